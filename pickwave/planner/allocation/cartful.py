"""Work out what an order's picks take of a cart, and how many of them one cart can carry."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.outgoing import HoldReason
from pickwave.planner.allocation.holds import Held
from pickwave.planner.allocation.stock import Pick, pack_size_of
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Line, Order
from pickwave.solvers.batching.model.cargo import Cargo, Goods, OwnTotes
from pickwave.solvers.batching.model.loads import (
    Limits,
    Load,
    describe_overload,
    describe_tote_overload,
)


class _Bundle(NamedTuple):
    """Picks that are loaded in one step: a whole kit, or else one pick, which may be cut short."""

    picks: list[Pick]
    is_kit: bool


def cargo_of(site: Site, order: Order, picks: list[Pick]) -> Cargo:
    """Return what these picks of the order put on a cart."""
    quantities: dict[Line, Decimal] = defaultdict(Decimal)
    for pick in picks:
        quantities[pick.line] += pick.quantity
    goods = []
    for line, quantity in quantities.items():
        spec = site.sku_specs[line.sku]
        pack_size, kit = pack_size_of(order, line), order.terms_of(line).kit
        goods.append(Goods(line, quantity, spec.weight_kg, spec.volume_l, pack_size, kit))
    return Cargo.of(goods, is_single=order.is_single)


def able_to_carry(site: Site, groups: list[PickerGroup], cargo: Cargo) -> list[PickerGroup]:
    """Return those of the groups whose cart can carry the cargo."""
    return [group for group in groups if cargo.fits(site.picker_groups[group])]


def first_cartful(
    site: Site, order: Order, picks: list[Pick], groups: list[PickerGroup]
) -> list[Pick]:
    """Return the most units that the cart of one of the groups can carry, from nearby bins.

    A kit that fits a cart is not divided. Raise Held if some pack or unit fits no cart.
    """
    floor = site.floor
    assert floor is not None
    for pick in picks:
        _check_one_pack_fits(site, order, pick, groups)
    along_aisles = sorted(picks, key=lambda pick: floor.serpentine_key(pick.stop))
    bundles = list(_bundles(site, order, along_aisles, groups))
    cartfuls = (_fill(site, order, bundles, site.picker_groups[group]) for group in groups)
    return max(cartfuls, key=lambda cartful: cargo_of(site, order, cartful).load.units)


def _check_one_pack_fits(site: Site, order: Order, pick: Pick, groups: list[PickerGroup]) -> None:
    """Raise Held if no group's cart can carry the smallest quantity that can be picked."""
    least = min(Decimal(pack_size_of(order, pick.line)), pick.quantity)
    cargo = cargo_of(site, order, [pick._replace(quantity=least)])
    if not able_to_carry(site, groups, cargo):
        carts = (site.carts[group.cart] for group in groups)
        causes = (
            describe_overload(cargo.load, cart) or describe_tote_overload(cargo.load, cart)
            for cart in carts
        )
        raise Held(HoldReason.TOO_LARGE, (f"SKU {pick.line.sku}: {cause}" for cause in causes))


def _bundles(
    site: Site, order: Order, picks: list[Pick], groups: list[PickerGroup]
) -> Iterator[_Bundle]:
    """Yield the picks in turn, with all of a kit at its first pick if some cart can carry it."""
    by_kit = defaultdict(list)
    for pick in picks:
        if kit := order.terms_of(pick.line).kit:
            by_kit[kit].append(pick)
    whole_kits = {
        kit: kit_picks
        for kit, kit_picks in by_kit.items()
        if able_to_carry(site, groups, cargo_of(site, order, kit_picks))
    }
    for pick in picks:
        kit_picks = whole_kits.get(order.terms_of(pick.line).kit or "")
        if kit_picks is None:
            yield _Bundle([pick], is_kit=False)
        elif pick is kit_picks[0]:
            yield _Bundle(kit_picks, is_kit=True)


def _fill(site: Site, order: Order, bundles: list[_Bundle], limits: Limits) -> list[Pick]:
    """Load the bundles in turn on to a cart: a kit whole, and a pick in as many packs as fit."""
    room = limits.load
    totes = OwnTotes.of_empty_cart(limits)
    loaded = []
    for picks, is_kit in bundles:
        cargo = cargo_of(site, order, picks)
        if is_kit:
            if not cargo.load.fits(room) or totes.add(cargo.goods) is None:
                continue
        else:
            (goods,) = cargo.goods
            if not cargo.load.fits(room):
                goods = goods._replace(quantity=_whole_packs_within(goods, room))
            quantity = sum((portion.quantity for portion in totes.pour(goods)), Decimal(0))
            if not quantity:
                continue
            picks = [picks[0]._replace(quantity=quantity)]
        loaded.append(picks)
        # All the picks are of one order.
        room = room.less(cargo_of(site, order, picks).load._replace(orders=0))

    # A list fills its totes with the largest pieces first, which now and then takes more of them.
    while True:
        on_cart = [pick for picks in loaded for pick in picks]
        if cargo_of(site, order, on_cart).fits(limits):
            return on_cart
        loaded.pop()


def _whole_packs_within(goods: Goods, room: Load) -> Decimal:
    """Return how much of the goods fits into the room of a cart, in whole packs."""
    pack_size = Decimal(goods.pack_size)
    pack = Cargo.of([goods._replace(quantity=pack_size)], is_single=False).load
    limits = (room.units, pack.units), (room.weight, pack.weight), (room.volume, pack.volume)
    return min(pack_size * min(left // each for left, each in limits if each), goods.quantity)

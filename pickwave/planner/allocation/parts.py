"""An order with its bins chosen, cut into the parts that can each go on one cart."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.outgoing import HoldReason
from pickwave.domain.values import Delivery, plain
from pickwave.planner.allocation.stock import FreeStock, Pick, choose, eligible_stock
from pickwave.planner.state.site import PickerGroup, Site, Urgency
from pickwave.planner.state.snapshot import BinLot, Line, Order, State, Status, load_of
from pickwave.solvers.batching.model.loads import Load, excess
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.scattered.picks import Offer

_NAMES_SHOWN = 5
_AVOID_M = 10_000


class BatchKey(NamedTuple):
    """Only jobs of one kind share a cart."""

    exclusive_zone: str | None
    delivery: Delivery | None


@dataclass(frozen=True, slots=True, eq=False)
class OrderPart:
    """What one tote will carry."""

    order: Order
    urgency: Urgency
    hold_until_s: float
    picks: list[Pick]
    load: Load
    stops: list[Stop]
    kind: BatchKey
    picker_groups: list[PickerGroup]
    """Those that can take it."""
    more: bool
    """Whether the order needs more than this."""

    @property
    def order_id(self) -> str:
        return self.order.order_id

    def is_like(self, other: "OrderPart") -> bool:
        return all(getattr(self, name) == getattr(other, name) for name in self.__slots__)


class Held(Exception):
    def __init__(self, reason: HoldReason, causes: Iterable[str], skus: Iterable[str] = ()) -> None:
        self.reason = reason
        self.causes = list(dict.fromkeys(causes))
        self.skus = set(skus)
        """Those that there is too little of."""

    def status(self) -> Status:
        shown, hidden = self.causes[:_NAMES_SHOWN], len(self.causes) - _NAMES_SHOWN
        more = f"; and {hidden} more" if hidden > 0 else ""
        return Status(State.HELD, self.reason, "; ".join(shown) + more)


def pack_size_of(order: Order, line: Line) -> int:
    """What is left of a line after a pack was broken is picked loose."""
    pack_size = order.packs.get(line, 1)
    return pack_size if order.needed[line] % pack_size == 0 else 1


def check_plannable(site: Site, order: Order) -> None:
    """Raises Held if no stock could help."""
    if site.rules.steers.get(order.order_id) == "hold":
        raise Held(HoldReason.BY_SUPERVISOR, ["a supervisor has put it on hold"])
    if site.floor is None or not site.picker_groups:
        no_cart = "the site has no cart defined, or no picker who pushes one"
        raise Held(HoldReason.SITE_NOT_READY, [no_cart if site.floor else site.floor_fault])
    if unknown := [line.sku for line in order.needed if line.sku not in site.sku_specs]:
        raise Held(HoldReason.UNKNOWN_SKU, (f"SKU {sku} is not defined" for sku in unknown))


def find_stock(site: Site, order: Order, free: FreeStock) -> tuple[list[Pick], Held | None]:
    """Take what there is for the order, and say what is lacking."""
    floor = site.floor
    assert floor is not None
    picks: list[Pick] = []
    lacking: list[Held] = []

    def effort(offers: Sequence[Offer[BinLot]]) -> Matrix:
        near = picks[-1].stop if picks else floor.start
        metres: Matrix = floor.distances([near], [offer.stop for offer in offers])[0]
        bins = [pick.bin_lot.bin for pick in picks]
        metres += [_AVOID_M * _drawbacks(site, offer.place.bin, bins) for offer in offers]
        return metres

    # Lines with one bin come first, so that the others can choose a bin close to them.
    for line in sorted(order.needed, key=lambda line: len(site.stock.get(line.sku, ()))):
        sku, quantity, pack_size = line.sku, order.needed[line], pack_size_of(order, line)
        offers, faults = eligible_stock(site, sku, free.of(sku), site.picker_groups)
        chosen = choose(line, quantity, pack_size, offers, effort)
        free.take(chosen)
        picks += chosen
        if (missing := quantity - sum(pick.quantity for pick in chosen)) == 0:
            continue
        if sum(fault.quantity for fault in faults) >= missing:
            lacking.append(Held(faults[0].reason, (f"SKU {sku}: {f.cause}" for f in faults), [sku]))
        else:
            whole = f" in whole packs of {pack_size}" if pack_size > 1 else ""
            cause = f"SKU {sku}: fewer than {plain(quantity)} free{whole}"
            lacking.append(Held(HoldReason.OUT_OF_STOCK, [cause], [sku]))
    if not lacking:
        return picks, None
    causes = (cause for held in lacking for cause in held.causes)
    return picks, Held(lacking[0].reason, causes, (sku for held in lacking for sku in held.skus))


def _drawbacks(site: Site, bin_: str, others: list[str]) -> int:
    """That nobody on duty may go there counts for more than that it splits the order."""
    zones, apart = site.zones_of([bin_]), {site.exclusive_zone_of(other) for other in others}
    together = zones | site.zones_of(others)
    splits = site.exclusive_zone_of(bin_) not in (apart or {None}) or (
        bool(zones)
        and not any(picker_group.may_enter(together) for picker_group in site.picker_groups)
    )
    return splits + 2 * (
        bool(zones) and not any(picker_group.may_enter(zones) for picker_group in site.on_duty)
    )


def split_order(
    site: Site, order: Order, urgency: Urgency, picks: list[Pick], lacks: bool
) -> list[OrderPart]:
    """A job for each group of zones. Of one that no cart holds, the rest follows its first part."""
    groups, parts = list(_by_zones(site, picks)), []
    for group in groups:
        zones = site.zones_of([pick.bin_lot.bin for pick in group])
        picker_groups = [
            picker_group for picker_group in site.picker_groups if picker_group.may_enter(zones)
        ]
        on_cart, load = group, _load(site, group)
        if not any(load.fits(site.picker_groups[picker_group]) for picker_group in picker_groups):
            on_cart = _first_cartful(site, order, group, picker_groups)
            load = _load(site, on_cart)
        parts.append(
            OrderPart(
                order,
                urgency,
                site.hold_until_s(order, urgency),
                on_cart,
                load,
                list(dict.fromkeys(pick.stop for pick in on_cart)),
                BatchKey(site.exclusive_zone_of(on_cart[0].bin_lot.bin), order.delivery),
                [
                    picker_group
                    for picker_group in picker_groups
                    if load.fits(site.picker_groups[picker_group])
                ],
                more=lacks or len(groups) > 1 or on_cart is not group,
            )
        )
    return parts


def _by_zones(site: Site, picks: list[Pick]) -> Iterator[list[Pick]]:
    """Each exclusive zone apart, and the rest in as few groups as the pickers' zones allow."""
    apart: dict[str | None, list[Pick]] = defaultdict(list)
    for pick in picks:
        apart[site.exclusive_zone_of(pick.bin_lot.bin)].append(pick)
    for left in apart.values():
        while left:
            zones = [site.zones_of([pick.bin_lot.bin]) for pick in left]
            inside = max(
                ([picker_group.may_enter(z) for z in zones] for picker_group in site.picker_groups),
                key=sum,
            )
            yield [pick for pick, is_in in zip(left, inside, strict=True) if is_in]
            left = [pick for pick, is_in in zip(left, inside, strict=True) if not is_in]


def _first_cartful(
    site: Site, order: Order, picks: list[Pick], picker_groups: list[PickerGroup]
) -> list[Pick]:
    """The most units that one cart takes, from bins that lie together."""
    floor = site.floor
    assert floor is not None
    steps = {pick.line: Decimal(pack_size_of(order, pick.line)) for pick in picks}
    for pick in picks:
        least = _load(site, [pick._replace(quantity=min(steps[pick.line], pick.quantity))])
        if not any(least.fits(site.picker_groups[picker_group]) for picker_group in picker_groups):
            causes = (
                f"SKU {pick.line.sku}: {excess(least, site.carts[c.cart])}" for c in picker_groups
            )
            raise Held(HoldReason.TOO_LARGE, causes)
    in_turn = sorted(picks, key=lambda pick: floor.serpentine_key(pick.stop))

    def fill(room: Load) -> list[Pick]:
        on_cart = []
        for pick in in_turn:
            if not _load(site, [pick]).fits(room):
                step = steps[pick.line]
                each = _load(site, [pick._replace(quantity=step)])
                count = min(r // n for r, n in zip(room[1:], each[1:], strict=True) if n)
                pick = pick._replace(quantity=min(count * step, pick.quantity))
            if pick.quantity:
                on_cart.append(pick)
                room = room.less(_load(site, [pick])._replace(totes=0))
        return on_cart

    return max(
        (fill(site.picker_groups[picker_group]) for picker_group in picker_groups),
        key=lambda p: _load(site, p).units,
    )


def _load(site: Site, picks: list[Pick]) -> Load:
    return load_of(((pick.line.sku, pick.quantity) for pick in picks), site.sku_specs)

"""Split an order whose bins are chosen into the parts that can each go on one cart."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pickwave.domain.values import Delivery
from pickwave.planner.allocation.cartful import able_to_carry, cargo_of, first_cartful
from pickwave.planner.allocation.stock import Pick
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Order
from pickwave.planner.state.urgency import Urgency
from pickwave.solvers.batching.model.cargo import Cargo
from pickwave.solvers.floor.base import Stop


class BatchKey(NamedTuple):
    """What order parts must have in common to share a cart."""

    exclusive_zone: str | None
    """The zone that the cart may not leave, such as a freezer, or None."""
    delivery: Delivery | None
    """The truck route and the stop on it that the orders are for, or None."""


@dataclass(frozen=True, slots=True, eq=False)
class OrderPart:
    """An order part is the share of one order that goes on one cart, with its bins chosen.

    Most orders are a single part. An order has more only if no one cart can pick all of it,
    because of its size or its zones, or if it ships partially. Parts are what gets batched.

    Parts compare by identity, so that they are quick to use as keys.
    """

    order: Order
    urgency: Urgency
    wait_until_s: float
    """Until when the part may wait for other orders that would share its walk."""
    picks: list[Pick]
    cargo: Cargo
    """What the part takes of a cart and its totes. It does not depend on the choice of bins."""
    stops: list[Stop]
    """The distinct stops of its picks."""
    batch_key: BatchKey
    picker_groups: list[PickerGroup]
    """The picker groups that may enter its zones and whose cart can carry it."""
    more: bool
    """Whether the order needs more than this part."""

    @property
    def order_id(self) -> str:
        return self.order.order_id

    def has_same_fields(self, other: "OrderPart") -> bool:
        """Return whether the two parts are equal in value."""
        return all(getattr(self, name) == getattr(other, name) for name in self.__slots__)


def most_urgent_first(parts: Iterable[OrderPart]) -> list[OrderPart]:
    """Return the parts sorted by urgency."""
    return sorted(parts, key=lambda part: part.urgency)


def split_order(
    site: Site, order: Order, urgency: Urgency, picks: list[Pick], *, has_shortage: bool
) -> list[OrderPart]:
    """Return an order part for each set of picks that zones keep on a cart of its own.

    If a set is too large for any cart, its part is only the first cartful. The rest becomes a
    part when that one has been released. Raise Held if no cart or tote can carry even one unit.
    """
    by_zones = list(_split_by_zones(site, picks))
    parts = []
    for zone_picks in by_zones:
        zones = site.zones_of([pick.bin_lot.bin for pick in zone_picks])
        groups = [group for group in site.picker_groups if group.may_enter(zones)]
        on_cart = zone_picks
        cargo = cargo_of(site, order, on_cart)
        able_groups = able_to_carry(site, groups, cargo)
        is_too_large = not able_groups
        if is_too_large:
            on_cart = first_cartful(site, order, zone_picks, groups)
            cargo = cargo_of(site, order, on_cart)
            able_groups = able_to_carry(site, groups, cargo)
        part = OrderPart(
            order=order,
            urgency=urgency,
            wait_until_s=site.wait_until_s(order, urgency),
            picks=on_cart,
            cargo=cargo,
            stops=list(dict.fromkeys(pick.stop for pick in on_cart)),
            batch_key=BatchKey(site.exclusive_zone_of(on_cart[0].bin_lot.bin), order.delivery),
            picker_groups=able_groups,
            more=has_shortage or len(by_zones) > 1 or is_too_large,
        )
        parts.append(part)
    return parts


def _split_by_zones(site: Site, picks: list[Pick]) -> Iterator[list[Pick]]:
    """Yield the picks in sets that one picker may pick together.

    Each exclusive zone is kept apart. Then the picker group that may pick the most of what is
    left takes that, until nothing is left.
    """
    by_exclusive_zone: dict[str | None, list[Pick]] = defaultdict(list)
    for pick in picks:
        by_exclusive_zone[site.exclusive_zone_of(pick.bin_lot.bin)].append(pick)
    for left in by_exclusive_zone.values():
        while left:
            zones_by_pick = [site.zones_of([pick.bin_lot.bin]) for pick in left]
            allowed_by_group = (
                [group.may_enter(zones) for zones in zones_by_pick] for group in site.picker_groups
            )
            allowed = max(allowed_by_group, key=sum)
            yield [pick for pick, is_allowed in zip(left, allowed, strict=True) if is_allowed]
            left = [pick for pick, is_allowed in zip(left, allowed, strict=True) if not is_allowed]

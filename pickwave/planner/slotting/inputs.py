"""From a site's facts to the slotting solvers' input, and from their answer to an event."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import count
from typing import Any

from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined, SkuDefined
from pickwave.domain.slotting import ExpectedOrder, MoveGroup, PlannedMove, SlottingProposed
from pickwave.planner.options import PlannerOptions
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.snapshot import BinLot
from pickwave.solvers.floor.base import Unreachable
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.slotting.model.records import (
    Batching,
    BinRules,
    Forecast,
    History,
    Holding,
    Proposal,
    Sku,
    SkuOrder,
)
from pickwave.solvers.slotting.model.site import Site

_MOST_WAITING = 400


@dataclass
class SlottingInput:
    """All that slotting needs to know of a site."""

    layout: AnyLayout | None
    bins: Mapping[str, BinDefined]
    skus: Mapping[str, SkuDefined]
    carts: Sequence[CartDefined]
    stock: Sequence[Holding]
    """Also bins that have run empty."""
    orders: Sequence[tuple[datetime, SkuOrder]]
    """Oldest first."""
    forecast: Sequence[ExpectedOrder] = ()
    rules: SiteRules = field(default_factory=SiteRules)
    busy_skus: set[str] = field(default_factory=set)
    """Those that are about to move, or rest after a move."""
    busy_bins: set[str] = field(default_factory=set)
    """Those that are promised, or hold blocked stock."""

    def site(self) -> Site:
        if self.layout is None or not self.carts:
            raise PickwaveError("The site needs a floor and a cart before it can be slotted.")
        floor, stops = build_floor(self.layout), {}
        for name, place in self.bins.items():
            with suppress(Unreachable):
                if place.pickable:
                    stops[name] = floor.locate(place)
        stock = [holding for holding in self.stock if holding.bin in stops]
        stocked = {holding.sku for holding in stock if holding.quantity > 0}
        filled = {holding.bin for holding in stock if holding.quantity > 0}
        ordered = {sku for _, order in self.orders for sku, _ in order.lines}
        # A SKU that has sold out, and is still wanted, keeps its bin for the next delivery.
        sold_out = ordered - stocked
        kept = [h for h in stock if h.sku in sold_out and h.bin not in filled]
        stock = [holding for holding in stock if holding.quantity > 0] + kept
        closed = self.busy_bins | {holding.bin for holding in kept}
        closed |= unreachable_bins(self.layout, self.rules, self.bins)
        skus = [
            Sku(**_shared(Sku, sku) | {"pinned": sku.pinned or name in self.busy_skus})
            for name, sku in self.skus.items()
        ]
        return Site(floor, stops, stock, skus, (self._rules_of(n, n in closed) for n in stops))

    def history(self, options: PlannerOptions) -> History:
        days: dict[date, list[SkuOrder]] = defaultdict(list)
        zone = options.zone
        for at, order in self.orders:
            days[at.astimezone(zone).date()].append(order)
        return days

    def demand(self, options: PlannerOptions) -> History | Forecast:
        if not self.forecast:
            return self.history(options)
        orders = [
            SkuOrder(str(number), [(line.sku, line.quantity) for line in order.lines])
            for number, order in enumerate(self.forecast)
        ]
        return Forecast(orders, [order.per_day for order in self.forecast])

    def batching(self, options: PlannerOptions) -> Batching:
        """So many orders wait together as came in a usual order's maximum wait; a cart at least."""
        window_s = max(60 * options.max_wait_minutes, 1)
        windows = [at.timestamp() // window_s for at, _ in self.orders]
        sizes, totes = Counter(windows), max(cart.max_orders for cart in self.carts)
        usual = statistics.median_low(sizes[window] for window in windows) if windows else totes
        return Batching(self.carts, min(max(usual, totes), _MOST_WAITING))

    def _rules_of(self, name: str, is_closed: bool) -> BinRules:
        place = self.bins[name]
        is_closed |= place.pinned or self.rules.block_on("", BinLot(name, "")) is not None
        aisle = str(place.aisle) if place.aisle else None
        return BinRules(
            **_shared(BinRules, place)
            | {"pinned": is_closed, "aisle": aisle, "zone": place.abc_class}
        )


def unreachable_bins(
    layout: AnyLayout | None, rules: SiteRules, bins: Mapping[str, BinDefined]
) -> set[str]:
    """The bins that cannot be reached while aisles are blocked."""
    if layout is None or not rules.closed:
        return set()
    floor, found = build_floor(layout, rules.closed), set()
    for name, place in bins.items():
        try:
            floor.locate(place)
        except Unreachable:
            found.add(name)
    return found


def as_event(site: str, proposal_id: str, proposal: Proposal) -> SlottingProposed:
    """Moves are numbered along the mover's path."""
    ids = dict(zip(proposal.moves, (f"{proposal_id}-{n}" for n in count(1)), strict=False))
    groups = [
        MoveGroup(
            group=number,
            moves=[PlannedMove(move_id=ids[move], **move._asdict()) for move in group.moves],
            saving_m_per_day=round(group.saving_m_per_day, 1),
            cost_m=round(group.cost_m, 1),
            minutes=round(group.minutes, 1),
            payback_days=round(group.payback_days, 1),
        )
        for number, group in enumerate(proposal.groups, 1)
    ]
    return SlottingProposed(
        site=site,
        proposal_id=proposal_id,
        reason=proposal.reason,
        walking_m_per_day=round(proposal.walking_m_per_day, 1),
        groups=groups,
    )


def in_path_order(groups: Iterable[MoveGroup]) -> list[tuple[MoveGroup, PlannedMove]]:
    moves = ((group, move) for group in groups for move in group.moves)
    return sorted(moves, key=lambda entry: int(entry[1].move_id.rpartition("-")[2]))


def _shared(model: type[Sku | BinRules], fact: SkuDefined | BinDefined) -> dict[str, Any]:
    return {name: value for name, value in fact if name in model.model_fields}

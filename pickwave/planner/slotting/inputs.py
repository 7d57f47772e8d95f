"""Turn a site's facts into the slotting solvers' input, and their answer into an event."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from itertools import chain
from typing import Any

from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined, SkuDefined
from pickwave.domain.slotting import ExpectedOrder, MoveGroup, PlannedMove, SlottingProposed
from pickwave.domain.values import EARLIEST
from pickwave.planner.allocation.eligibility import why_out_of_reach
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.items import classes_by_owner, item_of, owners_by_bin, sku_and_owner
from pickwave.planner.state import site as planner_state
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.snapshot import BinLot, Snapshot
from pickwave.solvers.floor.base import Floor, Stop, Unreachable
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.floor.locate import locate_bins
from pickwave.solvers.slotting.model.records import (
    Batching,
    BinRules,
    Forecast,
    History,
    Holding,
    Move,
    Proposal,
    Sku,
    SkuOrder,
)
from pickwave.solvers.slotting.model.site import Site

# Slotting batches at most this many past orders at a time. More would be closer to a very busy
# site's waves, but each would take longer to batch.
_MOST_ORDERS_AT_ONCE = 400


@dataclass
class SlottingInput:
    """All that slotting needs to know of a site.

    Stock and order lines name items (see `items.py`) in place of SKUs.
    """

    layout: AnyLayout | None
    bins: Mapping[str, BinDefined]
    skus: Mapping[str, SkuDefined]
    carts: Sequence[CartDefined]
    stock: Sequence[Holding]
    """The stock of each item in each bin, including bins that have run empty."""
    orders: Sequence[tuple[datetime, SkuOrder]]
    """Past orders with their times, the oldest first."""
    forecast: Sequence[ExpectedOrder] = ()
    """The expected orders. If there are any, they are used in place of the past ones."""
    rules: SiteRules = field(default_factory=SiteRules)
    busy_items: set[str] = field(default_factory=set)
    """The items that must stay, because they are about to move or have moved recently."""
    busy_bins: set[str] = field(default_factory=set)
    """The bins to leave alone, because goods are on their way, or are reserved or blocked there."""

    def __post_init__(self) -> None:
        wanted = ((at, self._wanted(order.lines), order) for at, order in self.orders)
        self.orders = [(at, order._replace(lines=lines)) for at, lines, order in wanted if lines]

    def site(self, arrivals: Collection[str] = (), *, share_bins: bool = False) -> Site:
        """Return the pick bins as the solvers see them, with all that must not move pinned.

        `arrivals` are the items to be put away. `share_bins` is for the methods that share bins.
        """
        if self.layout is None or not self.carts:
            raise PickwaveError("The site needs a floor and a cart before it can be slotted.")
        floor = build_floor(self.layout)
        stops = self._pick_stops()
        lines_of_item = self._lines_of_each_item()
        holdings = [holding for holding in self.stock if holding.bin in stops]
        in_stock = [holding for holding in holdings if holding.quantity > 0]
        sold_out = self._sold_out(holdings, in_stock)
        holdings = in_stock + sold_out
        owners_in = owners_by_bin(holdings)
        pinned_bins = self.busy_bins | {holding.bin for holding in sold_out}
        pinned_bins |= unreachable_bins(self.layout, self.rules, self.bins)
        pinned_bins |= {name for name, owners in owners_in.items() if len(owners) > 1}
        items = {*lines_of_item, *arrivals, *(holding.sku for holding in holdings)}
        skus = [self._sku(item) for item in items]
        bin_rules = [self._bin_rules(name, name in pinned_bins) for name in stops]
        if share_bins and len(set().union(*owners_in.values())) > 1:
            nearest_first = _nearest_first(floor, stops)
            skus, bin_rules = classes_by_owner(
                skus, bin_rules, holdings, nearest_first, lines_of_item
            )
        return Site(floor, stops, holdings, skus, bin_rules)

    def history(self, options: PlannerOptions) -> History:
        """Return the past orders by their day in the site's time zone."""
        days: dict[date, list[SkuOrder]] = defaultdict(list)
        zone = options.zone
        for at, order in self.orders:
            days[at.astimezone(zone).date()].append(order)
        return days

    def demand(self, options: PlannerOptions) -> History | Forecast:
        """Return the orders to slot for: the forecast if there is one, and else the history."""
        if not self.forecast:
            return self.history(options)
        orders = [
            SkuOrder(str(number), self._lines_of(order))
            for number, order in enumerate(self.forecast)
        ]
        return Forecast(orders, [order.per_day for order in self.forecast])

    def batching(self, options: PlannerOptions) -> Batching:
        """Return the site's carts, and how many orders are batched at a time.

        That is as many as arrive within the maximum wait, as the median order sees it, and at
        least one cartful.
        """
        cartful = max(cart.max_orders for cart in self.carts)
        at_once = cartful
        if self.orders:
            window_s = max(60 * options.max_wait_minutes, 1)
            windows = [at.timestamp() // window_s for at, _ in self.orders]
            orders_in = Counter(windows)
            at_once = max(statistics.median_low(orders_in[window] for window in windows), cartful)
        return Batching(self.carts, min(at_once, _MOST_ORDERS_AT_ONCE))

    def _wanted(self, lines: Iterable[tuple[str, Decimal]]) -> list[tuple[str, Decimal]]:
        """Return the lines that send a picker somewhere."""
        return [(item, quantity) for item, quantity in lines if quantity and self._is_stocked(item)]

    def _is_stocked(self, item: str) -> bool:
        sku, _ = sku_and_owner(item)
        return sku not in self.skus or self.skus[sku].stocked

    def _lines_of(self, order: ExpectedOrder) -> list[tuple[str, Decimal]]:
        return self._wanted((item_of(line.sku, order.owner), line.quantity) for line in order.lines)

    def _lines_of_each_item(self) -> Counter[str]:
        """Count each item's lines in the history and the forecast."""
        past = (order.lines for _, order in self.orders)
        expected = map(self._lines_of, self.forecast)
        return Counter(item for lines in chain(past, expected) for item, _ in lines)

    def _pick_stops(self) -> dict[str, Stop]:
        """Return the stop of each bin that the planner picks from when nothing is blocked."""
        unblocked = planner_state.Site("", PlannerOptions())
        unblocked.apply(Snapshot(layout=self.layout, bins=dict(self.bins)), EARLIEST)
        return {
            name: unblocked.stop_of(name)
            for name in self.bins
            if not why_out_of_reach(unblocked, "", BinLot(name, ""))
        }

    def _sold_out(self, holdings: list[Holding], in_stock: list[Holding]) -> list[Holding]:
        """Return the empty bins of items that have sold out of the pick bins and are still ordered.

        Such an item keeps its bins for its next delivery or replenishment.
        """
        ordered = {sku for _, order in self.orders for sku, _ in order.lines}
        sold_out = ordered - {holding.sku for holding in in_stock}
        filled_bins = {holding.bin for holding in in_stock}
        return [
            holding
            for holding in holdings
            if holding.sku in sold_out and holding.bin not in filled_bins
        ]

    def _sku(self, item: str) -> Sku:
        """Describe an item by its SKU's definition. Without one, it has no size and no class."""
        name, _ = sku_and_owner(item)
        fields: dict[str, Any] = {}
        if sku := self.skus.get(name):
            fields = _fields_in_common(Sku, sku)
            fields["pinned"] = sku.pinned or item in self.busy_items
        # An item's name is no valid code, and the other fields have been validated already.
        fields["sku"] = item
        return Sku.model_construct(**fields)

    def _bin_rules(self, name: str, is_pinned: bool) -> BinRules:
        bin_ = self.bins[name]
        # With no SKU and no lot, only a block on the whole bin is found.
        is_blocked = self.rules.block_on("", BinLot(name, "")) is not None
        fields = _fields_in_common(BinRules, bin_)
        fields["pinned"] = is_pinned or bin_.pinned or is_blocked
        fields["aisle"] = str(bin_.aisle) if bin_.aisle else None
        fields["zone"] = bin_.abc_class  # the solvers' zones are the ABC classes
        return BinRules(**fields)


def unreachable_bins(
    layout: AnyLayout | None, rules: SiteRules, bins: Mapping[str, BinDefined]
) -> set[str]:
    """Return the bins that cannot be reached while aisles are blocked, and none if none is."""
    if layout is None or not rules.closed:
        return set()
    located = locate_bins(build_floor(layout, rules.closed), bins.values())
    return {bin_.bin for bin_, stop in located if isinstance(stop, Unreachable)}


def as_event(site: str, proposal_id: str, proposal: Proposal) -> SlottingProposed:
    """Return a proposal as the event to publish. Its moves are numbered along the mover's path."""
    id_of = {move: f"{proposal_id}-{number}" for number, move in enumerate(proposal.moves, 1)}
    groups = [
        MoveGroup(
            group=number,
            moves=[_planned_move(id_of[move], move) for move in group.moves],
            saving_m_per_day=round(group.saving_m_per_day, 1),
            cost_m=round(group.cost_m, 1),
            minutes=round(group.minutes, 1),
            payback_days=round(group.payback_days, 1),
            saving_low_m_per_day=round(group.saving_low_m_per_day, 1),
            saving_high_m_per_day=round(group.saving_high_m_per_day, 1),
        )
        for number, group in enumerate(proposal.groups, 1)
    ]
    return SlottingProposed(
        site=site,
        proposal_id=proposal_id,
        reason=proposal.reason,
        walking_m_per_day=round(proposal.walking_m_per_day, 1),
        groups=groups,
        saving_low_percent=round(proposal.saving_low_percent, 1) if groups else None,
        saving_high_percent=round(proposal.saving_high_percent, 1) if groups else None,
    )


def in_path_order(groups: Iterable[MoveGroup]) -> list[tuple[MoveGroup, PlannedMove]]:
    """Return each move with its group, in the order in which the mover makes them."""

    def number_in_id(entry: tuple[MoveGroup, PlannedMove]) -> int:
        _, move = entry
        _, _, number = move.move_id.rpartition("-")
        return int(number)

    return sorted(((group, move) for group in groups for move in group.moves), key=number_in_id)


def _nearest_first(floor: Floor, stops: Mapping[str, Stop]) -> list[str]:
    """Return the bins in order of their distance from where the carts start."""
    metres = dict(zip(stops, floor.distances([floor.start], list(stops.values()))[0], strict=True))
    return sorted(stops, key=metres.__getitem__)


def _planned_move(move_id: str, move: Move) -> PlannedMove:
    sku, owner = sku_and_owner(move.sku)
    return PlannedMove(move_id=move_id, **move._replace(sku=sku)._asdict(), owner=owner)


def _fields_in_common(model: type[Sku | BinRules], fact: SkuDefined | BinDefined) -> dict[str, Any]:
    """Return the fields of an event that the solvers' model also has."""
    return {name: value for name, value in fact if name in model.model_fields}

"""The planner's picture of a site, kept current from snapshots."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import TypeVar

from pickwave.domain import rules
from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined
from pickwave.domain.slotting import StockInTransit
from pickwave.planner.options import PlannerOptions
from pickwave.planner.state.picker_groups import PickerGroup, cart_limits_by_group
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.site_stock import SiteStock
from pickwave.planner.state.snapshot import (
    LiveList,
    Order,
    Picker,
    Replenishment,
    SkuSpec,
    Snapshot,
)
from pickwave.planner.state.urgency import Urgency
from pickwave.solvers.batching.model.loads import Limits
from pickwave.solvers.floor.base import BrokenFloor, Floor, Stop, Unreachable
from pickwave.solvers.floor.build import build_floor

V = TypeVar("V")

# The priority of an expedited or promoted order. It is above any that an event can give.
_TOP_PRIORITY = 10_000
# An order waits for partners for at most this share of the time until it is due. The rest is
# kept for its tour, and for a second tour if a bin turns out to be short.
_SHARE_TO_WAIT = 1 / 3


def may_wait_s(options: PlannerOptions, due_in_s: float) -> float:
    """Return how long an order may wait for partners, if it arrives so long before it is due."""
    return max(0.0, min(60 * options.max_wait_minutes, _SHARE_TO_WAIT * due_in_s))


@dataclass
class SiteChanges:
    """What has changed on a site, and so has to be planned again."""

    everything: bool = False
    """Whether the change can affect any order, as a new floor does."""
    orders: set[str] = field(default_factory=set)
    stock: set[str] = field(default_factory=set)
    """The SKUs whose quantities have changed."""
    skus: set[str] = field(default_factory=set)
    """The SKUs that have changed in another way, such as in size or by a block on their stock."""
    listed_terms: bool = False
    """Whether an order on a live list now asks something else of its stock."""


class _SkuSpecs(dict[str, SkuSpec]):
    """A line that the WMS has reserved needs no definition of its SKU, which then has no size."""

    def __missing__(self, sku: str) -> SkuSpec:
        return SkuSpec(Decimal(0), Decimal(0))


class Site(SiteStock):
    """All that the planner knows about one site."""

    def __init__(self, name: str, options: PlannerOptions) -> None:
        super().__init__()
        self.name = name
        self.options = options
        self.layout: AnyLayout | None = None
        self.floor: Floor | None = None
        """The floor as it can be walked now, without its blocked aisles."""
        self.unblocked_floor: Floor | None = None
        """The floor as it would be if no aisle were blocked."""
        self.floor_error = "the site has no floor defined"
        """Why there is no floor, if `floor` is None."""
        self.bins: dict[str, BinDefined] = {}
        self.reserve_bins: set[str] = set()
        self.sku_specs: dict[str, SkuSpec] = _SkuSpecs()
        self.carts: dict[str, CartDefined] = {}
        self.pickers: dict[str, Picker] = {}
        self.picker_groups: dict[PickerGroup, Limits] = {}
        """The picker groups, each with the limits of its cart."""
        self.groups_on_duty: set[PickerGroup] = set()
        """The groups that have a picker who is neither paused nor off."""
        self.rules = SiteRules()
        self.replenishments: dict[str, list[Replenishment]] = {}
        """The open replenishments of each SKU that has any."""
        self.today = date.min
        """The day by the site's calendar, from which shelf life is counted."""
        self.orders: dict[str, Order] = {}
        self.lists: dict[str, LiveList] = {}
        self.not_yet_s: dict[str, float] = {}
        """The orders whose `not_before` has not come, each with that time."""
        self.keeping_stock: dict[str, set[str]] = {}
        """For each SKU, the orders with `keep_stock` that need it."""
        self.promoted: set[str] = set()
        """The orders that go first because others have overtaken them for too long."""
        self.arrived_s: dict[str, float] = {}
        """When each order became ready, or when it was first seen if the WMS's clock is ahead."""
        # For each bin that has been looked up, its stop, or the reason why it has none.
        self._stops: dict[str, Stop | str] = {}

    def apply(self, snapshot: Snapshot, now: datetime) -> SiteChanges:
        """Take in a snapshot, and return what it has changed."""
        changes = SiteChanges(everything=snapshot.whole)
        self._apply_orders(snapshot, now, changes)
        changes.stock, redated = self._apply_stock(snapshot)
        _merge(self.replenishments, {sku: r or None for sku, r in snapshot.replenishments.items()})
        changes.skus = _merge(self.sku_specs, snapshot.sku_specs) | redated
        closed_before = self.rules.closed
        self._apply_bins_and_rules(snapshot, changes)
        has_new_layout = snapshot.layout not in (None, self.layout)
        if has_new_layout or self.rules.closed != closed_before:
            self._build_floor(snapshot.layout or self.layout)
            changes.everything = True
        self._apply_carts_and_pickers(snapshot, changes)
        for list_id, live in snapshot.lists.items():
            if live.state.closed_at:
                self.lists.pop(list_id, None)
            else:
                self.lists[list_id] = live
        return changes

    def expire_lots(self, now: datetime) -> set[str]:
        """Move `today` on at each new day, and return the SKUs that this may affect."""
        today = now.astimezone(self.options.zone).date()
        if today == self.today:
            return set()
        self.today = today
        return {
            sku
            for sku, bin_lots in self.stock.items()
            if any(bin_lot.expires_on for bin_lot in bin_lots)
        }

    def start_orders(self, now: datetime) -> set[str]:
        """Return the orders whose `not_before` has now come."""
        now_s = now.timestamp()
        started = {order_id for order_id, start_s in self.not_yet_s.items() if start_s <= now_s}
        for order_id in started:
            del self.not_yet_s[order_id]
        return started

    def due_at(self, order: Order) -> datetime | None:
        """Return the order's cut-off, which is the time by which it must be picked."""
        return self.rules.due_at(order, self.options.zone)

    def urgency(self, order: Order) -> Urgency:
        """Return the order's rank among the others."""
        order_id = order.order_id
        goes_first = order_id in self.promoted or self.rules.steers.get(order_id) == "expedite"
        priority = _TOP_PRIORITY if goes_first else order.priority
        due_at = self.due_at(order)
        due_s = due_at.timestamp() if due_at else math.inf
        return Urgency(-priority, due_s, order.placed_at.timestamp(), order_id)

    def wait_until_s(self, order: Order, urgency: Urgency) -> float:
        """Return until when the order may wait for partners: orders that would share its walk."""
        arrived_s = self.arrived_s[order.order_id]
        if urgency.has_priority:
            return arrived_s
        return arrived_s + may_wait_s(self.options, urgency.due_s - arrived_s)

    def stop_of(self, bin_: str) -> Stop:
        """Return where a picker stands to pick from the bin, or raise Unreachable."""
        if bin_ not in self._stops:
            self._stops[bin_] = self._locate(bin_)
        stop = self._stops[bin_]
        if isinstance(stop, str):
            raise Unreachable(stop)
        return stop

    def is_cut_off(self, bin_: str) -> bool:
        """Return whether only a blocked aisle keeps people from the bin."""
        if not self.rules.closed or self.unblocked_floor is None:
            return False
        try:
            self.unblocked_floor.locate(self.bins[bin_])
        except Unreachable:
            return False
        return isinstance(self._locate(bin_), str)

    def zones_of(self, bins: list[str]) -> frozenset[str]:
        """Return the zones that these bins are in."""
        zones = (self.bins[bin_].zone for bin_ in bins if bin_ in self.bins)
        return frozenset(zone for zone in zones if zone)

    def exclusive_zone_of(self, bin_: str) -> str | None:
        """Return the bin's zone if that is exclusive, and otherwise None."""
        zone = self.bins[bin_].zone if bin_ in self.bins else None
        return zone if zone in self.rules.exclusive_zones else None

    def _apply_orders(self, snapshot: Snapshot, now: datetime, changes: SiteChanges) -> None:
        before = {order_id: self.orders.get(order_id) for order_id in snapshot.orders}
        changes.orders = _merge(self.orders, snapshot.orders)
        for order_id in changes.orders:
            old = before[order_id]
            order = self.orders.get(order_id)
            self._index_kept_stock(old, order)
            self.not_yet_s.pop(order_id, None)
            if order is None:
                del self.arrived_s[order_id]
                self.promoted.discard(order_id)
                continue
            if order.not_before and order.not_before > now:
                self.not_yet_s[order_id] = order.not_before.timestamp()
            if old is None or old.ready_at != order.ready_at:
                arrived_at = min(order.placed_at, now)
                self.arrived_s[order_id] = max(
                    arrived_at, order.not_before or arrived_at
                ).timestamp()
            if old and order.on_live_list and _demands_on_stock(old) != _demands_on_stock(order):
                changes.listed_terms = True

    def _index_kept_stock(self, old: Order | None, new: Order | None) -> None:
        if old and old.keep_stock:
            for sku in {line.sku for line in old.needed}:
                self.keeping_stock[sku].remove(old.order_id)
                if not self.keeping_stock[sku]:
                    del self.keeping_stock[sku]
        if new and new.keep_stock:
            for line in new.needed:
                self.keeping_stock.setdefault(line.sku, set()).add(new.order_id)

    def _apply_bins_and_rules(self, snapshot: Snapshot, changes: SiteChanges) -> None:
        changed_bins = _merge(self.bins, snapshot.bins)
        self.reserve_bins -= changed_bins
        self.reserve_bins.update(bin_ for bin_ in changed_bins if self.bins[bin_].reserve)
        for rule in snapshot.rules:
            self.rules.apply(rule)
            match rule:
                case rules.BinBlocked():
                    changed_bins.add(rule.bin)
                case rules.StockBlocked() | StockInTransit():
                    changes.skus.add(rule.sku)
                case rules.OrderSteered():
                    changes.orders.add(rule.order_id)
                case rules.CarrierDefined() | rules.ZoneDefined():
                    changes.everything = True
        for bin_ in changed_bins:
            self._stops.pop(bin_, None)
        if changed_bins and not changes.everything:
            changes.skus.update(
                sku
                for sku, bin_lots in self.stock.items()
                for bin_lot in bin_lots
                if bin_lot.bin in changed_bins
            )
            changes.skus.update(
                line.sku
                for order in self.orders.values()
                for line, terms in order.terms.items()
                if terms.bin in changed_bins
            )

    def _apply_carts_and_pickers(self, snapshot: Snapshot, changes: SiteChanges) -> None:
        changed_carts = _merge(self.carts, snapshot.carts)
        changed_pickers = _merge(self.pickers, snapshot.pickers)
        if not changed_carts and not changed_pickers:
            return
        pickers = self.pickers.values()
        groups = cart_limits_by_group(pickers, self.carts, is_push_mode=self.options.mode == "push")
        if groups != self.picker_groups:
            changes.everything = True
        self.picker_groups = groups

        # The choice of bins prefers the zones that have a picker on duty.
        zones_before = {group.zones for group in self.groups_on_duty}
        self.groups_on_duty = {PickerGroup.of(picker) for picker in pickers if picker.duty == "on"}
        zones_now = {group.zones for group in self.groups_on_duty}
        if zones_now != zones_before and any(group.zones for group in groups):
            changes.everything = True

    def _locate(self, bin_: str) -> Stop | str:
        """Return the bin's stop, or the reason why it has none."""
        if self.floor is None:
            return self.floor_error
        if bin_ not in self.bins:
            return f"bin {bin_} is not defined"
        try:
            return self.floor.locate(self.bins[bin_])
        except Unreachable as error:
            return str(error)

    def _build_floor(self, layout: AnyLayout | None) -> None:
        self.layout = layout
        self.floor = self.unblocked_floor = None
        self._stops = {}
        if layout is None:
            return
        try:
            self.unblocked_floor = build_floor(layout)
            self.floor = build_floor(layout, self.rules.closed)
        except BrokenFloor as error:
            self.floor_error = f"the floor cannot be used: {error}"


def _demands_on_stock(order: Order) -> tuple[object, ...]:
    named = {
        line: (terms.bin, terms.lot, terms.begun_lot, terms.container, terms.owner)
        for line, terms in order.terms.items()
    }
    return order.owner, order.shelf_life_days, order.not_before, named


def _merge(known: dict[str, V], updates: Mapping[str, V | None]) -> set[str]:
    """Apply the updates to `known`, where None removes a key, and return the keys that changed."""
    changed = {key for key, value in updates.items() if known.get(key) != value}
    for key, value in updates.items():
        if value is None:
            known.pop(key, None)
        else:
            known[key] = value
    return changed

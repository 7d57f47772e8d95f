"""The planner's picture of a site, kept current from snapshots."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple, TypeVar

from pickwave.domain import rules
from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined
from pickwave.domain.slotting import StockInTransit
from pickwave.planner.options import PlannerOptions
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.snapshot import BinLot, LiveList, Order, Picker, SkuSpec, Snapshot
from pickwave.solvers.batching.model.loads import Load, limits_of
from pickwave.solvers.floor.base import BrokenFloor, Floor, Stop, Unreachable
from pickwave.solvers.floor.build import build_floor

V = TypeVar("V")
_ABOVE_ALL = 10_000  # any priority that an event can give
# Of the time until an order is due. The rest is for its tour, and a second after a short pick.
_SHARE_TO_WAIT = 1 / 3


class Blocked(Unreachable):
    """The stock is there, and may not be picked."""


class Urgency(NamedTuple):
    """Sorts the most urgent first. Times are in seconds since 1970."""

    minus_priority: int
    due_s: float
    placed_s: float
    order_id: str


class PickerGroup(NamedTuple):
    """Pickers who can take the same lists."""

    cart: str
    zones: frozenset[str] | None

    def may_enter(self, zones: frozenset[str]) -> bool:
        return self.zones is None or zones <= self.zones


@dataclass
class SiteChanges:
    """What has to be planned again."""

    everything: bool = False
    orders: set[str] = field(default_factory=set)
    stock: set[str] = field(default_factory=set)
    """SKUs whose quantities changed."""
    skus: set[str] = field(default_factory=set)
    """SKUs that changed in any other way."""


class Site:
    def __init__(self, name: str, options: PlannerOptions) -> None:
        self.name = name
        self.options = options
        self.layout: AnyLayout | None = None
        self.floor: Floor | None = None
        self.open_floor: Floor | None = None
        """The same with no aisle blocked."""
        self.floor_fault = "the site has no floor defined"
        self.bins: dict[str, BinDefined] = {}
        self.sku_specs: dict[str, SkuSpec] = {}
        self.carts: dict[str, CartDefined] = {}
        self.pickers: dict[str, Picker] = {}
        self.picker_groups: dict[PickerGroup, Load] = {}
        """With their carts' limits. A cart that nobody pushes must not hold on to stock."""
        self.on_duty: set[PickerGroup] = set()
        self.rules = SiteRules()
        self.stock: dict[str, dict[BinLot, Decimal]] = {}
        self.orders: dict[str, Order] = {}
        self.lists: dict[str, LiveList] = {}
        self.promoted: set[str] = set()
        """Orders that others have overtaken for too long."""
        self.arrived_s: dict[str, float] = {}
        """When each order was placed; or first seen, if the WMS's clock is ahead."""
        self._good_until = date.min
        self._stops: dict[str, Stop | str] = {}

    def apply(self, snapshot: Snapshot, now: datetime) -> SiteChanges:
        news = SiteChanges(snapshot.whole)
        news.orders = _merge(self.orders, snapshot.orders)
        for order_id in news.orders:
            if order := self.orders.get(order_id):
                self.arrived_s.setdefault(order_id, min(order.placed_at, now).timestamp())
            else:
                del self.arrived_s[order_id]
                self.promoted.discard(order_id)
        news.stock = _merge(self.stock, snapshot.stock)
        news.skus = _merge(self.sku_specs, snapshot.sku_specs)
        bins, closed = _merge(self.bins, snapshot.bins), self.rules.closed
        for rule in snapshot.rules:
            self.rules.apply(rule)
            match rule:
                case rules.BinBlocked():
                    bins.add(rule.bin)
                case rules.StockBlocked() | StockInTransit():
                    news.skus.add(rule.sku)
                case rules.OrderSteered():
                    news.orders.add(rule.order_id)
                case rules.CarrierDefined() | rules.ZoneDefined():
                    news.everything = True
        for bin_ in bins:
            self._stops.pop(bin_, None)
        if bins and not news.everything:
            news.skus.update(s for s, places in self.stock.items() for p in places if p.bin in bins)
        if snapshot.layout not in (None, self.layout) or closed != self.rules.closed:
            self._build_floor(snapshot.layout or self.layout)
            news.everything = True
        if _merge(self.carts, snapshot.carts) | _merge(self.pickers, snapshot.pickers):
            before, self.picker_groups = self.picker_groups, self._picker_groups()
            on_duty = {
                PickerGroup(p.cart, p.zones) for p in self.pickers.values() if p.duty == "on"
            }
            zones_differ = {c.zones for c in on_duty} != {c.zones for c in self.on_duty}
            has_zones, self.on_duty = (
                any(picker_group.zones for picker_group in self.picker_groups),
                on_duty,
            )
            news.everything |= before != self.picker_groups or (has_zones and zones_differ)
        for list_id, live in snapshot.lists.items():
            self.lists[list_id] = live
            if live.state.closed_at:
                del self.lists[list_id]
        return news

    def expire_lots(self, now: datetime) -> set[str]:
        """Returns the SKUs of which a lot has become too old."""
        today = now.astimezone(self.options.zone).date()
        before, self._good_until = self._good_until, today + timedelta(self.options.shelf_life_days)
        if before == self._good_until:
            return set()
        return {sku for sku, places in self.stock.items() if any(p.expires_on for p in places)}

    def due_at(self, order: Order) -> datetime | None:
        return self.rules.due_at(order, self.options.zone)

    def urgency(self, order: Order) -> Urgency:
        name, due_at = order.order_id, self.due_at(order)
        first = name in self.promoted or self.rules.steers.get(name) == "expedite"
        return Urgency(
            -(_ABOVE_ALL if first else order.priority),
            due_at.timestamp() if due_at else math.inf,
            order.placed_at.timestamp(),
            name,
        )

    def hold_until_s(self, order: Order, urgency: Urgency) -> float:
        """How long the order may wait for better partners, if the pickers have time."""
        since_s = self.arrived_s[order.order_id]
        if urgency.minus_priority < 0:
            return since_s
        spare_s = _SHARE_TO_WAIT * (urgency.due_s - since_s)
        return since_s + max(0.0, min(60 * self.options.max_wait_minutes, spare_s))

    def stop_for(self, sku: str, place: BinLot) -> Stop:
        """Where to pick this stock. The one test of whether it may be: raises Unreachable."""
        if place.expires_on and place.expires_on < self._good_until:
            raise Blocked(f"lot {place.lot} expires on {place.expires_on}")
        if block := self.rules.block_on(sku, place):
            raise Blocked(block)
        if place.bin in self.bins and not self.bins[place.bin].pickable:
            raise Unreachable(f"bin {place.bin} is not pickable")
        return self.stop_of(place.bin)

    def stop_of(self, bin_: str) -> Stop:
        """Where a picker stands for the bin. Raises Unreachable."""
        if bin_ not in self._stops:
            self._stops[bin_] = self._locate(bin_)
        if isinstance(stop := self._stops[bin_], str):
            raise Unreachable(stop)
        return stop

    def zones_of(self, bins: list[str]) -> frozenset[str]:
        return frozenset(zone for b in bins if b in self.bins and (zone := self.bins[b].zone))

    def exclusive_zone_of(self, bin_: str) -> str | None:
        zone = self.bins[bin_].zone if bin_ in self.bins else None
        return zone if zone in self.rules.exclusive_zones else None

    def _locate(self, bin_: str) -> Stop | str:
        if self.floor is None:
            return self.floor_fault
        if bin_ not in self.bins:
            return f"bin {bin_} is not defined"
        try:
            return self.floor.locate(self.bins[bin_])
        except Unreachable as fault:
            return str(fault)

    def _build_floor(self, layout: AnyLayout | None) -> None:
        self.layout, self.floor, self.open_floor, self._stops = layout, None, None, {}
        try:
            if layout:
                self.open_floor = build_floor(layout)
                self.floor = build_floor(layout, self.rules.closed)
        except BrokenFloor as fault:
            self.floor_fault = f"the floor cannot be used: {fault}"

    def _picker_groups(self) -> dict[PickerGroup, Load]:
        picker_groups = [PickerGroup(picker.cart, picker.zones) for picker in self.pickers.values()]
        picker_groups += (
            PickerGroup(cart, None) for cart in self.carts if self.options.mode == "push"
        )
        picker_groups.sort(
            key=lambda picker_group: (picker_group.cart, sorted(picker_group.zones or ()))
        )
        return {
            picker_group: limits_of(self.carts[picker_group.cart])
            for picker_group in picker_groups
            if picker_group.cart in self.carts
        }


def _merge(known: dict[str, V], news: Mapping[str, V | None]) -> set[str]:
    """Returns the keys whose values differ."""
    changed = {key for key, value in news.items() if known.get(key) != value}
    for key, value in news.items():
        if value is not None:
            known[key] = value
        else:
            known.pop(key, None)
    return changed

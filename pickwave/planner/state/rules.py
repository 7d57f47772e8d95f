"""The rules that are in force on a site."""

from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

from pickwave.domain import rules
from pickwave.domain.slotting import StockInTransit
from pickwave.planner.state.cut_offs import next_cut_off
from pickwave.planner.state.snapshot import BinLot, Order
from pickwave.solvers.floor.one_way_aisles import Stretch


class SiteRules:
    def __init__(self, in_force: Iterable[rules.Rule] = ()) -> None:
        self.carriers: dict[str, rules.CarrierDefined] = {}
        self.exclusive_zones: set[str] = set()
        self.closed: frozenset[Stretch] = frozenset()
        self.steers: dict[str, str] = {}
        self.paused = False
        self._moving: set[tuple[str, str]] = set()
        self._bins: dict[str, rules.Block] = {}
        self._stock: dict[tuple[str, str | None, str | None], rules.Block] = {}
        for rule in in_force:
            self.apply(rule)

    def apply(self, rule: rules.Rule) -> None:
        match rule:
            case rules.CarrierDefined():
                self.carriers[rule.carrier] = rule
            case rules.ZoneDefined():
                (self.exclusive_zones.add if rule.exclusive else self.exclusive_zones.discard)(
                    rule.zone
                )
            case rules.AisleBlocked():
                stretch = {(rule.aisle, rule.block)}
                self.closed = self.closed | stretch if rule.blocked else self.closed - stretch
            case rules.BinBlocked():
                self._bins[rule.bin] = rule
            case rules.StockBlocked():
                self._stock[rule.sku, rule.lot, rule.bin] = rule
            case StockInTransit():
                (self._moving.add if rule.blocked else self._moving.discard)((rule.sku, rule.bin))
            case rules.OrderSteered():
                self.steers[rule.order_id] = rule.steer
            case rules.ReleasesPaused():
                self.paused = rule.paused

    def due_at(self, order: Order, zone: ZoneInfo) -> datetime | None:
        if order.due_at is None and (carrier := self.carriers.get(order.carrier or "")):
            return next_cut_off(carrier, order.placed_at, zone)
        return order.due_at

    def block_on(self, sku: str, place: BinLot) -> str | None:
        """What forbids picking this stock, in words."""
        if (block := self._bins.get(place.bin)) and block.blocked:
            return _worded(f"bin {place.bin}", block)
        if (sku, place.bin) in self._moving:
            return f"the stock in bin {place.bin} is being moved"
        for lot in (None, place.lot) if self._stock else ():
            for bin_ in None, place.bin:
                if (block := self._stock.get((sku, lot, bin_))) and block.blocked:
                    what = f"lot {lot}" if lot else "the stock"
                    return _worded(f"{what} in bin {bin_}" if bin_ else what, block)
        return None


def _worded(what: str, block: rules.Block) -> str:
    return f"{what} is blocked" + (f" ({block.reason})" if block.reason else "")

"""The rules that are in force on a site: carriers, zones, blocks, and supervisors' holds."""

from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

from pickwave.domain import rules
from pickwave.domain.slotting import StockInTransit
from pickwave.planner.state.cut_offs import due_at_of
from pickwave.planner.state.snapshot import BinLot, Order
from pickwave.solvers.floor.one_way_aisles import Stretch


class SiteRules:
    """The combined effect of a site's rule events."""

    def __init__(self, in_force: Iterable[rules.Rule] = ()) -> None:
        self.carriers: dict[str, rules.CarrierDefined] = {}
        self.exclusive_zones: set[str] = set()
        """The zones whose carts pick nowhere else, such as a freezer."""
        self.closed: frozenset[Stretch] = frozenset()
        """The stretches of aisle that are blocked."""
        self.steers: dict[str, str] = {}
        """What a supervisor has asked for each order: `expedite`, `hold` or `none`."""
        self.paused = False
        """Whether releases are paused."""
        # By SKU and bin, where the stock that is being moved is going.
        self._in_transit: dict[tuple[str, str], str | None] = {}
        self._bin_blocks: dict[str, rules.Block] = {}
        # The key is SKU, lot and bin, where None stands for every lot or every bin.
        self._stock_blocks: dict[tuple[str, str | None, str | None], rules.Block] = {}
        for rule in in_force:
            self.apply(rule)

    def apply(self, rule: rules.Rule) -> None:
        """Put a rule in force, in place of any earlier one about the same thing."""
        match rule:
            case rules.CarrierDefined():
                self.carriers[rule.carrier] = rule
            case rules.ZoneDefined(exclusive=True):
                self.exclusive_zones.add(rule.zone)
            case rules.ZoneDefined():
                self.exclusive_zones.discard(rule.zone)
            case rules.AisleBlocked(blocked=True):
                self.closed |= {(rule.aisle, rule.block)}
            case rules.AisleBlocked():
                self.closed -= {(rule.aisle, rule.block)}
            case rules.BinBlocked():
                self._bin_blocks[rule.bin] = rule
            case rules.StockBlocked():
                self._stock_blocks[rule.sku, rule.lot, rule.bin] = rule
            case StockInTransit(blocked=True):
                self._in_transit[rule.sku, rule.bin] = rule.to_bin
            case StockInTransit():
                self._in_transit.pop((rule.sku, rule.bin), None)
            case rules.OrderSteered():
                self.steers[rule.order_id] = rule.steer
            case rules.ReleasesPaused():
                self.paused = rule.paused

    def due_at(self, order: Order, zone: ZoneInfo) -> datetime | None:
        """Return the order's own due time, or else its carrier's next cut-off, or else None."""
        carrier = self.carriers.get(order.carrier or "")
        return due_at_of(order.due_at, carrier, order.ready_at, zone)

    def awaits_other_goods(self, bin_: str, sku: str) -> bool:
        """Return whether a released move is bringing another SKU to the bin."""
        return any(
            to_bin == bin_ and moved != sku for (moved, _), to_bin in self._in_transit.items()
        )

    def block_on(self, sku: str, bin_lot: BinLot) -> str | None:
        """Describe the block that forbids picking this stock, or return None if there is none."""
        return self.block_in_bin(sku, bin_lot) or self.block_on_goods(sku, bin_lot.lot)

    def block_on_goods(self, sku: str, lot: str) -> str | None:
        """Describe a block on the SKU or the lot wherever it is, as in a recall, or return None."""
        return self._stock_block(sku, lot, None) if self._stock_blocks else None

    def block_in_bin(self, sku: str, bin_lot: BinLot) -> str | None:
        """Describe a block that is only on this bin, or on the stock in it, or return None."""
        block = self._bin_blocks.get(bin_lot.bin)
        if block and block.blocked:
            return _describe(f"bin {bin_lot.bin}", block)
        if (sku, bin_lot.bin) in self._in_transit:
            return f"the stock in bin {bin_lot.bin} is being moved"
        return self._stock_block(sku, bin_lot.lot, bin_lot.bin) if self._stock_blocks else None

    def _stock_block(self, sku: str, own_lot: str, bin_: str | None) -> str | None:
        for lot in None, own_lot:
            block = self._stock_blocks.get((sku, lot, bin_))
            if block and block.blocked:
                what = f"lot {lot}" if lot else "the stock"
                return _describe(f"{what} in bin {bin_}" if bin_ else what, block)
        return None


def _describe(what: str, block: rules.Block) -> str:
    if block.reason:
        return f"{what} is blocked ({block.reason})"
    return f"{what} is blocked"

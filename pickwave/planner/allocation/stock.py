"""Keep count of free stock."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from pickwave.planner.state.snapshot import BinLot, Line, Order
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.scattered.free_stock import StockLedger


class Pick(NamedTuple):
    """A quantity of one order line, to be picked from one lot in one bin."""

    line: Line
    bin_lot: BinLot
    quantity: Decimal
    stop: Stop
    """Where the picker stands to pick it."""
    is_reserved: bool = False
    """Whether the WMS has reserved it. It then takes nothing from the free stock."""


class FreeStock(StockLedger[BinLot]):
    """The available stock, less the picks that the plan has taken from it."""

    def draft(self) -> "FreeStock":
        """Return a view of this stock that can be taken from without changing this one."""
        return FreeStock(self.of)

    def take(self, picks: Sequence[Pick]) -> bool:
        """Reserve the stock for all of the picks and return True, or for none and return False."""
        for taken, pick in enumerate(picks):
            if pick.is_reserved:
                continue
            if self.at(pick.line.sku, pick.bin_lot) < pick.quantity:
                self.give_back(picks[:taken])
                return False
            self.reserve(pick.line.sku, pick.bin_lot, pick.quantity)
        return True

    def give_back(self, picks: Iterable[Pick]) -> None:
        """Make the picks' stock free again."""
        for pick in picks:
            if not pick.is_reserved:
                self.unreserve(pick.line.sku, pick.bin_lot, pick.quantity)

    def reserve(self, sku: str, place: BinLot, quantity: Decimal) -> None:
        """Reserve a quantity, and forget a reservation that comes to zero.

        The planner runs for days, and a lot that has left the stock must not stay among its places.
        """
        super().reserve(sku, place, quantity)
        if not self._reserved[sku][place]:
            del self._reserved[sku][place]


def pack_size_of(order: Order, line: Line) -> int:
    """Return the size of the packs that the line is picked in, which is 1 for loose units.

    Once a short pick has broken a pack, the rest of the line is picked loose.
    """
    pack_size = order.packs.get(line)
    return pack_size if pack_size and order.needed[line] % pack_size == 0 else 1

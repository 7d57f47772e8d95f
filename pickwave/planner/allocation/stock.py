"""Keep count of free stock, and draw a line's quantity from it, earliest expiry first."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from pickwave.planner.state.snapshot import BinLot, Line, Order
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.scattered.free_stock import StockLedger
from pickwave.solvers.scattered.picks import Offer, draw

# A function that returns the cost, in metres, of picking from each of some offers of stock.
PickCost = Callable[[Sequence[Offer[BinLot]]], Matrix]


class Pick(NamedTuple):
    """A quantity of one order line, to be picked from one lot in one bin."""

    line: Line
    bin_lot: BinLot
    quantity: Decimal
    stop: Stop
    """Where the picker stands to pick it."""


class FreeStock(StockLedger[BinLot]):
    """The available stock, less the picks that the plan has taken from it."""

    def draft(self) -> "FreeStock":
        """Return a view of this stock that can be taken from without changing this one."""
        return FreeStock(self.of)

    def take(self, picks: Sequence[Pick]) -> bool:
        """Reserve the stock for all of the picks and return True, or for none and return False."""
        for taken, pick in enumerate(picks):
            if self.at(pick.line.sku, pick.bin_lot) < pick.quantity:
                self.give_back(picks[:taken])
                return False
            self.reserve(pick.line.sku, pick.bin_lot, pick.quantity)
        return True

    def give_back(self, picks: Iterable[Pick]) -> None:
        """Make the picks' stock free again."""
        for pick in picks:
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
    pack_size = order.packs.get(line, 1)
    return pack_size if order.needed[line] % pack_size == 0 else 1


def draw_line(
    line: Line, quantity: Decimal, pack_size: int, offers: Sequence[Offer[BinLot]], cost: PickCost
) -> list[Pick]:
    """Return picks for as much of the quantity as the offers have, in whole packs.

    The lots that expire first are used first. Among lots that expire on the same day, as few
    bins as possible are used, and those that cost least.
    """
    if pack_size > 1:
        offers = [
            offer._replace(quantity=offer.quantity // pack_size * pack_size) for offer in offers
        ]
    if len(offers) > 1:
        cheapest_first = [offers[index] for index in cost(offers).argsort(kind="stable")]
        offers = sorted(cheapest_first, key=_expiry)
    picks = []
    for _, group in groupby(offers, _expiry):
        same_expiry = list(group)
        wanted = min(quantity, sum((offer.quantity for offer in same_expiry), Decimal(0)))
        for bin_lot, stop, drawn in draw(same_expiry, wanted) or ():
            picks.append(Pick(line, bin_lot, drawn, stop))
        quantity -= wanted
    return picks


def _expiry(offer: Offer[BinLot]) -> date:
    return offer.place.expires_on or date.max

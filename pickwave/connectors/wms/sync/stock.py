"""Send the WMS's stock as levels.

A WMS keeps picked goods on its books until their transfer is validated, while a level says what is
physically in the bin. So what is in totes is subtracted. A level is sent only when the books
change, since pickwave subtracts the later picks itself.
"""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from pickwave.connectors.wms.adapter import Adapter
from pickwave.connectors.wms.model import ZERO, Place, Quantities, Stock
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.records import StockRecord
from pickwave.domain.incoming import StockLevel
from pickwave.domain.values import LARGEST_QUANTITY

_NONE = Stock(ZERO)
# No stock in the WMS is equal to this, so a level that is recorded so is sent again.
_UNKNOWN = Stock(Decimal(-LARGEST_QUANTITY))


class Reading(NamedTuple):
    """All the stock of some SKUs."""

    skus: set[str]
    stock: dict[Place, Stock]


class StockLevels:
    """Reads the stock that has changed, and sends its levels."""

    def __init__(self, adapter: Adapter, journal: Journal) -> None:
        self._adapter = adapter
        self._journal = journal
        self._doubted: set[str] | None = None  # the SKUs to read, or None for all

    def doubt(self, skus: Iterable[str]) -> None:
        """Have the next reading include these SKUs."""
        if self._doubted is not None:
            self._doubted.update(skus)

    def doubt_all(self) -> None:
        """Have the next reading include every SKU."""
        self._doubted = None

    def send_again(self, places: Iterable[Place]) -> None:
        """Have the levels of these places sent again, even if the books have not changed."""
        for place in places:
            levels = self._journal.open(StockRecord).get(place.sku, StockRecord()).levels
            self._journal.put(place.sku, StockRecord(levels=levels | {place: _UNKNOWN}))
            self.doubt([place.sku])

    def read(self) -> Reading:
        """Read the stock that may have changed."""
        self.doubt(self._adapter.changed_stock())
        if self._doubted is None:
            stock = self._adapter.read_stock(None)
            return Reading({*self._journal.open(StockRecord), *(p.sku for p in stock)}, stock)
        skus = set(self._doubted)
        return Reading(skus, self._adapter.read_stock(skus) if skus else {})

    def send(self, reading: Reading, in_totes: Quantities) -> None:
        """Send the levels that have changed.

        `in_totes` must be newer than the reading. A transfer that is validated in between then
        makes a level too high until the next poll, and never too low.
        """
        by_sku: dict[str, dict[Place, Stock]] = defaultdict(dict)
        for place, stock in reading.stock.items():
            if stock.quantity > 0:
                by_sku[place.sku][place] = stock
        for sku in reading.skus:
            sent = self._journal.open(StockRecord).get(sku, StockRecord()).levels
            levels = by_sku[sku]
            if levels != sent:
                for place in levels.keys() | sent.keys():
                    if levels.get(place) != sent.get(place):
                        self._send_level(place, levels.get(place, _NONE), in_totes)
                self._journal.put(sku, StockRecord(levels=levels, is_closed=not levels))
                self._journal.commit_if_large()
        self._journal.commit()
        self._doubted = set()

    def _send_level(self, place: Place, stock: Stock, in_totes: Quantities) -> None:
        in_bin = stock.quantity - in_totes.get(place, ZERO)
        level = StockLevel(
            site=self._journal.site,
            **place._asdict(),
            quantity=min(max(in_bin, ZERO), LARGEST_QUANTITY),
            expires_on=stock.expires_on,
            received_on=stock.received_on,
        )
        self._journal.send(level)

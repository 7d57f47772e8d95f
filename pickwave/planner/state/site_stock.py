"""A site's stock as the planner knows it, looked up by SKU, by place or by bin."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from itertools import chain

from pickwave.planner.state.snapshot import BinLot, ListedStock, Snapshot, StockNotes

_NO_NOTES = StockNotes()


class SiteStock:
    """The part of a `Site` that is about stock."""

    def __init__(self) -> None:
        self.stock: dict[str, dict[BinLot, Decimal]] = {}
        """The available stock of each SKU, which excludes what live lists will pick."""
        self._notes: dict[str, StockNotes] = {}
        # The SKUs that each bin holds or has held. It is built when it is first needed.
        self._skus_by_bin: dict[str, set[str]] | None = None

    def notes_on(self, sku: str) -> StockNotes:
        """Return what else is known of the SKU's stock."""
        return self._notes.get(sku, _NO_NOTES)

    def on_hand(self, sku: str) -> dict[BinLot, Decimal]:
        """Return what is in each of the SKU's places, including what live lists will pick."""
        stock = dict(self.stock.get(sku, {}))
        for bin_lot, listed in self.notes_on(sku).listed.items():
            stock[bin_lot] += listed.quantity
        return stock

    def bin_lot(self, sku: str, bin_: str, lot: str, owner: str, container: str) -> BinLot:
        """Return this place with its dates. If it has no stock, its lot's expiry is still known."""
        expires_on = None
        for known in self.places_of(sku):
            if known.key == (bin_, lot, owner, container):
                return known
            if lot and (known.lot, known.owner) == (lot, owner):
                expires_on = known.expires_on
        return BinLot(bin_, lot, expires_on, owner, container)

    def contents_of(self, bin_: str) -> list[tuple[str, str, Decimal]]:
        """Return each quantity that is on hand in the bin, after its SKU and its owner."""
        if self._skus_by_bin is None:
            self._skus_by_bin = defaultdict(set)
            self._index_bins(self.stock)
        return [
            (sku, bin_lot.owner, quantity)
            for sku in self._skus_by_bin.get(bin_, ())
            for bin_lot, quantity in self.on_hand(sku).items()
            if bin_lot.bin == bin_ and quantity > 0
        ]

    def places_of(self, sku: str) -> Iterator[BinLot]:
        """Return the places that have a level for the SKU, also those that have run out."""
        return chain(self.stock.get(sku, ()), self.notes_on(sku).emptied)

    def _apply_stock(self, snapshot: Snapshot) -> tuple[set[str], set[str]]:
        """Take in a snapshot's stock.

        Return the SKUs of which another amount is available, and those with a corrected date.
        """
        known = {
            sku: set(self.places_of(sku))
            for sku, stock in snapshot.stock.items()
            if sku in self.stock
            and (self.stock[sku].keys() != stock.keys() or self.notes_on(sku).emptied)
        }
        changed = {sku for sku, stock in snapshot.stock.items() if self.stock.get(sku) != stock}
        self.stock |= snapshot.stock
        for sku in snapshot.stock:
            self._notes.pop(sku, None)
        self._notes |= snapshot.stock_notes
        self._index_bins(snapshot.stock)
        redated = set()
        for sku, places in known.items():
            new_keys = {place.key for place in self.places_of(sku) if place not in places}
            if new_keys and any(place.key in new_keys for place in places):
                redated.add(sku)
        return changed, redated

    def _index_bins(self, stock: dict[str, dict[BinLot, Decimal]]) -> None:
        if self._skus_by_bin is not None:
            for sku, bin_lots in stock.items():
                for bin_lot in bin_lots:
                    self._skus_by_bin[bin_lot.bin].add(sku)


def collect_stock(
    skus: Iterable[str], levels: Iterable[tuple[str, BinLot, Decimal, Decimal, datetime]]
) -> tuple[dict[str, dict[BinLot, Decimal]], dict[str, StockNotes]]:
    """Return a snapshot's `stock` and `stock_notes`. Each of `skus` gets an entry in the first.

    Each level comes as its SKU and place, what is on hand, what live lists hold, and its time.
    """
    stock: dict[str, dict[BinLot, Decimal]] = {sku: {} for sku in skus}
    listed: dict[str, dict[BinLot, ListedStock]] = defaultdict(dict)
    emptied: dict[str, set[BinLot]] = defaultdict(set)
    for sku, bin_lot, on_hand, held, counted_at in levels:
        available = stock.setdefault(sku, {})
        if on_hand > 0 or held:
            available[bin_lot] = on_hand - held
        else:
            emptied[sku].add(bin_lot)
        if held:
            listed[sku][bin_lot] = ListedStock(held, counted_at)
    noted = listed.keys() | emptied.keys()
    return stock, {sku: StockNotes(listed[sku], frozenset(emptied[sku])) for sku in noted}

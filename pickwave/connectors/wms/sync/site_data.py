"""Define the site's floor, bins, SKUs, cart and pickers from what the WMS has."""

from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase

from pickwave.connectors.wms.adapter import Adapter
from pickwave.connectors.wms.codes import as_code
from pickwave.connectors.wms.model import ZERO, Place, Product, SiteData
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.placing import place_locations
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.records import DefinitionRecord
from pickwave.domain.incoming import (
    BinDefined,
    CartDefined,
    FloorDefined,
    PickerDefined,
    PickerStatus,
    SkuDefined,
)
from pickwave.domain.incoming.site import MOST_BARCODES
from pickwave.domain.message import SiteMessage
from pickwave.domain.values import LARGEST_QUANTITY

CART = "cart"
_LONGEST_NAME = 1000


def is_reserve(bin_: str, options: WmsOptions) -> bool:
    """Return whether the settings make this a reserve bin."""
    return any(fnmatchcase(bin_, pattern) for pattern in options.reserve_bins)


def definitions(site: str, data: SiteData, options: WmsOptions) -> Iterator[SiteMessage]:
    """Yield the events that define the whole site."""
    if options.floor == "derive":
        yield from _floor_and_bins(site, data, options)
    for product in data.products:
        yield _sku(site, product)
    yield CartDefined(
        site=site,
        cart=CART,
        max_orders=options.cart_orders,
        max_weight_kg=options.cart_weight_kg,
        max_volume_l=options.cart_volume_l,
    )
    for user in data.users:
        if user in options.pickers or not options.pickers:
            yield PickerDefined(site=site, picker=user, cart=CART)


class SiteDefinitions:
    """Sends the definitions that have changed in the WMS, and ends those that have gone."""

    def __init__(self, adapter: Adapter, journal: Journal, options: WmsOptions) -> None:
        self._adapter = adapter
        self._journal = journal
        self._options = options
        self._ranks: dict[str, int] = {}
        self._known_bins: set[str] = set()
        self._known_skus: set[str] = set()

    def read(self) -> None:
        """Read the site from the WMS, and send what has changed."""
        data = self._adapter.read_site()
        self._ranks = {location.code: rank for rank, location in enumerate(data.locations)}
        self._known_bins.update(self._ranks)
        self._known_skus.update(product.code for product in data.products)
        journal = self._journal
        gone = dict(journal.open(DefinitionRecord))
        for message in definitions(journal.site, data, self._options):
            key = f"{message.event_type} {message.key()}"
            record = DefinitionRecord(data=message.model_dump(mode="json"))
            if gone.pop(key, None) != record:
                journal.send(message)
                journal.put(key, record)
                journal.commit_if_large()
        for key, record in gone.items():
            self._end(key, record)
        journal.commit()

    def make_known(self, places: Iterable[Place]) -> None:
        """Read the site again if one of the places has a bin or a SKU that is new."""
        new = [p for p in places if p.bin not in self._known_bins or p.sku not in self._known_skus]
        if new:
            self.read()
            # What is still unknown will stay so, and must not cause a reading each time.
            self._known_bins.update(place.bin for place in new)
            self._known_skus.update(place.sku for place in new)

    def is_reserve(self, bin_: str) -> bool:
        """Return whether the bin only refills others."""
        return is_reserve(bin_, self._options)

    def rank_of(self, bin_: str) -> int:
        """Return the bin's position in the WMS's own walking order."""
        return self._ranks.get(bin_, len(self._ranks))

    def _end(self, key: str, record: DefinitionRecord) -> None:
        """No event deletes a definition. So a bin is closed, and a picker leaves the shift."""
        if key.startswith(BinDefined.event_type) and self._options.floor == "derive":
            self._journal.send(BinDefined(**record.data | {"pickable": False, "pinned": True}))
        elif key.startswith(PickerDefined.event_type):
            site, picker = self._journal.site, record.data["picker"]
            self._journal.send(PickerStatus(site=site, picker=picker, status="off"))
        self._journal.put(key, record.model_copy(update={"is_closed": True}))


def _floor_and_bins(site: str, data: SiteData, options: WmsOptions) -> Iterator[SiteMessage]:
    placement = place_locations(data.locations, options)
    unplaced = set(placement.unplaced)
    yield FloorDefined(site=site, layout=placement.layout)
    for location in data.locations:
        yield BinDefined(
            site=site,
            **dict(placement.bins[location.code]),
            reserve=is_reserve(location.code, options),
            # Slotting would take a place that is only assumed, at the depot, for the best one.
            pinned=location.has_children or location.code in unplaced,
            barcodes=_barcodes([location.barcode]),
        )


def _sku(site: str, product: Product) -> SkuDefined:
    return SkuDefined(
        site=site,
        sku=product.code,
        name=product.name[:_LONGEST_NAME],
        weight_kg=min(max(product.weight_kg, ZERO), LARGEST_QUANTITY),
        volume_l=min(max(product.volume_l, ZERO), LARGEST_QUANTITY),
        barcodes=_barcodes(product.barcodes),
    )


def _barcodes(barcodes: Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(None, map(as_code, barcodes)))[:MOST_BARCODES]

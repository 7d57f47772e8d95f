"""The adapter itself, which hands each task to the module that does it."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from datetime import datetime

from pickwave.connectors.wms.model import (
    Batch,
    Place,
    Quantities,
    Relocation,
    RelocationState,
    SiteData,
    Stock,
    Transfer,
    Warehouse,
)
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.tryton import counts, rights
from pickwave.connectors.wms.tryton.booking import Booker
from pickwave.connectors.wms.tryton.catalogue import Catalogue
from pickwave.connectors.wms.tryton.client import Client
from pickwave.connectors.wms.tryton.lists import PickLists
from pickwave.connectors.wms.tryton.relocations import InternalShipments
from pickwave.connectors.wms.tryton.shipments import Shipments
from pickwave.connectors.wms.tryton.stock import Ledger


class TrytonAdapter:
    """An `Adapter` for one warehouse in Tryton. The protocol says what each method does."""

    books_single_picks = False

    def __init__(self, options: WmsOptions) -> None:
        self._options = options
        self._client = client = Client(options)
        self._catalogue = catalogue = Catalogue(client, options)
        self._ledger = Ledger(client, catalogue)
        self._shipments = Shipments(client, catalogue)
        self._booker = Booker(client, catalogue, self._shipments)
        self._lists = PickLists(client, catalogue)
        self._internal_shipments = InternalShipments(client, catalogue)

    def describe(self) -> str:
        self._client.today()  # any call signs in
        options = self._options
        return f"Tryton {self._client.version}, database {options.database}, as {options.user}"

    def warehouses(self) -> list[Warehouse]:
        return self._catalogue.warehouses()

    def obstacles(self) -> Iterator[str]:
        return rights.obstacles(self._client)

    def warnings(self) -> Iterator[str]:
        return rights.warnings(self._client, self._catalogue, self._options)

    def read_site(self) -> SiteData:
        return self._catalogue.read_site()

    def read_stock(self, skus: Collection[str] | None) -> dict[Place, Stock]:
        return self._ledger.read(skus)

    def changed_stock(self) -> set[str]:
        return self._ledger.changed()

    def ready_transfers(self) -> Mapping[str, Hashable]:
        return self._shipments.ready()

    def read_transfers(self, refs: Collection[str]) -> list[Transfer]:
        return [self._shipments.transfer_of(shipment) for shipment in self._shipments.read(refs)]

    def finished_transfers(self, start: datetime, end: datetime) -> list[Transfer]:
        return self._shipments.finished(start, end)

    def book(self, transfer: Transfer, picked: Quantities, reserved: Quantities) -> None:
        self._booker.book(transfer, picked, reserved)

    def put_batch(self, batch: Batch) -> None:
        self._lists.put(batch)

    def take_out_of_batch(self, list_id: str, transfers: Sequence[Transfer]) -> None:
        self._lists.take_out(list_id, transfers)

    def validate(self, transfers: Sequence[Transfer]) -> None:
        self._booker.validate(transfers)

    def put_relocation(self, relocation: Relocation) -> None:
        self._internal_shipments.put(relocation)

    def read_relocations(self, ids: Collection[str]) -> dict[str, RelocationState]:
        return self._internal_shipments.read(ids)

    def cancel_relocation(self, relocation_id: str) -> None:
        self._internal_shipments.cancel(relocation_id)

    def request_count(self, place: Place) -> None:
        counts.request_count(self._client, self._catalogue, place)

    def close(self) -> None:
        self._client.close()

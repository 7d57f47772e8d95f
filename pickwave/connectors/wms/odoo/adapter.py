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
from pickwave.connectors.wms.odoo import rights
from pickwave.connectors.wms.odoo.batches import Batches
from pickwave.connectors.wms.odoo.booking import Booker
from pickwave.connectors.wms.odoo.catalogue import Catalogue
from pickwave.connectors.wms.odoo.client import Client
from pickwave.connectors.wms.odoo.relocations import InternalTransfers
from pickwave.connectors.wms.odoo.stock import Quants
from pickwave.connectors.wms.odoo.transfers import Pickings
from pickwave.connectors.wms.options import WmsOptions


class OdooAdapter:
    """An `Adapter` for one warehouse in Odoo. The protocol says what each method does."""

    books_single_picks = True

    def __init__(self, options: WmsOptions) -> None:
        self._options = options
        self._client = client = Client(options)
        self._catalogue = catalogue = Catalogue(client, options)
        self._quants = quants = Quants(client, catalogue)
        self._pickings = pickings = Pickings(client, catalogue)
        self._booker = Booker(client, catalogue, pickings, quants)
        self._batches = Batches(client, catalogue)
        self._internal_transfers = InternalTransfers(client, catalogue, pickings, quants)

    def describe(self) -> str:
        user = self._client.own_user()
        version = self._client.version_info["server_version"]
        return f"Odoo {version}, database {self._options.database}, as {user['login']}"

    def warehouses(self) -> list[Warehouse]:
        return self._catalogue.warehouses()

    def obstacles(self) -> Iterator[str]:
        return rights.obstacles(self._client)

    def warnings(self) -> Iterator[str]:
        return rights.warnings(self._client, self._catalogue)

    def read_site(self) -> SiteData:
        return self._catalogue.read_site()

    def read_stock(self, skus: Collection[str] | None) -> dict[Place, Stock]:
        return self._quants.read(skus)

    def changed_stock(self) -> set[str]:
        return self._quants.changed()

    def ready_transfers(self) -> Mapping[str, Hashable]:
        return self._pickings.ready()

    def read_transfers(self, refs: Collection[str]) -> list[Transfer]:
        return self._pickings.read(refs)

    def finished_transfers(self, start: datetime, end: datetime) -> list[Transfer]:
        return self._pickings.finished(start, end)

    def book(self, transfer: Transfer, picked: Quantities, reserved: Quantities) -> None:
        self._booker.book(transfer, picked, reserved)

    def put_batch(self, batch: Batch) -> None:
        self._batches.put(batch)

    def take_out_of_batch(self, list_id: str, transfers: Sequence[Transfer]) -> None:
        self._batches.take_out(list_id, transfers)

    def validate(self, transfers: Sequence[Transfer]) -> None:
        self._booker.validate(transfers)

    def put_relocation(self, relocation: Relocation) -> None:
        self._internal_transfers.put(relocation)

    def read_relocations(self, ids: Collection[str]) -> dict[str, RelocationState]:
        return self._internal_transfers.read(ids)

    def cancel_relocation(self, relocation_id: str) -> None:
        self._internal_transfers.cancel(relocation_id)

    def request_count(self, place: Place) -> None:
        self._quants.request_count(place)

    def close(self) -> None:
        self._client.close()

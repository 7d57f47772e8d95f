"""Read Odoo's stock, which it keeps in quants."""

from collections.abc import Collection
from datetime import date
from functools import cached_property

from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.codes import as_code
from pickwave.connectors.wms.feed import ChangeFeed, Row
from pickwave.connectors.wms.model import ZERO, Place, Stock, exact
from pickwave.connectors.wms.odoo.catalogue import PLACE, Catalogue
from pickwave.connectors.wms.odoo.client import Client, Domain, fields, time_of
from pickwave.domain.values import utc_now


class Quants:
    """One place can have several quants, and a quant can be negative. Only their sum counts."""

    def __init__(self, client: Client, catalogue: Catalogue) -> None:
        self._client = client
        self._catalogue = catalogue

    def read(self, skus: Collection[str] | None) -> dict[Place, Stock]:
        """Return the stock of these SKUs, or with None of all."""
        domain: Domain = []
        if skus is not None:
            domain = [("product_id", "in", self._catalogue.skus.known_ids(sorted(skus)))]
        stock: dict[Place, Stock] = {}
        for row in self._rows(domain):
            place = self._catalogue.place_of(row)
            before = stock.get(place, Stock(ZERO))
            expires_on = _day(row["lot_id"] and row["lot_id"].get("expiration_date"))
            received = [day for day in (before.received_on, _day(row["in_date"])) if day]
            quantity = before.quantity + exact(row["quantity"])
            stock[place] = Stock(quantity, expires_on, min(received, default=None))
        return stock

    def changed(self) -> set[str]:
        """Return the SKUs of the quants that have been written since the last call."""
        rows = self._feed.changed_rows()
        self._catalogue.learn(rows)
        return {self._catalogue.skus.code_of(row["product_id"]) for row in rows}

    def at(self, place: Place) -> list[Row]:
        """Return the quants of a SKU in a bin, whatever their lot, package and owner."""
        product, location = (
            self._catalogue.skus.id_of(place.sku),
            self._catalogue.bins.id_of(place.bin),
        )
        return self._rows([("product_id", "=", product), ("location_id", "=", location)])

    def line_values(self, place: Place, known: Collection[Row] = ()) -> Row:
        """Return the fields with which a move line names a place. `known` rows spare a request."""
        catalogue = self._catalogue
        same = [row for row in known if catalogue.place_of(row) == place]
        values = {
            "product_id": catalogue.skus.id_of(place.sku),
            "location_id": catalogue.bins.id_of(place.bin),
        }
        same = same or [row for row in self.at(place) if catalogue.place_of(row) == place]
        if same:
            references = "lot_id", "package_id", "owner_id"
            return values | {name: same[0][name] and same[0][name]["id"] for name in references}
        # The goods were found where Odoo has none. Validating will make that stock negative.
        if place.container:
            raise Refused(f"it has no {place.sku} in package {place.container} in {place.bin}")
        owner = catalogue.owners.id_of(place.owner) if place.owner else False
        return values | {"lot_id": self._lot_id(place), "package_id": False, "owner_id": owner}

    def request_count(self, place: Place) -> None:
        """Schedule the count of a place for today, which lists it under Physical Inventory."""
        ids = [row["id"] for row in self.at(place) if self._catalogue.place_of(row) == place]
        if ids:
            self._client.write("stock.quant", ids, {"inventory_date": utc_now().date()})

    def _lot_id(self, place: Place) -> int | bool:
        if not place.lot:
            return False
        domain = [
            ("product_id", "=", self._catalogue.skus.id_of(place.sku)),
            ("name", "=", place.lot),
        ]
        for lot in self._client.search_read("stock.lot", domain, "name"):
            if as_code(lot["name"]) == place.lot:
                return int(lot["id"])
        raise Refused(f"it has no lot {place.lot} of {place.sku}")

    def _rows(self, domain: Domain) -> list[Row]:
        specification = PLACE | fields("quantity", "in_date")
        if self._client.has_field("stock.lot", "expiration_date"):
            specification |= fields(lot_id=fields("name", "expiration_date"))
        in_bins = [*self._catalogue.in_stock_area(), ("location_id.usage", "=", "internal")]
        rows = self._client.search_tree("stock.quant", [*in_bins, *domain], specification)
        self._catalogue.learn(rows)
        return rows

    @cached_property
    def _feed(self) -> ChangeFeed:
        domain = self._catalogue.in_stock_area()
        return self._client.feed("stock.quant", domain, "product_id", "quantity")


def _day(text: str | None) -> date | None:
    return time_of(text).date() if text else None

"""Create a warehouse in Tryton. Products, lots and users that it has already are used again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from functools import cached_property
from typing import Literal

from benchmarks.wms.office import DOZEN, Article, Premises
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Place
from pickwave.connectors.wms.tryton.client import Client

# With `direct`, storage and output are one location. With `picking`, the bins are in a picking
# location, except for those whose names begin with `BULK`.
Layout = Literal["usual", "direct", "picking"]
BULK = "Bulk"

_LOCATION = "stock.location"
# The stock is older than any order that is placed in the past.
_STOCK_AGE = timedelta(days=30)


@dataclass(frozen=True)
class Ids:
    """Tryton's ids for one warehouse."""

    code: str
    warehouse: int
    storage: int
    """The location from which shipments are assigned."""
    output: int
    lost_and_found: int
    customer: Row
    """The fields of a shipment that name its customer."""
    customers_location: int
    currency: int
    unit: int
    dozen: int
    bins: Mapping[str, int]
    products: Mapping[str, int]
    lots: Mapping[tuple[str, str], int]
    """By SKU and lot."""

    @cached_property
    def skus(self) -> dict[int, str]:
        """The SKU of each product's id."""
        return {product: sku for sku, product in self.products.items()}

    def goods_of(self, place: Place) -> Row:
        """Return the fields with which a move names a place's product and lot."""
        lot = self.lots[place.sku, place.lot] if place.lot else None
        return {"product": self.products[place.sku], "lot": lot}

    def place_of(self, move: Row, side: str = "from_location") -> Place:
        """Return the place on one side of a move. What is not ours is named by its id."""
        names = [
            self._names.get((kind, move[field]), str(move[field] or ""))
            for kind, field in (("product", "product"), ("bin", side), ("lot", "lot"))
        ]
        return Place(*names)

    @cached_property
    def _names(self) -> dict[tuple[str, int], str]:
        return (
            {("product", id_): sku for sku, id_ in self.products.items()}
            | {("bin", id_): bin_ for bin_, id_ in self.bins.items()}
            | {("lot", id_): lot for (_, lot), id_ in self.lots.items()}
        )


def create(client: Client, premises: Premises, layout: Layout) -> Ids:
    """Create the warehouse with all that is in it."""
    code = f"W{client.call(_LOCATION, 'search_count', [('type', '=', 'warehouse')])}"
    zones = _create(client, _LOCATION, [{"name": f"{code} {n}"} for n in ("Storage", "Dock")])
    storage, dock = zones
    output = storage if layout == "direct" else dock
    lost_and_found = client.id_of("stock", "location_lost_found")
    values = {
        "name": f"Warehouse {code}",
        "code": code,
        "type": "warehouse",
        "storage_location": storage,
        "input_location": dock,
        "output_location": output,
        "lost_found_location": lost_and_found,
    }
    (warehouse,) = _create(client, _LOCATION, [values])
    picking = storage
    if layout == "picking":
        (picking,) = _create(client, _LOCATION, [{"name": "Pick", "parent": storage}])
        client.call(_LOCATION, "write", [warehouse], {"picking_location": picking})
    bins = [
        {"name": name, "parent": storage if name.startswith(BULK) else picking, "sequence": number}
        for number, name in enumerate(premises.bins)
    ]
    unit = client.id_of("product", "uom_unit")
    products = _products(client, premises.articles, unit)
    (company,) = client.call("company.company", "read", [client.context["company"]], ["currency"])
    ids = Ids(
        code=code,
        warehouse=warehouse,
        storage=picking,
        output=output,
        lost_and_found=lost_and_found,
        customer=_customer(client),
        customers_location=client.id_of("stock", "location_customer"),
        currency=company["currency"],
        unit=unit,
        dozen=_dozen(client),
        bins=dict(zip(premises.bins, _create(client, _LOCATION, bins), strict=True)),
        products=products,
        lots=_lots(client, premises, products),
    )
    _stock(client, ids, premises)
    _pickers(client, premises.pickers)
    return ids


def _create(client: Client, model: str, values: Sequence[Row]) -> list[int]:
    return list(client.call(model, "create", values)) if values else []


def _products(client: Client, articles: Sequence[Article], unit: int) -> dict[str, int]:
    def existing() -> dict[str, int]:
        domain = [("code", "in", [article.sku for article in articles])]
        return {n["code"]: n["id"] for n in client.search_read("product.product", domain, "code")}

    known = existing()
    if new := [article for article in articles if article.sku not in known]:
        shared = {
            "type": "goods",
            "default_uom": unit,
            "weight_uom": client.id_of("product", "uom_kilogram"),
            "volume_uom": client.id_of("product", "uom_liter"),
        }
        templates = [
            shared
            | {
                "name": article.sku,
                "code": article.sku,
                "weight": round(float(article.weight_kg), 2),
                "volume": round(float(article.volume_l), 2),
                "lot_required": ["storage"] if article.has_lots else [],
                "products": [
                    ("create", [{"identifiers": [("create", [{"code": article.barcode}])]}])
                ],
            }
            for article in new
        ]
        _create(client, "product.template", templates)
    return existing()


def _lots(
    client: Client, premises: Premises, products: dict[str, int]
) -> dict[tuple[str, str], int]:
    skus = {product: sku for sku, product in products.items()}
    rows = client.search_read("stock.lot", [("product", "in", list(skus))], "product", "number")
    lots = {(skus[row["product"]], row["number"]): row["id"] for row in rows}
    new = sorted({(place.sku, place.lot) for place in premises.stock if place.lot} - lots.keys())
    values = [{"product": products[sku], "number": number} for sku, number in new]
    return lots | dict(zip(new, _create(client, "stock.lot", values), strict=True))


def _stock(client: Client, ids: Ids, premises: Premises) -> None:
    day = client.today() - _STOCK_AGE
    shared = {"from_location": ids.lost_and_found, "unit": ids.unit, "effective_date": day}
    moves = [
        shared | ids.goods_of(place) | {"to_location": ids.bins[place.bin], "quantity": float(n)}
        for place, n in premises.stock.items()
    ]
    client.call("stock.move", "do", _create(client, "stock.move", moves))


def _customer(client: Client) -> Row:
    name = "Customer"
    domain = [("party.name", "=", name)]
    if not client.search_read("party.address", domain):
        _create(client, "party.party", [{"name": name, "addresses": [("create", [{}])]}])
    address = client.search_read("party.address", domain, "party")[0]
    return {"customer": address["party"], "delivery_address": address["id"]}


def _dozen(client: Client) -> int:
    if found := client.search_read("product.uom", [("name", "=", "Dozen")]):
        return int(found[0]["id"])
    values = {
        "name": "Dozen",
        "symbol": "dz",
        "category": client.id_of("product", "uom_cat_unit"),
        "factor": DOZEN,
        "rate": float(round(Decimal(1) / DOZEN, 12)),
        "rounding": 1,
        "digits": 0,
    }
    return _create(client, "product.uom", [values])[0]


def _pickers(client: Client, logins: Sequence[str]) -> None:
    """Create each picker as a user with an employee. They need no password."""
    known = {row["login"] for row in client.search_read("res.user", [], "login")}
    if new := [login for login in logins if login not in known]:
        company = client.context["company"]
        parties = _create(client, "party.party", [{"name": login} for login in new])
        employees = _create(client, "company.employee", [{"party": party} for party in parties])
        shared = {
            "groups": [("add", [client.id_of("stock", "group_stock")])],
            "companies": [("add", [company])],
            "company": company,
        }
        users = [
            shared | {"name": login, "login": login, "employees": [("add", [n])], "employee": n}
            for login, n in zip(new, employees, strict=True)
        ]
        _create(client, "res.user", users)

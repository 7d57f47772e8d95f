"""Create the benchmark's warehouse in Odoo, unless the database has real work in it.

The benchmark marks what it makes. Products, lots and users that an earlier run has left are used
again, and everything else is new.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from benchmarks.wms.office import Premises
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Place
from pickwave.connectors.wms.odoo.client import Client
from pickwave.domain.errors import PickwaveError

# The names of the benchmark's warehouses and products begin with this.
MARK = "pickwave benchmark"

_ARCHIVED_TOO = {"active_test": False}
_WITHOUT_CHATTER = {"tracking_disable": True, "no_reset_password": True}
_LITRES_IN_A_CUBIC_METRE = 1000


@dataclass(frozen=True)
class Ids:
    """Odoo's ids for a warehouse of the benchmark's."""

    code: str
    stock_location: int
    picking_type: int
    customers: int
    unit: int
    dozen: int
    bins: Mapping[str, int]
    products: Mapping[str, int]
    lots: Mapping[tuple[str, str], int]
    """By SKU and lot."""
    packages: Mapping[str, int]

    @cached_property
    def skus(self) -> dict[int, str]:
        """The SKU of each product's id."""
        return {product: sku for sku, product in self.products.items()}

    def values_of(self, place: Place) -> Row:
        """Return the fields with which a quant or a move line names a place."""
        return {
            "product_id": self.products[place.sku],
            "location_id": self.bins[place.bin],
            "lot_id": self.lots[place.sku, place.lot] if place.lot else False,
            "package_id": self.packages[place.container] if place.container else False,
        }

    def place_of(self, row: Row) -> Place:
        """Return the place of a quant or a move line. What is not ours is named by its id."""
        names = [
            self._names.get((field, row[field]), str(row[field] or ""))
            for field in ("product_id", "location_id", "lot_id", "package_id")
        ]
        return Place(*names)

    @cached_property
    def _names(self) -> dict[tuple[str, int], str]:
        return (
            {("product_id", id_): sku for sku, id_ in self.products.items()}
            | {("location_id", id_): bin_ for bin_, id_ in self.bins.items()}
            | {("lot_id", id_): lot for (_, lot), id_ in self.lots.items()}
            | {("package_id", id_): package for package, id_ in self.packages.items()}
        )


def refuse_real_work(client: Client, database: str) -> None:
    """Raise `PickwaveError` if there are products, stock or transfers that we have not made."""
    if not client.has_field("stock.picking", "batch_id"):
        raise PickwaveError(f"Turn on batch transfers in the database {database}.")
    ours = "=like", f"{MARK} %"
    own_warehouses = _find(client, "stock.warehouse", [("name", *ours)])
    own_products = _find(client, "product.product", [("name", *ours)])
    elsewhere = "|", ("warehouse_id", "=", False), ("warehouse_id", "not in", own_warehouses)
    other_types = _find(client, "stock.picking.type", elsewhere)
    other_bins = _find(client, "stock.location", [("usage", "=", "internal"), *elsewhere])
    domains: dict[tuple[str, str], list[Any]] = {
        ("transfers", "stock.picking"): [("picking_type_id", "in", other_types)],
        ("stock records", "stock.quant"): [("location_id", "in", other_bins)],
        ("products", "product.product"): [("id", "not in", own_products)],
    }
    found = []
    for (noun, model), domain in domains.items():
        if count := client.call(model, "search_count", None, _ARCHIVED_TOO, domain=domain):
            found.append(f"{noun}: {count}")
    if found:
        raise PickwaveError(
            f"The database {database} has work in it that the benchmark did not make "
            f"({', '.join(found)}). Nothing was written. Use a new database, without demo data."
        )


def create(client: Client, premises: Premises) -> Ids:
    """Create a new warehouse, with its stock."""
    number = len(_find(client, "stock.warehouse", []))
    code = f"PW{number}"
    warehouse = client.create("stock.warehouse", {"name": f"{MARK} {number}", "code": code})
    (row,) = client.search_read(
        "stock.warehouse", [("id", "=", warehouse)], "lot_stock_id", "out_type_id"
    )
    bins = [{"name": name, "location_id": row["lot_stock_id"]} for name in premises.bins]
    packages = sorted({place.container for place in premises.stock} - {""})
    package_ids = _create(client, "stock.quant.package", [{"name": name} for name in packages])
    products = _products(client, premises)
    ids = Ids(
        code=code,
        stock_location=row["lot_stock_id"],
        picking_type=row["out_type_id"],
        customers=_reference(client, "stock", "stock_location_customers"),
        unit=_reference(client, "uom", "product_uom_unit"),
        dozen=_reference(client, "uom", "product_uom_dozen"),
        bins=dict(zip(premises.bins, _create(client, "stock.location", bins), strict=True)),
        products=products,
        lots=_lots(client, premises, products),
        packages=dict(zip(packages, package_ids, strict=True)),
    )
    _add_users(client, premises.pickers)
    quants = [
        ids.values_of(place) | {"inventory_quantity": float(quantity)}
        for place, quantity in premises.stock.items()
    ]
    counting = {"inventory_mode": True}
    quant_ids = client.call("stock.quant", "create", None, counting, vals_list=quants)
    client.call("stock.quant", "action_apply_inventory", quant_ids, counting)
    return ids


def _products(client: Client, premises: Premises) -> dict[str, int]:
    def existing() -> dict[str, int]:
        rows = client.search_read("product.product", [], "default_code")
        return {row["default_code"]: row["id"] for row in rows}

    known = existing()
    new = [
        {
            "name": f"{MARK} {article.sku}",
            "default_code": article.sku,
            "barcode": article.barcode,
            "is_storable": True,
            "tracking": "lot" if article.has_lots else "none",
            "weight": float(article.weight_kg),
            "volume": float(article.volume_l / _LITRES_IN_A_CUBIC_METRE),
        }
        for article in premises.articles
        if article.sku not in known
    ]
    _create(client, "product.product", new)
    return existing()


def _lots(
    client: Client, premises: Premises, products: Mapping[str, int]
) -> dict[tuple[str, str], int]:
    def existing() -> dict[tuple[str, str], int]:
        skus = {product: sku for sku, product in products.items()}
        rows = client.search_read("stock.lot", [], "product_id", "name")
        return {(skus[row["product_id"]], row["name"]): row["id"] for row in rows}

    wanted = {(place.sku, place.lot) for place in premises.stock if place.lot}
    new = sorted(wanted - existing().keys())
    _create(client, "stock.lot", [{"product_id": products[sku], "name": lot} for sku, lot in new])
    return existing()


def _add_users(client: Client, logins: Sequence[str]) -> None:
    rows = client.search_read("res.users", [("login", "in", logins)], "login")
    known = {row["login"] for row in rows}
    groups = [(4, _reference(client, "stock", "group_stock_user"))]
    new = [
        {"name": login, "login": login, "email": f"{login}@example.com", "groups_id": groups}
        for login in logins
        if login not in known
    ]
    _create(client, "res.users", new)


def _create(client: Client, model: str, values: Sequence[Row]) -> list[int]:
    if not values:
        return []
    ids: list[int] = client.call(model, "create", None, _WITHOUT_CHATTER, vals_list=values)
    return ids


def _find(client: Client, model: str, domain: Sequence[Any]) -> list[int]:
    ids: list[int] = client.call(model, "search", None, _ARCHIVED_TOO, domain=domain)
    return ids


def _reference(client: Client, module: str, name: str) -> int:
    _, record = client.call("ir.model.data", "check_object_reference", module=module, xml_id=name)
    return int(record)

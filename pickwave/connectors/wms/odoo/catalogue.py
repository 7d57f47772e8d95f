"""Odoo's warehouse, locations, products and users, and the codes by which pickwave knows them."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pickwave.connectors.wms.codes import Codes, as_code
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Location, Place, Product, SiteData, Warehouse, exact
from pickwave.connectors.wms.odoo.client import Client, Domain, fields
from pickwave.connectors.wms.options import WmsOptions
from pickwave.domain.errors import PickwaveError

# What a move line or a quant says of its place, for `Client.search_tree`.
PLACE = fields(
    "product_id",
    "location_id",
    lot_id=fields("name"),
    package_id=fields("name"),
    owner_id=fields("display_name"),
)

NO_INVENTORY = "Odoo's Inventory app (the module `stock`) is not installed."

_LATER_STEPS = "wh_pack_stock_loc_id", "wh_output_stock_loc_id"
_UNIT_FIELDS = {"stock.move": "product_uom", "stock.move.line": "product_uom_id"}
_ARCHIVED_TOO = {"active_test": False}
_STEPS = {"ship_only": "one step", "pick_ship": "two steps", "pick_pack_ship": "three steps"}
# A database keeps all its weights in one of these units, and likewise its volumes.
_KG_IN = {"kg": Decimal(1), "lb": Decimal("0.45359237")}
_LITRES_IN = {"m³": Decimal(1000), "ft³": Decimal("28.316846592")}


class Setup(NamedTuple):
    """The ids of what belongs to the connected warehouse."""

    company: int
    stock_location: int
    stock_path: str
    """The stock location's full name, with which those of its bins begin."""
    later_steps: list[int]
    """The locations in which picked goods wait to be packed or shipped."""
    picking_types: list[int]
    internal_type: int


class Catalogue:
    """Translates between Odoo's ids and pickwave's codes."""

    def __init__(self, client: Client, options: WmsOptions) -> None:
        self.bins = Codes("Odoo", "location")
        self.skus = Codes("Odoo", "product")
        self.owners = Codes("Odoo", "owner")
        self._client = client
        self._options = options
        self._units: dict[int, int] = {}

    def warehouses(self) -> list[Warehouse]:
        """Return the warehouses that the key may see."""
        return [
            Warehouse(row["code"], row["name"], _describe_picking(row))
            for row in self._read_warehouses()
        ]

    @cached_property
    def setup(self) -> Setup:
        """The connected warehouse."""
        wanted = self._options.warehouse
        rows = self._read_warehouses()
        found = [row for row in rows if wanted in ("", row["code"])]
        if len(found) != 1:
            codes = ", ".join(row["code"] for row in rows) or "none"
            problem = f"Odoo has {len(found)} warehouses {wanted}".strip()
            raise PickwaveError(f"{problem}. Set `warehouse` to one that this user sees: {codes}.")
        (row,) = found
        return Setup(
            company=row["company_id"],
            stock_location=row["lot_stock_id"]["id"],
            stock_path=row["lot_stock_id"]["complete_name"],
            later_steps=[row[name] for name in _LATER_STEPS if row[name]],
            picking_types=self._picking_types(row),
            internal_type=row["int_type_id"],
        )

    def in_stock_area(self, name: str = "location_id") -> Domain:
        """Return the condition that a field names one of the warehouse's bins."""
        setup = self.setup
        return [(name, "child_of", setup.stock_location), (name, "not in", setup.later_steps)]

    def read_site(self) -> SiteData:
        """Read the locations, products and users."""
        self._client.forget_fields()
        vars(self).pop("setup", None)
        return SiteData(self._read_locations(), self._read_products(), self._read_users())

    def learn(self, rows: Iterable[Row]) -> None:
        """Make sure that there are codes for the `PLACE` of each row, or just for its product."""
        rows = list(rows)
        if any(row["product_id"] not in self.skus for row in rows):
            self._read_products()
            self._name_products([r["product_id"] for r in rows if r["product_id"] not in self.skus])
        bins = {row["location_id"] for row in rows if "location_id" in row}
        if any(bin_id not in self.bins for bin_id in bins):
            self._read_locations()
            self._name_locations([bin_id for bin_id in bins if bin_id not in self.bins])
        owners = [row["owner_id"] for row in rows if row.get("owner_id")]
        self.owners.update({owner["id"]: owner["display_name"] for owner in owners})

    def place_of(self, row: Row) -> Place:
        """Return the place of a move line or a quant, once `learn` has seen it."""
        lot, package, owner = row["lot_id"], row["package_id"], row["owner_id"]
        return Place(
            self.skus.code_of(row["product_id"]),
            self.bins.code_of(row["location_id"]),
            as_code(lot["name"]) if lot else "",
            as_code(package["name"]) if package else "",
            self.owners.code_of(owner["id"]) if owner else "",
        )

    def own_unit(self, model: str, sku: str) -> Row:
        """Return the field by which a move or a move line counts in its product's own unit."""
        name = _UNIT_FIELDS[model]
        if not self._client.has_field(model, name):
            name = "uom_id"  # its name after version 19.0
        return {name: self._units[self.skus.id_of(sku)]}

    def _read_warehouses(self) -> list[Row]:
        if not has_inventory(self._client):
            raise PickwaveError(NO_INVENTORY)
        specification = fields(
            *("code", "name", "company_id", "delivery_steps", "int_type_id", *_LATER_STEPS),
            lot_stock_id=fields("complete_name"),
            pick_type_id=fields("name"),
            out_type_id=fields("name"),
        )
        return self._client.search_tree("stock.warehouse", [], specification)

    def _picking_types(self, warehouse: Row) -> list[int]:
        """Return the operation types whose transfers may take goods from the shelves."""
        domain = [("warehouse_id", "=", warehouse["id"])]
        types = self._client.search_read(
            "stock.picking.type", domain, "name", "code", context=_ARCHIVED_TOO
        )
        if wanted := self._options.operations:
            names = sorted({row["name"] for row in types})
            if unknown := [name for name in wanted if name not in names]:
                raise PickwaveError(
                    f"Warehouse {warehouse['code']} has no operation type {unknown[0]}, "
                    f"only {', '.join(names)}."
                )
            return [row["id"] for row in types if row["name"] in wanted]
        # Deliveries count in any warehouse: those that follow a pick start in another location.
        pick_type = warehouse["pick_type_id"] and warehouse["pick_type_id"]["id"]
        return [row["id"] for row in types if row["code"] == "outgoing" or row["id"] == pick_type]

    def _read_locations(self) -> list[Location]:
        setup = self.setup
        domain = [
            ("id", "child_of", setup.stock_location),
            ("id", "not in", setup.later_steps),
            ("usage", "=", "internal"),
        ]
        names = ["complete_name", "barcode", "location_id"]
        if self._client.has_field("stock.location", "posx"):
            names += "posx", "posy"
        rows = self._client.search_read("stock.location", domain, *names)
        self.bins.update({row["id"]: self._short_name(row) for row in rows})
        parents = {row["location_id"] for row in rows}
        locations = []
        # Odoo prints a batch in this order.
        for row in sorted(rows, key=lambda row: row["complete_name"]):
            point = float(row.get("posx") or 0), float(row.get("posy") or 0)
            code = self.bins.code_of(row["id"])
            has_children = row["id"] in parents or row["id"] == setup.stock_location
            locations.append(
                Location(code, row["barcode"] or "", point if any(point) else None, has_children)
            )
        return locations

    def _name_locations(self, ids: list[int]) -> None:
        if ids:
            rows = self._client.call("stock.location", "read", ids, fields=["complete_name"])
            self.bins.update({row["id"]: self._short_name(row) for row in rows})

    def _short_name(self, location: Row) -> str:
        return str(location["complete_name"]).removeprefix(f"{self.setup.stock_path}/")

    def _read_products(self) -> list[Product]:
        domain = [("type", "=", "consu"), ("company_id", "in", [False, self.setup.company])]
        names = "default_code", "display_name", "barcode", "weight", "volume", "uom_id"
        rows = self._client.search_read(
            "product.product", domain, *names, context={"display_default_code": False}
        )
        self._take_in_products(rows)
        if not rows:
            return []
        unit_names = ["weight_uom_name", "volume_uom_name"]
        (units,) = self._client.call("product.product", "read", [rows[0]["id"]], fields=unit_names)
        kg = _KG_IN.get(units["weight_uom_name"], _KG_IN["kg"])
        litres = _LITRES_IN.get(units["volume_uom_name"], _LITRES_IN["m³"])
        return [
            Product(
                self.skus.code_of(row["id"]),
                row["display_name"],
                (row["barcode"],) if row["barcode"] else (),
                exact(exact(row["weight"]) * kg),
                exact(exact(row["volume"]) * litres),
            )
            for row in rows
        ]

    def _name_products(self, ids: list[int]) -> None:
        if ids:
            domain = [("id", "in", sorted(set(ids)))]
            self._take_in_products(
                self._client.search_read(
                    "product.product", domain, "default_code", "uom_id", context=_ARCHIVED_TOO
                )
            )

    def _take_in_products(self, rows: list[Row]) -> None:
        self.skus.update({row["id"]: _reference(row) for row in rows})
        self._units |= {row["id"]: row["uom_id"] for row in rows}

    def _read_users(self) -> list[str]:
        _, group = self._client.call(
            "ir.model.data", "check_object_reference", module="stock", xml_id="group_stock_user"
        )
        has_new_name = self._client.has_field("res.users", "all_group_ids")
        domain = [
            ("all_group_ids" if has_new_name else "groups_id", "in", [group]),
            ("company_ids", "in", [self.setup.company]),
        ]
        rows = self._client.search_read("res.users", domain, "login")
        return [as_code(row["login"]) for row in rows]


def has_inventory(client: Client) -> bool:
    """Return whether the Inventory app is installed. Any user may find that out in this way."""
    return client.has_field("res.company", "internal_transit_location_id")


def _reference(product: Row) -> str:
    """Return a product's internal reference. Its name would not do, since names often change."""
    return product["default_code"] or f"P{product['id']}"


def _describe_picking(warehouse: Row) -> str:
    steps = warehouse["delivery_steps"]
    operation = warehouse["out_type_id" if steps == "ship_only" else "pick_type_id"]
    return f"{operation['name']}, shipping in {_STEPS.get(steps, steps)}"

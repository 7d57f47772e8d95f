"""Tryton's warehouse, locations, products and users, and the codes by which pickwave knows them."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.codes import Codes, as_code
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import ZERO, Location, Place, Product, SiteData, Warehouse, exact
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.tryton.client import ARCHIVED_TOO, Client
from pickwave.domain.errors import PickwaveError

NO_STOCK = "Tryton's module `stock` is not activated."
NO_COMPANY = "The user has no current company in Tryton. Choose one in their preferences."

_ZONES = "storage_location", "picking_location", "input_location", "output_location"
_SIZES = "weight", "weight_uom.factor", "volume", "volume_uom.factor"
# Many products share an identifier of this type, so it is no barcode.
_NOT_A_BARCODE = "brand"


class Setup(NamedTuple):
    """The ids of what belongs to the connected warehouse."""

    company: int
    warehouse: int
    storage: int
    picking: int
    """The location below which shipments are assigned. Often that is `storage` itself."""
    docks: list[int]
    """The input and output locations, unless they are `storage` itself."""


class Catalogue:
    """Translates between Tryton's ids and pickwave's codes."""

    def __init__(self, client: Client, options: WmsOptions) -> None:
        self.bins = Codes("Tryton", "location")
        self.skus = Codes("Tryton", "product")
        self._client = client
        self._options = options
        self._units: dict[int, int] = {}

    @property
    def has_lots(self) -> bool:
        """Whether moves have a lot."""
        return "stock_lot" in self._client.modules

    @property
    def place_fields(self) -> tuple[str, ...]:
        """The fields of a move that `place_of` needs."""
        return "product", "from_location", *(("lot", "lot.number") if self.has_lots else ())

    def warehouses(self) -> list[Warehouse]:
        """Return the warehouses. One without a code goes by its name."""
        return [
            Warehouse(_code_of(row), row["name"], _describe_picking(row))
            for row in self._read_warehouses()
        ]

    @cached_property
    def setup(self) -> Setup:
        """The connected warehouse."""
        wanted = self._options.warehouse
        rows = self._read_warehouses()
        found = [row for row in rows if wanted in ("", _code_of(row))]
        if len(found) != 1:
            codes = ", ".join(map(_code_of, rows)) or "none"
            problem = f"Tryton has {len(found)} warehouses {wanted}".strip()
            raise PickwaveError(f"{problem}. Set `warehouse` to one of these: {codes}.")
        if not self._client.context.get("company"):
            self._client.forget()
            raise PickwaveError(NO_COMPANY)
        (row,) = found
        storage = row["storage_location"]
        return Setup(
            company=self._client.context["company"],
            warehouse=row["id"],
            storage=storage,
            picking=row["picking_location"] or storage,
            docks=sorted({row["input_location"], row["output_location"]} - {storage}),
        )

    @cached_property
    def locations(self) -> dict[int, Location]:
        """The warehouse's bins by id, in the order of Tryton's picking list.

        Of the locations outside a picking location, only the reserve bins count.
        """
        setup = self.setup
        domain = [("parent", "child_of", [setup.storage])]
        names = ["name", "code", "type", "parent"]
        # With no order given, they come by their sequence, if they have one, and then by name.
        rows = self._client.call("stock.location", "search_read", domain, 0, None, None, names)
        by_id = {row["id"]: row for row in rows}
        paths = {row["id"]: _path_of(row, by_id) for row in rows}
        self.bins.update(
            {
                location: "/".join(by_id[part]["name"] for part in path[1:] or path)
                for location, path in paths.items()
            }
        )
        parents = {setup.storage, setup.picking, *(row["parent"] for row in rows)}
        locations = {}
        for row in rows:
            code, path = self.bins.code_of(row["id"]), paths[row["id"]]
            is_reserve = any(fnmatchcase(code, glob) for glob in self._options.reserve_bins)
            is_storage = row["type"] == "storage" and set(path).isdisjoint(setup.docks)
            if is_storage and (setup.picking in path or is_reserve):
                has_children = row["id"] in parents
                locations[row["id"]] = Location(code, row["code"] or "", None, has_children)
        return locations

    @cached_property
    def employees(self) -> dict[str, int | None]:
        """The logins of those who may pick, each with their employee if they have their own."""
        company = self.setup.company
        groups = self._client.call(
            "res.group",
            "search",
            [("parent", "child_of", [self._client.id_of("stock", "group_stock")])],
        )
        domain = [
            ["OR", ("groups", "in", groups), ("administrator", "=", True)],
            ("companies", "in", [company]),
        ]
        rows = self._client.search_read("res.user", domain, "login", "employee", "company")
        sharing = Counter(row["employee"] for row in rows)
        return {
            as_code(row["login"]): row["employee"]
            if row["company"] == company and sharing[row["employee"]] == 1
            else None
            for row in rows
        }

    def read_site(self) -> SiteData:
        """Read the locations, products and users."""
        self._client.forget()
        for name in "setup", "locations", "employees":
            vars(self).pop(name, None)
        return SiteData(list(self.locations.values()), self._read_products(), list(self.employees))

    def learn_products(self, ids: Iterable[int]) -> None:
        """Make sure that these products have codes."""
        ids = set(ids)
        if any(product not in self.skus for product in ids):
            self._read_products()
        if archived := [product for product in ids if product not in self.skus]:
            domain, names = [("id", "in", archived)], ("code", "template.default_uom")
            self._take_in_products(
                self._client.search_read("product.product", domain, *names, context=ARCHIVED_TOO)
            )

    def learn_locations(self, ids: Iterable[int]) -> None:
        """Make sure that these locations have codes, and that `locations` has any new bin."""
        ids = set(ids)
        if any(location not in self.bins for location in ids):
            vars(self).pop("locations", None)
        if outside := [n for n in ids if n not in self.locations and n not in self.bins]:
            rows = self._client.call("stock.location", "read", outside, ["name"])
            self.bins.update({row["id"]: f"{row['name']} #{row['id']}" for row in rows})

    def learn(self, moves: Iterable[Row]) -> None:
        """Make sure that there are codes for the place of each move."""
        moves = list(moves)
        self.learn_products(move["product"] for move in moves)
        self.learn_locations(move["from_location"] for move in moves)

    def place_of(self, move: Row) -> Place:
        """Return the place that a move takes from, once `learn` has seen it."""
        return Place(
            self.skus.code_of(move["product"]),
            self.bins.code_of(move["from_location"]),
            as_code(move["lot."]["number"]) if move.get("lot") else "",
        )

    def move_values(self, place: Place) -> Row:
        """Return the fields with which a move names a place, or raise `Refused`."""
        if place.container or place.owner:
            raise Refused(f"it keeps no stock by package or owner, as {place.sku} is given")
        product = self.skus.id_of(place.sku)
        values: Row = {"product": product, "from_location": self.bins.id_of(place.bin)}
        if not place.lot:
            return values | ({"lot": None} if self.has_lots else {})
        if self.has_lots:
            domain = [("product", "=", product), ("number", "=", place.lot)]
            if lots := self._client.search_read("stock.lot", domain, context=ARCHIVED_TOO):
                return values | {"lot": self._fullest(lots, values["from_location"])}
        raise Refused(f"it has no lot {place.lot} of {place.sku}")

    def unit_of(self, product: int) -> int:
        """Return the id of a product's own unit of measure."""
        return self._units[product]

    def _fullest(self, lots: list[Row], location: int) -> int:
        """Return the lot that the location has most of. Tryton lets lots share a number."""
        if len(lots) > 1:
            ids, here = [lot["id"] for lot in lots], {"locations": [location], "with_childs": False}
            lots = self._client.call("stock.lot", "read", ids, ["quantity"], context=here)
        return int(max(lots, key=lambda lot: lot.get("quantity", 0))["id"])

    def _read_warehouses(self) -> list[Row]:
        if "stock" not in self._client.modules:
            self._client.forget()
            raise PickwaveError(NO_STOCK)
        names = "code", "name", "storage_location.name", "picking_location.name", *_ZONES
        return self._client.search_read("stock.location", [("type", "=", "warehouse")], *names)

    def _read_products(self) -> list[Product]:
        # Read from the template, these cost Tryton far less than the product's own copies do.
        of_template = ["name", "default_uom"]
        if "product_measurements" in self._client.modules:
            of_template += _SIZES
        rows = self._client.search_read(
            "product.product",
            [("template.type", "in", ["goods", "assets"])],
            *("code", "identifiers.code", "identifiers.type"),
            *(f"template.{name}" for name in of_template),
        )
        self._take_in_products(rows)
        return [
            Product(
                self.skus.code_of(row["id"]),
                row["template."]["name"],
                tuple(n["code"] for n in row["identifiers."] if n["type"] != _NOT_A_BARCODE),
                _size(row["template."], "weight"),
                _size(row["template."], "volume"),
            )
            for row in rows
        ]

    def _take_in_products(self, rows: list[Row]) -> None:
        # A name would not do for a product that has no code, since names often change.
        self.skus.update({row["id"]: row["code"] or f"P{row['id']}" for row in rows})
        self._units |= {row["id"]: row["template."]["default_uom"] for row in rows}


def _code_of(warehouse: Row) -> str:
    return str(warehouse["code"] or warehouse["name"])


def _path_of(location: Row, by_id: dict[int, Row]) -> list[int]:
    """Return the ids from the storage location down to this one."""
    parent = by_id.get(location["parent"])
    return [*(_path_of(parent, by_id) if parent else []), location["id"]]


def _size(template: Row, name: str) -> Decimal:
    """Return a weight in kg or a volume in litres, which Tryton's factors refer to."""
    if not template.get(name):
        return ZERO
    return exact(template[name] * template[f"{name}_uom."]["factor"])


def _describe_picking(warehouse: Row) -> str:
    source = (warehouse["picking_location."] or warehouse["storage_location."])["name"]
    if warehouse["storage_location"] == warehouse["output_location"]:
        return f"Customer shipments, packed straight from {source}"
    return f"Customer shipments, picked from {source}"

"""Tables of locations, SKUs and stock, and floor files."""

import json
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import Field, ValidationError

from pickwave.connectors.files.cells import DateOrder
from pickwave.connectors.files.rows import (
    BIN,
    PLACE,
    SKU,
    Cells,
    Row,
    Sheet,
    Skipped,
    require_lines,
)
from pickwave.connectors.files.table import Columns, read_tables
from pickwave.connectors.files.text import read_text
from pickwave.domain.errors import PickwaveError, explain
from pickwave.domain.floor import Bin, Layout
from pickwave.domain.values import DECIMAL_PLACES, Model

T = TypeVar("T")
Fields = dict[str, Any]  # of an event, less its site

_CLASS = {"storage_class": "storageclass storagetype", "pinned": "pinned fixed"}
_LOCATIONS = {
    "bin": BIN,
    **PLACE,
    "zone": "zone area",
    "pickable": "pickable",
    "abc_class": "abcclass abc",
    "max_volume_l": "maxvolumel volumel capacityl",
    "max_weight_kg": "maxweightkg weightkg capacitykg",
    **_CLASS,
}
_SKUS = {
    "sku": SKU,
    "name": "name description itemname productname",
    "weight_kg": "weightkg kg unitweightkg",
    "volume_l": "volumel litres liters unitvolumel",
    "family": "family productfamily style",
    "barcode": "barcode ean gtin upc",
    **_CLASS,
}
_STOCK = {
    "sku": SKU,
    "bin": BIN,
    "quantity": "quantity qty onhand qtyonhand stock pcs units",
    "lot": "lot lotno lotnumber batch batchno",
    "expires_on": "expireson expiry expirydate expirationdate bestbefore bbd",
}
ONLY_THEIRS = {*_LOCATIONS, *_SKUS, *_STOCK} - {"sku", "bin", "quantity", *PLACE}
"""The fields that an order log does not have."""
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0"}


class FloorFile(Model):
    layout: Layout
    bins: list[Bin] = Field(default_factory=list)


class Location(NamedTuple):
    bin: str
    aisle: str | None
    point: tuple[float, float] | None
    fields: Fields


class Reading(NamedTuple):
    date_order: DateOrder | None = None
    chosen: Mapping[str, str] = {}
    encoding: str | None = None


def read_floor(path: Path) -> FloorFile:
    """`{"layout": ..., "bins": [...]}`, or a layout alone."""
    text = read_text(path, "JSON")
    try:
        is_bare = "kind" in json.loads(text)
        return FloorFile.model_validate_json(f'{{"layout": {text}}}' if is_bare else text)
    except ValidationError as invalid:
        raise PickwaveError(f"{path}: {explain(invalid.errors(), 'the file')}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise PickwaveError(f"{path}: not a JSON object: {error}") from None


def read_locations(path: Path, reading: Reading) -> list[Sheet[Location]]:
    def location(cells: Cells, row: Row) -> Location:
        (bin_,) = cells.keys(row, "bin")
        fields = {
            name: cells.code(row, name)
            for name in ("zone", "storage_class", "abc_class")
            if name in row
        }
        sizes = {k: n for k, n in _sizes(cells, row, "max_volume_l", "max_weight_kg").items() if n}
        return Location(
            bin_, cells.code(row, "aisle"), cells.point(row), fields | sizes | _flags(row)
        )

    sheets = _read(path, reading, _LOCATIONS, ["bin"], location)
    aisles: dict[str, str] = {}
    for x in (x for sheet in sheets for x in sheet.lines):
        if x.aisle and aisles.setdefault(x.bin, x.aisle) != x.aisle:
            raise PickwaveError(
                f"{path}: bin {x.bin} is in aisles {aisles[x.bin]} and {x.aisle}. "
                "Each bin needs a code of its own."
            )
    return sheets


def read_skus(path: Path, reading: Reading) -> list[Sheet[Fields]]:
    def sku(cells: Cells, row: Row) -> Fields:
        (name,), barcode = cells.keys(row, "sku"), cells.code(row, "barcode")
        fields: Fields = {field: cells.code(row, field) for field in ("family", "storage_class")}
        fields |= {
            "sku": name,
            "name": row.get("name", "")[:1000],
            "barcodes": barcode and [barcode],
        }
        given = {field: value for field, value in fields.items() if value}
        return given | _sizes(cells, row, "weight_kg", "volume_l") | _flags(row)

    return _read(path, reading, _SKUS, ["sku"], sku)


def read_stock(path: Path, reading: Reading) -> list[Sheet[Fields]]:
    def level(cells: Cells, row: Row) -> Fields:
        sku, bin_ = cells.keys(row, "sku", "bin")
        if (quantity := cells.amount(row, "quantity")) < 0:
            raise Skipped("the quantity is below 0")
        expires_on = cells.time(row, "expires_on").date() if row.get("expires_on") else None
        lot = cells.code(row, "lot") or ""
        return {"sku": sku, "bin": bin_, "lot": lot, "quantity": quantity, "expires_on": expires_on}

    return _read(path, reading, _STOCK, ["sku", "bin", "quantity"], level)


def _read(
    path: Path,
    reading: Reading,
    names: Mapping[str, str],
    required: list[str],
    record: Callable[[Cells, Row], T],
) -> list[Sheet[T]]:
    chosen = {field: header for field, header in reading.chosen.items() if field in names}
    tables = read_tables(path, Columns(names, required, chosen, reading.encoding))
    sheets = [Cells(table, tables, reading.date_order).read(record) for table in tables]
    require_lines(sheets, "row that can be read")
    return sheets


def _sizes(cells: Cells, row: Row, *fields: str) -> dict[str, Decimal]:
    sizes = {f: round(cells.number(row, f), DECIMAL_PLACES) for f in fields if row.get(f)}
    if negative := [field for field, size in sizes.items() if size < 0]:
        raise Skipped(f"the {negative[0]} is below 0")
    return sizes


def _flags(row: Row) -> Fields:
    words = {field: row[field].lower() for field in ("pickable", "pinned") if row.get(field)}
    if unclear := [field for field, word in words.items() if word not in _YES | _NO]:
        raise Skipped(f"{unclear[0]} is neither yes nor no")
    return {field: word in _YES for field, word in words.items()}

"""Reads tables of locations, SKUs and stock, and floor files."""

import json
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import Field, ValidationError

from pickwave.connectors.files.cells import DateOrder
from pickwave.connectors.files.rows import (
    BIN_HEADERS,
    POSITION_HEADERS,
    SKU_HEADERS,
    CellReader,
    Row,
    Sheet,
    Skipped,
    require_lines,
)
from pickwave.connectors.files.table import Columns, read_tables
from pickwave.connectors.files.text import read_text
from pickwave.domain import unknown_fields
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.floor import Bin, Layout
from pickwave.domain.values import DECIMAL_PLACES, Model

T = TypeVar("T")
Fields = dict[str, Any]  # the fields of an event's data, without its site

# The usual headers of each field. See `Columns.usual`.
_STORAGE_HEADERS = {"storage_class": "storageclass storagetype", "pinned": "pinned fixed"}
_LOCATION_COLUMNS = {
    "bin": BIN_HEADERS,
    **POSITION_HEADERS,
    "zone": "zone area",
    "pickable": "pickable",
    "reserve": "reserve isreserve reservebin reservelocation reservestorage overstock",
    "abc_class": "abcclass abc",
    "max_volume_l": "maxvolumel volumel capacityl",
    "max_weight_kg": "maxweightkg weightkg capacitykg",
    **_STORAGE_HEADERS,
}
_SKU_COLUMNS = {
    "sku": SKU_HEADERS,
    "name": "name description itemname productname",
    "weight_kg": "weightkg kg unitweightkg",
    "volume_l": "volumel litres liters unitvolumel",
    "family": "family productfamily style",
    "barcode": "barcode ean gtin upc",
    "rotation": "rotation stockrotation rotationrule rotationmethod removalstrategy pickstrategy "
    "pickingstrategy",
    "stocked": "stocked isstocked stockable storable isstockitem stockitem inventoryitem",
    "tolerance_percent": "tolerancepercent tolerancepct tolerance picktolerance weighttolerance "
    "catchweighttolerance",
    **_STORAGE_HEADERS,
}
_STOCK_COLUMNS = {
    "sku": SKU_HEADERS,
    "bin": BIN_HEADERS,
    "quantity": "quantity qty onhand qtyonhand stock pcs units",
    "lot": "lot lotno lotnumber batch batchno",
    "expires_on": "expireson expiry expirydate expirationdate bestbefore bbd",
    "received_on": "receivedon receiveddate datereceived receiptdate receivedat received "
    "goodsreceiptdate grdate incomingdate indate fifodate",
    "owner": "owner ownercode ownerid stockowner inventoryowner client clientcode clientid storer "
    "depositor",
    "container": "container containerid containerno lpn licenceplate licenseplate "
    "licenceplatenumber licenseplatenumber sscc handlingunit hu storageunit palletid palletno "
    "palletnumber",
}
_ALSO_IN_ORDER_LOGS = {"sku", "bin", "quantity", *POSITION_HEADERS}
MASTER_DATA_ONLY_FIELDS = {*_LOCATION_COLUMNS, *_SKU_COLUMNS, *_STOCK_COLUMNS} - _ALSO_IN_ORDER_LOGS
"""The fields that these tables have and an order log does not."""

_YES = {"yes", "y", "true", "1", "x"}
_NO = {"no", "n", "false", "0"}
# How exports write that stock has no owner or container.
_NONE = {"null", "\\n", "n/a", "-"}
# With these, a column of bin types can be named as the column `reserve`.
_IS_RESERVE_BY_TYPE = {
    **dict.fromkeys(("reserve", "bulk", "overstock"), True),
    **dict.fromkeys(("pick", "picking", "pick face", "forward"), False),
}
_ROTATIONS = {
    "fefo": "fefo",
    "firstexpiryfirstout": "fefo",
    "firstexpiredfirstout": "fefo",
    "fifo": "fifo",
    "firstinfirstout": "fifo",
}
# A SKU's name is cut to what an event can carry.
_MAX_NAME_LENGTH = 1000


class FloorFile(Model):
    """The contents of a floor file: a layout, and perhaps the bins on it."""

    layout: Layout
    bins: list[Bin] = Field(default_factory=list)


class Location(NamedTuple):
    """One row of a table of locations."""

    bin: str
    aisle: str | None
    point: tuple[float, float] | None
    fields: Fields
    """What else is known of the bin, such as its zone and its capacity."""


class ReadOptions(NamedTuple):
    """What the user has said about how to read a table."""

    date_order: DateOrder | None = None
    chosen: Mapping[str, str] = {}
    """The headers that the user has named, by field."""
    encoding: str | None = None


def read_floor(path: Path) -> FloorFile:
    """Read a floor file, which holds `{"layout": ..., "bins": [...]}` or a layout alone."""
    floor, _ = _read_floor(path)
    return floor


def unknown_in_floor(path: Path) -> list[str]:
    """Return the fields of a floor file that `read_floor` ignores."""
    return unknown_fields.in_model(*_read_floor(path))


def _read_floor(path: Path) -> tuple[FloorFile, dict[str, Any]]:
    """Return a floor file's contents, and the JSON that they were read from."""
    text = read_text(path, "JSON")
    try:
        is_layout_alone = "kind" in json.loads(text)
        if is_layout_alone:
            text = f'{{"layout": {text}}}'
        return FloorFile.model_validate_json(text), json.loads(text)
    except ValidationError as invalid:
        raise PickwaveError(f"{path}: {describe_errors(invalid.errors(), 'the file')}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise PickwaveError(f"{path}: not a JSON object: {error}") from None


def read_locations(path: Path, reading: ReadOptions) -> list[Sheet[Location]]:
    """Read a table with one row for each bin."""

    def location(cells: CellReader, row: Row) -> Location:
        (bin_,) = cells.required_codes(row, "bin")
        fields: Fields = {
            name: cells.code(row, name)
            for name in ("zone", "storage_class", "abc_class")
            if name in row
        }
        capacities = _sizes(cells, row, "max_volume_l", "max_weight_kg")
        limits = {name: size for name, size in capacities.items() if size > 0}  # 0 means no limit
        fields |= limits | _flags(row) | cells.optional(row, "reserve", _is_reserve)
        return Location(bin_, cells.code(row, "aisle"), cells.point(row), fields)

    sheets = _read(path, reading, _LOCATION_COLUMNS, ["bin"], location)
    _refuse_bins_in_two_aisles(path, [line for sheet in sheets for line in sheet.lines])
    return sheets


def _refuse_bins_in_two_aisles(path: Path, locations: list[Location]) -> None:
    aisles: dict[str, str] = {}
    for location in locations:
        if not location.aisle:
            continue
        first_aisle = aisles.setdefault(location.bin, location.aisle)
        if first_aisle != location.aisle:
            raise PickwaveError(
                f"{path}: bin {location.bin} is in aisles {first_aisle} and {location.aisle}. "
                "Each bin needs a code of its own."
            )


def read_skus(path: Path, reading: ReadOptions) -> list[Sheet[Fields]]:
    """Read a table with one row for each SKU, as the fields of `sku.defined` events."""

    def sku(cells: CellReader, row: Row) -> Fields:
        (code,) = cells.required_codes(row, "sku")
        barcode = cells.code(row, "barcode")
        fields: Fields = {field: cells.code(row, field) for field in ("family", "storage_class")}
        fields |= {
            "sku": code,
            "name": row.get("name", "")[:_MAX_NAME_LENGTH],
            "barcodes": [barcode] if barcode else None,
        }
        given = {field: value for field, value in fields.items() if value}
        given |= cells.optional(row, "rotation", _rotation)
        given |= cells.optional(row, "stocked", _yes_or_no)
        given |= cells.optional(row, "tolerance_percent", partial(_percent, cells))
        return given | _sizes(cells, row, "weight_kg", "volume_l") | _flags(row)

    return _read(path, reading, _SKU_COLUMNS, ["sku"], sku)


def read_stock(path: Path, reading: ReadOptions) -> list[Sheet[Fields]]:
    """Read a table of what each bin holds, as the fields of `stock.level` events."""

    def level(cells: CellReader, row: Row) -> Fields:
        sku, bin_ = cells.required_codes(row, "sku", "bin")
        quantity = cells.quantity(row, "quantity")
        if quantity < 0:
            cells.note("Rows counted as no stock, the quantity is below 0")
            quantity = Decimal(0)
        fields: Fields = {"sku": sku, "bin": bin_, "quantity": quantity}
        fields["lot"] = cells.code(row, "lot") or ""
        for name in "owner", "container":
            code = cells.code(row, name) or ""
            fields[name] = "" if code.lower() in _NONE else code
        times = cells.optional(row, "received_on", cells.time)
        if row.get("expires_on"):
            times["expires_on"] = cells.time(row, "expires_on")
        return fields | {name: time.date() for name, time in times.items()}

    return _read(path, reading, _STOCK_COLUMNS, ["sku", "bin", "quantity"], level)


def _read(
    path: Path,
    reading: ReadOptions,
    usual_headers: Mapping[str, str],
    required: list[str],
    make_record: Callable[[CellReader, Row], T],
) -> list[Sheet[T]]:
    """Make a record of each row of a file's tables. Raise if no row can be read."""
    chosen = {field: header for field, header in reading.chosen.items() if field in usual_headers}
    tables = read_tables(path, Columns(usual_headers, required, chosen, reading.encoding))
    sheets = [CellReader(table, tables, reading.date_order).read(make_record) for table in tables]
    require_lines(sheets, "row that can be read")
    return sheets


def _sizes(cells: CellReader, row: Row, *fields: str) -> dict[str, Decimal]:
    """Return those of the weights and volumes that a row gives, rounded as events carry them."""
    given = [field for field in fields if row.get(field)]
    sizes = {field: round(cells.number(row, field), DECIMAL_PLACES) for field in given}
    if negative := [field for field, size in sizes.items() if size < 0]:
        raise Skipped(f"the {negative[0]} is below 0")
    return sizes


def _flags(row: Row) -> Fields:
    """Return the yes-or-no fields that a row gives."""
    return {field: _yes_or_no(row, field) for field in ("pickable", "pinned") if row.get(field)}


def _yes_or_no(row: Row, field: str) -> bool:
    word = row[field].lower()
    if word not in _YES | _NO:
        raise Skipped(f"{field} is neither yes nor no")
    return word in _YES


def _is_reserve(row: Row, field: str) -> bool:
    is_reserve = _IS_RESERVE_BY_TYPE.get(row[field].lower())
    return _yes_or_no(row, field) if is_reserve is None else is_reserve


def _rotation(row: Row, field: str) -> str:
    """Read FIFO, or the long form with or without it, as in First In First Out (FIFO)."""
    letters = re.sub(r"[\W_]", "", row[field].lower())
    for spelling, rotation in _ROTATIONS.items():
        if letters in (spelling, spelling + rotation):
            return rotation
    raise Skipped(f"{field} is neither fefo nor fifo")


def _percent(cells: CellReader, row: Row, field: str) -> Decimal:
    percent = round(cells.number(row, field), DECIMAL_PLACES)
    if not 0 <= percent <= 100:
        raise Skipped(f"the {field} is not between 0 and 100")
    return percent

"""Reads tables of locations, SKUs and stock, and floor files."""

import json
import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import Field, ValidationError

from pickwave.connectors.files import vocabulary
from pickwave.connectors.files.cells import CellReader, Skipped, cell_readers
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.rows import Sheet, require_lines
from pickwave.connectors.files.table import Table
from pickwave.connectors.files.text import read_text
from pickwave.connectors.files.units import WEIGHTS_KG
from pickwave.domain import unknown_fields
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.floor import Bin, Layout
from pickwave.domain.values import DECIMAL_PLACES, Model

T = TypeVar("T")
Fields = dict[str, Any]  # the fields of an event's data, without its site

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
_SIDES = "length", "width", "height"
_LITRES_PER_CUBIC_METRE = 1000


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
    bay: str | None = None


class _Row:
    """One row's cells, by field. A field that the table lacks is an empty cell."""

    def __init__(self, reader: CellReader, cells: dict[str, str]) -> None:
        self.reader = reader
        self.cells = cells
        self.notes: list[str] = []

    def __getitem__(self, field: str) -> str:
        return self.cells.get(field, "")

    def code(self, field: str) -> str | None:
        return self.reader.code(field, self[field])

    def required_codes(self, *fields: str) -> list[str]:
        return [self.reader.required_code(field, self[field]) for field in fields]

    def point(self) -> tuple[float, float] | None:
        return self.reader.point(self["x"], self["y"], self["point"])

    def optional(self, field: str, read: Callable[[str, str], T]) -> dict[str, T]:
        """Return a field that the row can do without. A bad cell is left out, with a note."""
        if not self[field]:
            return {}
        try:
            return {field: read(field, self[field])}
        except Skipped as reason:
            header = self.reader.table.layout.header(field)
            self.notes.append(f"Cells not used in {header}, {reason}")
            return {}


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


def read_locations(tables: Sequence[Table], options: FileOptions) -> list[Sheet[Location]]:
    """Read tables with one row for each bin."""
    sheets = _read(tables, options, _location)
    for sheet in sheets:
        _refuse_bins_in_two_aisles(sheet)
    return sheets


def read_skus(tables: Sequence[Table], options: FileOptions) -> list[Sheet[Fields]]:
    """Read tables with one row for each SKU, as the fields of `sku.defined` events."""
    return _read(tables, options, _sku)


def read_stock(tables: Sequence[Table], options: FileOptions) -> list[Sheet[Fields]]:
    """Read tables of what each bin holds, as the fields of `stock.level` events.

    A table without quantities only says where SKUs are kept, and each counts as 1.
    """
    return _read(tables, options, _level)


def _read(
    tables: Sequence[Table], options: FileOptions, make_record: Callable[[_Row], T]
) -> list[Sheet[T]]:
    """Make a record of each row. Raise if no row can be read."""
    sheets = []
    for table, reader in zip(tables, cell_readers(tables, options), strict=True):
        sheet: Sheet[T] = Sheet.of(table)
        for line, cells in table.rows():
            row = _Row(reader, cells)
            try:
                sheet.lines.append(make_record(row))
            except Skipped as reason:
                sheet.skip(str(reason), line)
                continue
            for note in row.notes:
                sheet.note(note, line)
        sheets.append(sheet)
    if sheets:
        require_lines(sheets, "row that can be read")
    return sheets


def _location(row: _Row) -> Location:
    (bin_,) = row.required_codes("bin")
    names = [name for name in ("zone", "storage_class", "abc_class") if name in row.cells]
    fields: Fields = {name: row.code(name) for name in names}
    capacities = _sizes(row, "max_volume_l", "max_weight_kg")
    limits = {name: size for name, size in capacities.items() if size > 0}  # 0 means no limit
    fields |= limits | _flags(row) | row.optional("reserve", _is_reserve)
    return Location(bin_, row.code("aisle"), row.point(), fields, row.code("bay"))


def _refuse_bins_in_two_aisles(sheet: Sheet[Location]) -> None:
    aisles: dict[str, str] = {}
    for location in sheet.lines:
        if not location.aisle:
            continue
        first_aisle = aisles.setdefault(location.bin, location.aisle)
        if first_aisle != location.aisle:
            raise PickwaveError(
                f"{sheet.name}: bin {location.bin} is in aisles {first_aisle} and "
                f"{location.aisle}. Each bin needs a code of its own."
            )


def _sku(row: _Row) -> Fields:
    (code,) = row.required_codes("sku")
    barcode = row.code("barcode")
    fields: Fields = {field: row.code(field) for field in ("family", "storage_class")}
    fields |= {
        "sku": code,
        "name": row["name"][:_MAX_NAME_LENGTH],
        "barcodes": [barcode] if barcode else None,
    }
    given = {field: value for field, value in fields.items() if value}
    given |= row.optional("rotation", _rotation)
    given |= row.optional("stocked", _yes_or_no)
    given |= row.optional("tolerance_percent", lambda field, _: _percent(row, field))
    return given | _weight_and_volume(row) | _flags(row)


def _weight_and_volume(row: _Row) -> dict[str, Decimal]:
    """Return a SKU's sizes. Its weight may have a column of units, and its volume three sides."""
    sizes = _sizes(row, "weight_kg", "volume_l")
    layout = row.reader.table.layout
    if "weight_kg" in sizes and "weight_unit" in row.cells and "weight_kg" not in layout.units:
        weight = sizes.pop("weight_kg")
        for unit_kg in row.optional("weight_unit", _weight_unit_kg).values():
            sizes["weight_kg"] = round(weight * unit_kg, DECIMAL_PLACES)
    if "volume_l" not in sizes:
        sides = [size for side in _SIDES for size in row.optional(side, row.reader.number).values()]
        if len(sides) == len(_SIDES) and min(sides) > 0:
            volume_l = math.prod(sides, start=Decimal(_LITRES_PER_CUBIC_METRE))
            sizes["volume_l"] = round(volume_l, DECIMAL_PLACES)
    return sizes


def _level(row: _Row) -> Fields:
    sku, bin_ = row.required_codes("sku", "bin")
    quantity = Decimal(1)
    if "quantity" in row.cells:
        quantity = row.reader.quantity("quantity", row["quantity"])
    if quantity < 0:
        row.notes.append("Rows counted as no stock, the quantity is below 0")
        quantity = Decimal(0)
    fields: Fields = {"sku": sku, "bin": bin_, "quantity": quantity}
    fields |= {name: row.code(name) or "" for name in ("lot", "owner", "container")}
    times = row.optional("received_on", row.reader.time)
    if row["expires_on"]:
        times["expires_on"] = row.reader.time("expires_on", row["expires_on"])
    return fields | {name: time.date() for name, time in times.items()}


def _sizes(row: _Row, *fields: str) -> dict[str, Decimal]:
    """Return those of the weights and volumes that a row gives, rounded as events carry them."""
    given = [field for field in fields if row[field]]
    sizes = {field: round(row.reader.number(field, row[field]), DECIMAL_PLACES) for field in given}
    if negative := [field for field, size in sizes.items() if size < 0]:
        raise Skipped(f"the {negative[0]} is below 0")
    return sizes


def _flags(row: _Row) -> Fields:
    """Return the yes-or-no fields that a row gives."""
    return {field: _yes_or_no(field, row[field]) for field in ("pickable", "pinned") if row[field]}


def _yes_or_no(field: str, cell: str) -> bool:
    is_yes = vocabulary.is_word("yes", cell)
    if not is_yes and not vocabulary.is_word("no", cell):
        raise Skipped(f"{field} is neither yes nor no")
    return is_yes


def _is_reserve(field: str, cell: str) -> bool:
    is_reserve = _IS_RESERVE_BY_TYPE.get(cell.lower())
    return _yes_or_no(field, cell) if is_reserve is None else is_reserve


def _weight_unit_kg(_: str, cell: str) -> Decimal:
    if cell.lower() not in WEIGHTS_KG:
        raise Skipped("the unit of weight is unknown, so the weight is left out")
    return WEIGHTS_KG[cell.lower()]


def _rotation(field: str, cell: str) -> str:
    """Read FIFO, or the long form with or without it, as in First In First Out (FIFO)."""
    letters = re.sub(r"[\W_]", "", cell.lower())
    for spelling, rotation in _ROTATIONS.items():
        if letters in (spelling, spelling + rotation):
            return rotation
    raise Skipped(f"{field} is neither fefo nor fifo")


def _percent(row: _Row, field: str) -> Decimal:
    percent = round(row.reader.number(field, row[field]), DECIMAL_PLACES)
    if not 0 <= percent <= 100:
        raise Skipped(f"the {field} is not between 0 and 100")
    return percent

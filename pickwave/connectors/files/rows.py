"""Turns a table's rows into records, and notes why any row is skipped or any cell is not used."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import TypeAdapter, ValidationError

from pickwave.connectors.files.cells import (
    Ambiguous,
    DateOrder,
    number_reader,
    percent_reader,
    time_reader,
)
from pickwave.connectors.files.table import Table
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import DECIMAL_PLACES, MAX_CODE, Change

T = TypeVar("T")
Row = dict[str, str]  # a row's cells, by field

# The usual headers of the columns that several kinds of file have. See `Columns.usual`.
SKU_HEADERS = (
    "sku stockcode itemcode productcode skuid skucode material articleid articleno articlenumber "
    "productid partno partnumber itemid itemno itemnumber article item product"
)
BIN_HEADERS = (
    "bin location binlocation bincode locationcode locationid slot picklocation storagebin loc"
)
POSITION_HEADERS = {
    "aisle": "aisle alley aislenumber alleynumber aisleno aisleid",
    "point": "coord coords coordinates",
    "x": "x xm xcoord",
    "y": "y ym ycoord",
}

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale):?", re.IGNORECASE)
_POINT = re.compile(r"[\[(]?\s*(-?\d+(?:\.\d+)?)\s*[,; ]\s*(-?\d+(?:\.\d+)?)\s*[\])]?")
_ROUNDED_CODE = re.compile(r"\d([.,]\d+)?E\+\d\d")
_FLOAT_CODE_OR_EMPTY = re.compile(r"(\d+\.0)?")
_QUANTITY: TypeAdapter[Decimal] = TypeAdapter(Change)
# Events carry only numbers below this.
_NUMBER_LIMIT = 10**9
# A date outside these years is a misreading, or stands for "none".
_YEARS = range(1971, 2200)
# For each reason, this many skipped rows are named. That is enough to find the cause.
_LINES_SHOWN = 3


class Skipped(Exception):
    """A row is left out. The argument is the reason."""


@dataclass
class Sheet(Generic[T]):
    """The records that were read from one table. See `Table` for the fields that it shares."""

    name: str
    headers: dict[str, str]
    ignored: list[str]
    lines: list[T]
    """One record for each row that could be read."""
    skipped: dict[str, list[int]]
    """For each reason, the line numbers of the rows that it left out."""
    is_encoding_guessed: bool
    notes: dict[str, list[int]]
    """For each remark on rows that were read nevertheless, their line numbers."""


class CellReader:
    """Reads one table's cells as codes, numbers and dates. A bad cell raises `Skipped`.

    The spelling of dates is worked out from all the `tables` that are read together.
    """

    def __init__(self, table: Table, tables: Sequence[Table], date_order: DateOrder | None) -> None:
        self.table = table
        self._tables = tables
        self._date_order = date_order
        # What is known of each column is worked out when its first cell is read.
        self._number_readers: dict[str, Callable[[str], Decimal]] = {}
        self._time_readers: dict[str, Callable[[str], datetime]] = {}
        self._has_float_codes: dict[str, bool] = {}
        self._notes_on_row: list[str] = []

    def read(self, make_record: Callable[["CellReader", Row], T]) -> Sheet[T]:
        """Make a record of each row, except those for which `make_record` raises `Skipped`."""
        table = self.table
        records = []
        skipped = defaultdict(list)
        notes = defaultdict(list)
        if table.overlong_lines:
            skipped["more cells than the header"] = table.overlong_lines
        for line, row in table.rows:
            self._notes_on_row.clear()
            try:
                records.append(make_record(self, row))
            except Skipped as reason:
                skipped[str(reason)].append(line)
                continue
            for note in self._notes_on_row:
                notes[note].append(line)
        return Sheet(
            name=table.name,
            headers=table.headers,
            ignored=table.ignored,
            lines=records,
            skipped=dict(skipped),
            is_encoding_guessed=table.is_encoding_guessed,
            notes=dict(notes),
        )

    def note(self, remark: str) -> None:
        """Have the user told something about the row that is being read."""
        self._notes_on_row.append(remark)

    def optional(self, row: Row, field: str, read: Callable[[Row, str], T]) -> dict[str, T]:
        """Return a field that the row can do without. A bad cell is left out, with a note."""
        if not row.get(field):
            return {}
        try:
            return {field: read(row, field)}
        except Skipped as reason:
            self.note(f"Cells not used in {self.table.headers[field]}, {reason}")
            return {}

    def code(self, row: Row, field: str) -> str | None:
        """Return a code, such as a SKU or a bin, or None if the cell is empty or absent."""
        code = row.get(field)
        if not code:
            return None
        if len(code) > MAX_CODE or _CONTROL_CHARACTER.search(code):
            raise Skipped(f"the {field} is too long or has control characters")
        if _ROUNDED_CODE.fullmatch(code):
            raise Skipped(f"a spreadsheet has rounded the {field}, as in 4.01E+12")
        if field not in self._has_float_codes:
            self._has_float_codes[field] = _has_float_codes(self.table, field)
        return code.removesuffix(".0") if self._has_float_codes[field] else code

    def required_codes(self, row: Row, *fields: str) -> list[str]:
        """Return the codes without which a row is skipped. A totals row is skipped too."""
        if missing := [field for field in fields if not row[field]]:
            raise Skipped(f"no {missing[0]}")
        if any(_TOTAL.fullmatch(row[field]) for field in fields):
            raise Skipped("a totals row")
        return [str(self.code(row, field)) for field in fields]

    def number(self, row: Row, field: str) -> Decimal:
        """Return a cell's number. A field whose name ends in `_percent` may have that sign."""
        if field not in self._number_readers:
            advice = "write numbers without a thousands separator or a third decimal"
            make_reader = percent_reader if field.endswith("_percent") else number_reader
            self._number_readers[field] = _column_reader([self.table], field, make_reader, advice)
        try:
            number = self._number_readers[field](row[field])
        except ValueError:
            raise Skipped(f"the {field} is not a number") from None
        if abs(number) >= _NUMBER_LIMIT:
            raise Skipped(f"the {field} has too many digits")
        return number

    def quantity(self, row: Row, field: str) -> Decimal:
        """Return a cell's number, without a float's noise. An event must be able to carry it."""
        number = self.number(row, field)
        if number == round(number, DECIMAL_PLACES):
            return number
        try:
            return _QUANTITY.validate_python(number)
        except ValidationError:
            raise Skipped(f"the {field} has too many digits") from None

    def time(self, row: Row, field: str) -> datetime:
        """Return a cell's date, with its time of day if it has one."""
        if field not in self._time_readers:
            make_reader = functools.partial(time_reader, order=self._date_order)
            advice = "give --dates dmy or --dates mdy (or ymd)"
            self._time_readers[field] = _column_reader(self._tables, field, make_reader, advice)
        try:
            time = self._time_readers[field](row[field])
        except ValueError:
            raise Skipped("the date cannot be read") from None
        if time.year not in _YEARS:
            raise Skipped(f"the date is not between {_YEARS[0]} and {_YEARS[-1]}")
        return time

    def point(self, row: Row) -> tuple[float, float] | None:
        """Return a row's coordinates, from two columns or from one, or None if it has none."""
        if row.get("x") and row.get("y"):
            return float(self.number(row, "x")), float(self.number(row, "y"))
        if not row.get("point"):
            return None
        if match := _POINT.fullmatch(row["point"]):
            return float(match[1]), float(match[2])
        raise Skipped("the coordinates cannot be read")


def describe(sheets: Sequence[Sheet[T]]) -> Iterator[str]:
    """Yield sentences that tell the user which columns were used and which rows were skipped."""
    # Sheets with the same columns are described once.
    layouts = [(tuple(sheet.headers.items()), tuple(sheet.ignored)) for sheet in sheets]
    for headers, ignored in dict.fromkeys(layouts):
        used = ", ".join(f"{field} = {header}" for field, header in headers)
        unused = f" Not used: {', '.join(ignored)}." if ignored else ""
        yield f"Columns: {used}.{unused}"
    if guessed := [sheet.name for sheet in sheets if sheet.is_encoding_guessed]:
        yield (
            f"{guessed[0]} is not UTF-8, and was read as Windows-1252. If that is "
            "wrong, give --encoding."
        )
    yield from _describe_rows(sheets)


def _describe_rows(sheets: Sequence[Sheet[T]]) -> Iterator[str]:
    lines_by_remark: dict[str, list[str]] = defaultdict(list)
    for sheet in sheets:
        prefix = f"{Path(sheet.name).name} " if len(sheets) > 1 else ""
        skipped = {f"Rows skipped, {reason}": lines for reason, lines in sheet.skipped.items()}
        for remark, numbers in (skipped | sheet.notes).items():
            lines_by_remark[remark] += [f"{prefix}line {number}" for number in numbers]
    for remark, lines in lines_by_remark.items():
        shown = ", ".join(lines[:_LINES_SHOWN])
        if len(lines) > _LINES_SHOWN:
            shown += ", ..."
        yield f"{remark}: {len(lines):,} ({shown})."


def require_lines(sheets: Sequence[Sheet[T]], what: str) -> None:
    """Raise if no row could be read, with the reasons. `what` names a row in the error."""
    if any(sheet.lines for sheet in sheets):
        return
    first = sheets[0]
    reasons = "".join(f"; line {lines[0]}: {reason}" for reason, lines in first.skipped.items())
    raise PickwaveError(f"{first.name}: has no {what}{reasons}")


def _has_float_codes(table: Table, field: str) -> bool:
    """Return whether every code in a column ends in `.0`, as after a passage through floats."""
    cells = (row[field] for _, row in table.rows if not _TOTAL.fullmatch(row[field]))
    return all(_FLOAT_CODE_OR_EMPTY.fullmatch(cell) for cell in cells)


def _column_reader(
    tables: Sequence[Table],
    field: str,
    make_reader: Callable[[list[str]], Callable[[str], T]],
    advice: str,
) -> Callable[[str], T]:
    """Return a reader for a column's cells. If the column is ambiguous, raise with the `advice`.

    A totals row, which has no SKU or bin, has no say in how the column is spelt.
    """
    cells = [
        (table, line, row[field])
        for table in tables
        for line, row in table.rows
        if field in row and row.get("sku", row.get("bin"))
    ]
    try:
        return functools.cache(make_reader([cell for _, _, cell in cells]))
    except Ambiguous as ambiguous:
        (value,) = ambiguous.args
        # The value has been normalised, so it may be in no cell as it stands.
        with_value = [(table, line, cell) for table, line, cell in cells if value in cell]
        table, line, _ = with_value[0] if with_value else cells[0]
        raise PickwaveError(
            f"{table.name}, line {line}: {table.headers[field]} {value!r} can be "
            f"read in two ways; {advice}"
        ) from None

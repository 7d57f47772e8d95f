"""Reads a table's cells as codes, numbers, dates and points."""

import functools
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal

from pydantic import TypeAdapter, ValidationError

from pickwave.connectors.files import content, vocabulary
from pickwave.connectors.files.dates import looks_like_date, time_reader
from pickwave.connectors.files.doubts import Answer, Doubt, Unclear
from pickwave.connectors.files.fields import FIELDS
from pickwave.connectors.files.numbers import Ambiguous, mark_of_amounts, number_reader
from pickwave.connectors.files.options import DateOrder, FileOptions
from pickwave.connectors.files.table import Table
from pickwave.connectors.files.units import coordinate_unit_m
from pickwave.domain.values import DECIMAL_PLACES, MAX_CODE, Change

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")
_LETTER_OR_DIGIT = re.compile(r"[^\W_]")
_FIGURE = r"(-?\d+(?:\.\d+)?)"
# A third figure is a height, which adds no walking.
_POINT = re.compile(rf"[\[(]?\s*{_FIGURE}\s*[,; ]\s*{_FIGURE}(?:\s*[,; ]\s*{_FIGURE})?\s*[\])]?")
_ROUNDED_CODE = re.compile(r"\d([.,]\d+)?E\+\d\d")
_FLOAT_CODE_OR_EMPTY = re.compile(r"(\d+\.0)?")
_COUNTED = re.compile(r"(.*\d) ?([^\W\d]+)\.?")
_FOUR_DIGIT_YEAR = re.compile(r"\d{4}")
_QUANTITY: TypeAdapter[Decimal] = TypeAdapter(Change)
_DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MARKS = {"point": ".", "comma": ","}
# For a field, the function that reads its dates.
_TimeReaders = Callable[[str], Callable[[str], datetime]]
# Events carry only numbers below this.
_NUMBER_LIMIT = 10**9
# A date outside these years is a misreading, or stands for "none".
_YEARS = range(1971, 2200)


class Skipped(Exception):
    """A row is left out. The argument is the reason."""


def is_total(cell: str) -> bool:
    """Return whether a cell says that its row is a sum of others."""
    return not cell[-1:].isdigit() and cell.casefold().rstrip(": ") in vocabulary.words("totals")


class CellReader:
    """Reads one table's cells. A bad cell raises `Skipped`."""

    def __init__(self, table: Table, time_reader: _TimeReaders, options: FileOptions) -> None:
        self.table = table
        self._time_reader = time_reader
        self._options = options
        # What is known of each column is worked out when its first cell is read.
        self._number_reader = functools.cache(self._make_number_reader)
        self._has_float_codes = functools.cache(self._find_float_codes)
        self._units = dict(table.layout.units)
        if options.coordinate_unit:
            unit_m = coordinate_unit_m(options.coordinate_unit)
            self._units |= dict.fromkeys(("x", "y", "point"), unit_m)
        elif unit := self._units.get("x") or self._units.get("y"):
            self._units = {"x": unit, "y": unit} | self._units

    def code(self, field: str, cell: str) -> str | None:
        """Return a code, such as a SKU or a bin, or None if the cell is empty."""
        if not cell:
            return None
        if len(cell) > MAX_CODE or _CONTROL_CHARACTER.search(cell):
            raise Skipped(f"the {field} is too long or has control characters")
        if _ROUNDED_CODE.fullmatch(cell):
            raise Skipped(f"a spreadsheet has rounded the {field}, as in 4.01E+12")
        return cell.removesuffix(".0") if self._has_float_codes(field) else cell

    def required_code(self, field: str, cell: str) -> str:
        """Return a code without which a row is skipped. A totals row is skipped too."""
        if not _LETTER_OR_DIGIT.search(cell):  # empty, or a rule such as "-----"
            raise Skipped(f"no {field}")
        if is_total(cell):
            raise Skipped("a totals row")
        return str(self.code(field, cell))

    def number(self, field: str, cell: str) -> Decimal:
        """Return a cell's number, in metres, kilograms or litres if its header names a unit."""
        try:
            number = self._number_reader(field)(_figure(field, cell))
        except ValueError:
            raise Skipped(f"the {field} is not a number") from None
        if field in self._units:
            number *= self._units[field]
        if abs(number) >= _NUMBER_LIMIT:
            raise Skipped(f"the {field} has too many digits")
        return number

    def quantity(self, field: str, cell: str) -> Decimal:
        """Return a cell's number, without a float's noise. An event must be able to carry it."""
        number = self.number(field, cell)
        if number == round(number, DECIMAL_PLACES):
            return number
        try:
            return _QUANTITY.validate_python(number)
        except ValidationError:
            raise Skipped(f"the {field} has too many digits") from None

    def time(self, field: str, cell: str) -> datetime:
        """Return a cell's date, with its time of day if it has one."""
        try:
            time = self._time_reader(field)(cell)
        except ValueError:
            raise Skipped("the date cannot be read") from None
        if time.year not in _YEARS:
            raise Skipped(f"the date is not between {_YEARS[0]} and {_YEARS[-1]}")
        return time

    def point(self, x: str, y: str, point: str) -> tuple[float, float] | None:
        """Return coordinates in metres, from two cells or from one, or None if there are none."""
        if x and y:
            return float(self.number("x", x)), float(self.number("y", y))
        if not point:
            return None
        match = _POINT.fullmatch(point.replace(",", ".") if ";" in point else point)
        if not match:
            raise Skipped("the coordinates cannot be read")
        unit_m = self._units.get("point", 1)
        return float(Decimal(match[1]) * unit_m), float(Decimal(match[2]) * unit_m)

    def _find_float_codes(self, field: str) -> bool:
        """Return whether every code in a column ends in `.0`, as after a passage through floats."""
        cells = self.table.columns[field]
        return all(_FLOAT_CODE_OR_EMPTY.fullmatch(cell) or is_total(cell) for cell in cells)

    def _make_number_reader(self, field: str) -> Callable[[str], Decimal]:
        cells = [_figure(field, cell) for cell in _cells_of(self.table, field)]
        try:
            return number_reader(cells, _MARKS.get(self._options.decimal or ""))
        except Ambiguous as ambiguous:
            if mark := self._mark_elsewhere():
                return number_reader(cells, mark)
            answers = [Answer(f"the decimal mark is a {name}", name) for name in _MARKS]
            advice = "give --decimal point or --decimal comma"
            text = _two_ways([self.table], field, ambiguous, advice)
            raise Unclear(Doubt("decimal", text, "--decimal", answers)) from None

    def _mark_elsewhere(self) -> str | None:
        """Return the decimal mark that the table's other numbers show, such as its prices."""
        layout = self.table.layout
        numbers = [
            indices[0]
            for name, indices in layout.columns.items()
            if FIELDS[layout.kind][name].content == "number"
        ]
        columns = [layout.grid.sample[index] for index in (*numbers, *layout.unused())]
        mark = mark_of_amounts(cell for column in columns for cell in column)
        # A workbook's own numbers are given to us with a point, however its text is written.
        return mark if layout.grid.is_delimited or mark == "," else None


def cell_readers(tables: Sequence[Table], options: FileOptions) -> list[CellReader]:
    """Return a reader for each table. The spelling of dates is worked out from all of them."""
    time_readers = functools.cache(functools.partial(_time_reader_of, tables, options.dates))
    return [CellReader(table, time_readers, options) for table in tables]


def _time_reader_of(
    tables: Sequence[Table], order: DateOrder | None, field: str
) -> Callable[[str], datetime]:
    cells = [cell for table in tables for cell in _cells_of(table, field)]
    try:
        return time_reader(cells, order)
    except Ambiguous as ambiguous:
        other_dates = [
            cell
            for table in tables
            for column in table.layout.grid.sample
            if content.mostly(column, looks_like_date)
            for cell in column
            if _FOUR_DIGIT_YEAR.search(cell)
        ]
        try:
            return time_reader([*cells, *other_dates], None)
        except Ambiguous:
            answers = [Answer(label, name) for name, label in _DATE_ORDERS.items()]
            text = _two_ways(tables, field, ambiguous, "give --dates dmy or --dates mdy (or ymd)")
            raise Unclear(Doubt("dates", text, "--dates", answers)) from None


def _figure(field: str, cell: str) -> str:
    """Return a number without the per cent sign or the "pcs" that its field may have."""
    if field.endswith("_percent"):
        return cell.strip("%")
    counted = _COUNTED.fullmatch(cell) if field == "quantity" else None
    return counted[1] if counted and counted[2].casefold() in vocabulary.words("pieces") else cell


def _cells_of(table: Table, field: str) -> set[str]:
    """Return a column's values. A totals row, which has no SKU or bin, has no say in them."""
    if field not in table.columns:
        return set()
    keys = next(table.columns[name] for name in ("sku", "bin", "order") if name in table.columns)
    return {cell for cell, key in zip(table.columns[field], keys, strict=True) if key}


def _two_ways(tables: Sequence[Table], field: str, ambiguous: Ambiguous, advice: str) -> str:
    """Say where a column can be read in two ways."""
    (value,) = ambiguous.args
    tables = [table for table in tables if table.columns.get(field)]
    places = (
        (table, line)
        for table in tables
        for line, cell in zip(table.line_numbers, table.columns[field], strict=True)
        if value in cell
    )
    # The value has been normalised, so it may be in no cell as it stands.
    table, line = next(places, (tables[0], tables[0].line_numbers[0]))
    where = f"{table.layout.grid.name}, line {line}: {table.layout.header(field)}"
    return f"{where} {value!r} can be read in two ways; {advice}"

"""Turn a table's rows into records, counting those that cannot be."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Generic, TypeVar

from pickwave.connectors.files.cells import Ambiguous, DateOrder, number_reader, time_reader
from pickwave.connectors.files.table import Table
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import DECIMAL_PLACES, MAX_CODE

T = TypeVar("T")
Row = dict[str, str]

SKU = (
    "sku stockcode itemcode productcode skuid skucode material articleid articleno articlenumber "
    "productid partno partnumber itemid itemno itemnumber article item product"
)
BIN = "bin location binlocation bincode locationcode locationid slot picklocation storagebin loc"
PLACE = {
    "aisle": "aisle alley aislenumber alleynumber aisleno aisleid",
    "point": "coord coords coordinates",
    "x": "x xm xcoord",
    "y": "y ym ycoord",
}
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale):?", re.IGNORECASE)
_POINT = re.compile(r"[\[(]?\s*(-?\d+(?:\.\d+)?)\s*[,; ]\s*(-?\d+(?:\.\d+)?)\s*[\])]?")
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d\d")
_LINES_SHOWN = 3


class Skipped(Exception):
    """The reason why a row is left out."""


@dataclass
class Sheet(Generic[T]):
    """What was read from one table."""

    name: str
    headers: dict[str, str]
    ignored: list[str]
    lines: list[T]
    skipped: dict[str, list[int]]
    """For each reason, the line numbers."""
    is_guessed: bool


class Cells:
    """Reads one table's cells. Its dates are spelt as in all of the `tables`."""

    def __init__(self, table: Table, tables: Sequence[Table], date_order: DateOrder | None) -> None:
        self.table = table
        self._tables, self._date_order = tables, date_order
        self._numbers: dict[str, Callable[[str], Decimal]] = {}
        self._times: dict[str, Callable[[str], datetime]] = {}
        self._codes: dict[str, bool] = {}

    def read(self, record: Callable[["Cells", Row], T]) -> Sheet[T]:
        table, lines, skipped = self.table, [], defaultdict(list)
        if table.overlong:
            skipped["more cells than the header"] = table.overlong
        for number, row in table.rows:
            try:
                lines.append(record(self, row))
            except Skipped as reason:
                skipped[str(reason)].append(number)
        return Sheet(
            table.name, table.headers, table.ignored, lines, dict(skipped), table.is_guessed
        )

    def code(self, row: Row, field: str) -> str | None:
        if not (code := row.get(field)):
            return None
        if len(code) > MAX_CODE or _CONTROL.search(code):
            raise Skipped(f"the {field} is too long or has control characters")
        if _ROUNDED.fullmatch(code):
            raise Skipped(f"a spreadsheet has rounded the {field}, as in 4.01E+12")
        if field not in self._codes:
            # A column of numeric codes that went through floats has gained `.0` on every one.
            cells = (row[field] for _, row in self.table.rows if not _TOTAL.fullmatch(row[field]))
            self._codes[field] = all(re.fullmatch(r"(\d+\.0)?", cell) for cell in cells)
        return code.removesuffix(".0") if self._codes[field] else code

    def keys(self, row: Row, *fields: str) -> list[str]:
        """Codes that a row must have."""
        if missing := [field for field in fields if not row[field]]:
            raise Skipped(f"no {missing[0]}")
        if any(_TOTAL.fullmatch(row[field]) for field in fields):
            raise Skipped("a totals row")
        return [str(self.code(row, field)) for field in fields]

    def number(self, row: Row, field: str) -> Decimal:
        if field not in self._numbers:
            fix = "write numbers without a thousands separator or a third decimal"
            self._numbers[field] = _reader([self.table], field, number_reader, fix)
        try:
            number = self._numbers[field](row[field])
        except ValueError:
            raise Skipped(f"the {field} is not a number") from None
        if abs(number) >= 10**9:
            raise Skipped(f"the {field} has too many digits")
        return number

    def amount(self, row: Row, field: str) -> Decimal:
        """A number that events can carry exactly."""
        if (number := self.number(row, field)) != round(number, DECIMAL_PLACES):
            raise Skipped(f"the {field} has too many digits")
        return number

    def time(self, row: Row, field: str) -> datetime:
        if field not in self._times:
            make = functools.partial(time_reader, order=self._date_order)
            self._times[field] = _reader(
                self._tables, field, make, "give --dates dmy or --dates mdy (or ymd)"
            )
        try:
            at = self._times[field](row[field])
        except ValueError:
            raise Skipped("the date cannot be read") from None
        if not 1970 < at.year < 2200:
            raise Skipped("the date is not between 1971 and 2199")
        return at

    def point(self, row: Row) -> tuple[float, float] | None:
        if row.get("x") and row.get("y"):
            return float(self.number(row, "x")), float(self.number(row, "y"))
        if not row.get("point"):
            return None
        if match := _POINT.fullmatch(row["point"]):
            return float(match[1]), float(match[2])
        raise Skipped("the coordinates cannot be read")


def describe(sheets: Sequence[Sheet[T]]) -> Iterator[str]:
    """What was recognised, and what was skipped."""
    for headers, ignored in dict.fromkeys(
        (tuple(s.headers.items()), tuple(s.ignored)) for s in sheets
    ):
        unused = f" Not used: {', '.join(ignored)}." if ignored else ""
        yield f"Columns: {', '.join(f'{field} = {header}' for field, header in headers)}.{unused}"
    for sheet in [sheet for sheet in sheets if sheet.is_guessed][:1]:
        yield (
            f"{sheet.name} is not UTF-8, and was read as Windows-1252. If that is "
            "wrong, give --encoding."
        )
    places: dict[str, list[str]] = defaultdict(list)
    for sheet in sheets:
        prefix = f"{Path(sheet.name).name} " * (len(sheets) > 1)
        for reason, numbers in sheet.skipped.items():
            places[reason] += (f"{prefix}line {number}" for number in numbers)
    for reason, where in places.items():
        more = ", ..." * (len(where) > _LINES_SHOWN)
        yield f"Rows skipped, {reason}: {len(where):,} ({', '.join(where[:_LINES_SHOWN])}{more})."


def require_lines(sheets: Sequence[Sheet[T]], what: str) -> None:
    if not any(sheet.lines for sheet in sheets):
        why = "".join(f"; line {at[0]}: {reason}" for reason, at in sheets[0].skipped.items())
        raise PickwaveError(f"{sheets[0].name}: has no {what}{why}")


def _reader(
    tables: Sequence[Table], field: str, make: Callable[[list[str]], Callable[[str], T]], fix: str
) -> Callable[[str], T]:
    """A totals row, which has no code, does not settle how a column is spelt."""
    rows = [
        (t, n, r) for t in tables for n, r in t.rows if field in r and r.get("sku", r.get("bin"))
    ]
    try:
        return functools.cache(make([row[field] for _, _, row in rows]))
    except Ambiguous as doubt:
        value = doubt.args[0]
        table, line, _ = next((entry for entry in rows if value in entry[2][field]), rows[0])
        raise PickwaveError(
            f"{table.name}, line {line}: {table.headers[field]} {value!r} can be "
            f"read in two ways; {fix}"
        ) from None

"""An export of past orders: one row for each order line."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple, TypeVar

from pickwave.connectors.files.cells import Ambiguous, DateOrder, number_reader, time_reader
from pickwave.connectors.files.table import Table, read_table
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import DECIMAL_PLACES, MAX_CODE

T = TypeVar("T")

_NAMES = {
    "order": "order orderid ordernumber orderno ordernr invoiceno invoice invoicenumber",
    "sku": "sku stockcode item article skuid skucode itemid itemcode itemno itemnumber "
    "articleid articleno articlenumber product productid productcode material",
    "quantity": "quantity qty pcs pieces units orderedquantity orderqty qtyordered",
    "time": "date time orderdate ordertime invoicedate datetime timestamp createdat placedat",
    "description": "description name itemname productname",
    "bin": "bin location binlocation bincode locationcode locationid slot",
    "aisle": "aisle alley aislenumber alleynumber aisleno aisleid",
    "point": "coord coords coordinates",
    "x": "x xm xcoord",
    "y": "y ym ycoord",
}
_CHARGE = re.compile(
    r"(dotcom )?postage|carriage|shipping( (fee|cost|charge)s?)?|freight|discount|manual|samples"
    r"|bank charges|\w+ (fee|commission)",
    re.IGNORECASE,
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_POINT = re.compile(r"[\[(]?\s*(-?\d+(?:\.\d+)?)\s*[,; ]\s*(-?\d+(?:\.\d+)?)\s*[\])]?")


class LoggedLine(NamedTuple):
    order_id: str
    sku: str
    quantity: Decimal
    at: datetime | None
    bin: str | None
    aisle: str | None
    point: tuple[float, float] | None


@dataclass
class OrderLog:
    lines: list[LoggedLine]
    headers: dict[str, str]
    skipped: dict[str, list[int]]
    """For each reason, the line numbers."""


class _Skipped(Exception):
    pass


def read_order_log(path: Path, date_order: DateOrder | None = None) -> OrderLog:
    table = read_table(path, {f: names.split() for f, names in _NAMES.items()}, ["order", "sku"])
    for field in "order", "sku", "bin":
        _restore_codes(table, field)
    read = _RowReader(path, table, date_order)
    lines, skipped = [], defaultdict(list)
    if table.overlong:
        skipped["more cells than the header"] = table.overlong
    for number, row in table.rows:
        try:
            lines.append(read(row))
        except _Skipped as reason:
            skipped[str(reason)].append(number)
    if not lines:
        why = "".join(f"; line {at[0]}: {reason}" for reason, at in skipped.items())
        raise PickwaveError(f"{path}: has no order line to pick{why}")
    return OrderLog(lines, table.headers, dict(skipped))


def _restore_codes(table: Table, field: str) -> None:
    """A column of numeric codes that went through floats has gained `.0` on every one."""
    rows = [row for _, row in table.rows if row.get(field)]
    if all(re.fullmatch(r"\d+\.0", row[field]) for row in rows):
        for row in rows:
            row[field] = row[field].removesuffix(".0")


class _RowReader:
    def __init__(self, path: Path, table: Table, date_order: DateOrder | None) -> None:
        def reader(
            field: str, make: Callable[[list[str]], Callable[[str], T]], fix: str
        ) -> Callable[[str], T]:
            cells = [row.get(field, "") for _, row in table.rows if row["order"] and row["sku"]]
            try:
                return functools.cache(make(cells))
            except Ambiguous as doubt:
                value = doubt.args[0]
                line = next((n for n, row in table.rows if value in row[field]), "?")
                raise PickwaveError(
                    f"{path}, line {line}: {table.headers[field]} {value!r} "
                    f"can be read in two ways; {fix}"
                ) from None

        plainly = "write numbers without a thousands separator or a third decimal"
        self._numbers = {f: reader(f, number_reader, plainly) for f in ("quantity", "x", "y")}
        self._time = reader(
            "time", lambda cells: time_reader(cells, date_order), "give --dates dmy or --dates mdy"
        )

    def __call__(self, row: dict[str, str]) -> LoggedLine:
        for field in "order", "sku":
            if not row[field]:
                raise _Skipped(f"no {field}")
        for field in "order", "sku", "bin":
            if len(row.get(field, "")) > MAX_CODE or _CONTROL.search(row.get(field, "")):
                raise _Skipped(f"the {field} is too long or has control characters")
        quantity = self._number(row, "quantity") if "quantity" in row else Decimal(1)
        if quantity <= 0:
            raise _Skipped("a return or a quantity of 0")
        if quantity >= 10**9 or quantity != round(quantity, DECIMAL_PLACES):
            raise _Skipped("the quantity has too many digits")
        if _CHARGE.fullmatch(row.get("description", "")):
            raise _Skipped("a charge, not goods")
        try:
            at = self._time(row["time"]) if "time" in row else None
        except ValueError:
            raise _Skipped("the date cannot be read") from None
        place = row.get("bin") or None, row.get("aisle") or None, self._point(row)
        return LoggedLine(row["order"], row["sku"], quantity, at, *place)

    def _number(self, row: dict[str, str], field: str) -> Decimal:
        try:
            return self._numbers[field](row[field])
        except ValueError:
            raise _Skipped(f"the {field} is not a number") from None

    def _point(self, row: dict[str, str]) -> tuple[float, float] | None:
        if row.get("x") and row.get("y"):
            return float(self._number(row, "x")), float(self._number(row, "y"))
        if not row.get("point"):
            return None
        if match := _POINT.fullmatch(row["point"]):
            return float(match[1]), float(match[2])
        raise _Skipped("the coordinates cannot be read")

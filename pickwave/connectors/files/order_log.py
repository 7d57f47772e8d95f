"""Reads an order log: an export of past orders or picks, with one row for each order line.

A log may have a million rows, so it is read column by column, and each value only once.
"""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import compress
from typing import NamedTuple, TypeVar

from pickwave.connectors.files import headers, vocabulary
from pickwave.connectors.files.cells import CellReader, Skipped, cell_readers
from pickwave.connectors.files.continuation import fill_continued_rows, heading_rows
from pickwave.connectors.files.dates import time_of_day
from pickwave.connectors.files.doubts import Doubt
from pickwave.connectors.files.fields import FIELDS, REQUIRED
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.rows import Sheet
from pickwave.connectors.files.statuses import NOT_A_PICK, never_picked, refund_doubts
from pickwave.connectors.files.table import Table

K = TypeVar("K")
T = TypeVar("T")

# A date under such a header says when the order was placed, and not when it was picked.
_ORDER_TIME_HEADER = re.compile("order|invoice|created|placed", re.IGNORECASE)
_FEE = re.compile(r"\w+ (fee|commission)", re.IGNORECASE)
# If more than this share of the rows cannot be read, the rest may not stand for the whole.
_MOST_UNREADABLE_SHARE = 0.1
_ONE = Decimal(1)


class LoggedLine(NamedTuple):
    """One order line of a log. What the log has no column for is None."""

    order_id: str
    sku: str
    quantity: Decimal
    at: datetime | None
    bin: str | None
    aisle: str | None
    point: tuple[float, float] | None
    list_id: str | None = None
    """The pick list that the line was on."""
    sequence: Decimal | None = None
    """Its place on that list."""
    picked_at: datetime | None = None
    """When it was picked, if the log says. If the log has no other time, this is also `at`."""
    zone: str | None = None
    picker: str | None = None


OrderLog = Sheet[LoggedLine]


def read_logs(tables: Sequence[Table], options: FileOptions) -> list[OrderLog]:
    """Read tables of orders, picks or order headers.

    A line of a table without orders or without SKUs has "" for them.
    """
    return [_LogReader(cells, options).read() for cells in cell_readers(tables, options)]


class _LogReader:
    def __init__(self, cells: CellReader, options: FileOptions) -> None:
        self._table = table = cells.table
        self._options = options
        self._cells = cells
        self._log: OrderLog = Sheet.of(table)
        self._empty = [""] * len(table.line_numbers)
        # By a row's index, the first reason to leave it out.
        self._reasons: dict[int, str] = {}

    def read(self) -> OrderLog:
        log, table = self._log, self._table
        if continued := fill_continued_rows(table):
            log.notes["Rows that continue the one above"] = continued
        for index, reason in never_picked(table, self._options.skip_statuses):
            self._reasons.setdefault(index, reason)
        self._doubt_if_many_are_other_movements()
        for index in heading_rows(table):
            self._reasons.setdefault(index, "an order's heading")
        not_picked = len(self._reasons)

        orders, skus = self._codes("order", ""), self._codes("sku", "")
        quantities = self._quantities()
        self._convert(self._column("description"), _refuse_charge)
        at, picked_at = self._times()
        rows = zip(
            orders,
            skus,
            quantities,
            at,
            self._codes("bin", None),
            self._codes("aisle", None),
            self._points(),
            self._codes("list", None),
            self._convert(self._column("sequence"), self._sequence),
            picked_at,
            self._codes("zone", None),
            self._codes("picker", None),
            strict=True,
        )
        is_kept = [index not in self._reasons for index in range(len(self._empty))]
        log.lines = list(map(LoggedLine._make, compress(rows, is_kept)))
        for index, reason in sorted(self._reasons.items()):
            log.skip(reason, table.line_numbers[index])
        if not self._options.skip_statuses:
            log.doubts += refund_doubts(table, set(compress(self._column("status"), is_kept)))
        self._doubt_if_many_are_skipped(len(self._reasons) - not_picked + len(table.overlong_lines))
        return log

    def _column(self, field: str) -> list[str]:
        return self._table.columns.get(field, self._empty)

    def _convert(self, cells: Sequence[K], read: Callable[[K], T]) -> list[T | None]:
        """Read each cell. One that raises `Skipped` gives None, and leaves out its row."""
        values: dict[K, T] = {}
        bad: dict[K, str] = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = read(cell)
            except Skipped as reason:
                bad[cell] = str(reason)
        if bad:
            for index, cell in enumerate(cells):
                if cell in bad:
                    self._reasons.setdefault(index, bad[cell])
        return list(map(values.get, cells))

    def _codes(self, field: str, absent: str | None) -> Sequence[str | None]:
        if field not in self._table.columns:
            return [absent] * len(self._empty)
        is_required = field in REQUIRED[self._table.layout.kind]
        read = self._cells.required_code if is_required else self._cells.code
        return self._convert(self._column(field), partial(read, field))

    def _quantities(self) -> Sequence[Decimal | None]:
        """Return the quantities. In a ledger of stock, what was picked is below 0."""
        if "quantity" not in self._table.columns:
            return [_ONE] * len(self._empty)
        numbers = self._convert(self._column("quantity"), partial(self._cells.quantity, "quantity"))
        signs = [n < 0 for index, n in enumerate(numbers) if n and index not in self._reasons]
        is_ledger = 2 * sum(signs) > len(signs)
        if is_ledger:
            text = "most quantities are below 0, so those are taken as the picks."
            self._log.doubts.append(Doubt("negative_quantities", f"{self._log.name}: {text}"))
        return self._convert(numbers, partial(_picked_quantity, is_ledger))

    def _sequence(self, cell: str) -> Decimal | None:
        return self._cells.number("sequence", cell) if cell else None

    def _points(self) -> Sequence[tuple[float, float] | None]:
        if not {"x", "point"} & self._table.columns.keys():
            return [None] * len(self._empty)
        cells = list(zip(*map(self._column, ("x", "y", "point")), strict=True))
        return self._convert(cells, lambda three: self._cells.point(*three))

    def _times(self) -> tuple[Sequence[datetime | None], Sequence[datetime | None]]:
        """Return when each line arrived, and when it was picked."""
        columns = self._table.columns
        unknown = [None] * len(self._empty)
        if "date" not in columns:
            picked_at = (
                self._moments("pick_date", "pick_time") if "pick_date" in columns else unknown
            )
            return picked_at, picked_at
        if "pick_date" in columns:
            return self._moments("date", "time"), self._moments("pick_date", "pick_time", False)
        if "time" not in columns and not self._is_order_time():
            at = self._moments("date", "pick_time")
            return at, at
        at = self._moments("date", "time")
        if "pick_time" in columns:
            clocks = self._convert(self._column("pick_time"), _clock)
            return at, list(map(_next_time_at, at, clocks))
        return at, unknown if self._is_order_time() else at

    def _moments(self, date: str, clock: str, is_needed: bool = True) -> list[datetime | None]:
        """Return a column of dates. One without a time of day is given that in `clock`."""

        def read(cell: str) -> datetime | None:
            try:
                return self._cells.time(date, cell)
            except Skipped:
                if is_needed:
                    raise
                return None

        dates = self._convert(self._column(date), read)
        if clock not in self._table.columns:
            return dates
        cells = [
            cell if day and day.time() == time.min else ""
            for day, cell in zip(dates, self._column(clock), strict=True)
        ]
        return [
            day + since if day and since else day
            for day, since in zip(dates, self._convert(cells, _clock), strict=True)
        ]

    def _is_order_time(self) -> bool:
        layout = self._table.layout
        header = layout.header("date")
        match = layout.matches.get("date") or headers.match(
            header, "date", FIELDS["orders"]["date"]
        )
        return bool(_ORDER_TIME_HEADER.search(header) or (match and match.key == "order_date"))

    def _doubt_if_many_are_other_movements(self) -> None:
        """Doubt a column of types that leaves out much: a shop's "Replenishment" is picked."""
        layout = self._table.layout
        reasons = [reason for reason in self._reasons.values() if reason.startswith(NOT_A_PICK)]
        is_many = len(reasons) > _MOST_UNREADABLE_SHARE * len(self._empty)
        if is_many and "status" in layout.matches and not layout.export:
            header = layout.header("status")
            text = f"by {header}, {len(reasons):,} rows are left out as {min(reasons)}."
            self._log.doubts.append(layout.doubt("status", text, header, ""))

    def _doubt_if_many_are_skipped(self, count: int) -> None:
        log = self._log
        if log.lines and count > _MOST_UNREADABLE_SHARE * (len(log.lines) + count):
            text = f"{count:,} rows are skipped, against {len(log.lines):,} that are used."
            log.doubts.append(Doubt("skipped_rows", f"{log.name}: {text}"))


def _picked_quantity(is_ledger: bool, number: Decimal | None) -> Decimal | None:
    if number is None:
        return None
    if is_ledger and number >= 0:
        raise Skipped("a receipt or a quantity of 0")
    if not is_ledger and number <= 0:
        raise Skipped("a return or a quantity of 0")
    return abs(number)


def _refuse_charge(description: str) -> None:
    if vocabulary.is_word("charges", description) or _FEE.fullmatch(description):
        raise Skipped("a charge, not goods")


def _clock(cell: str) -> timedelta | None:
    if not cell:
        return None
    seconds = time_of_day(cell)
    if seconds is None:
        raise Skipped("the time cannot be read")
    return timedelta(seconds=seconds)


def _next_time_at(after: datetime | None, clock: timedelta | None) -> datetime | None:
    """Return the first moment from `after` on at which the clock shows this time."""
    if after is None or clock is None:
        return None
    moment = datetime.combine(after, time.min) + clock
    return moment if moment >= after else moment + timedelta(days=1)

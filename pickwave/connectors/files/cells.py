"""Reads the numbers, dates and times in a table's cells.

A whole column decides how it is spelt: whether 1.200 has a decimal point, or 01/02 is in January.
If the column leaves that open, the reading fails and does not guess.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

from dateutil import parser as dates

DateOrder = Literal["dmy", "mdy", "ymd"]

# Spaces and apostrophes can only be thousands separators, as in 1 200 or 1'200.
_SPACE_OR_APOSTROPHE = re.compile(r"[\s'\u2019]")
# The mark in 1.200 or 1,200 could be a decimal mark or a thousands separator.
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DIGITS_AND_MARKS = re.compile(r"[+-]?[\d.,]*\d")
_OTHER_MARK = {".": ",", ",": "."}

_NUMERIC_DATE = re.compile(
    r"(?<![\d:])(?P<first>\d{1,2})(?P<separator>[./ -])(?P<second>\d{1,2})(?P=separator)"
    r"(?P<last>\d{4}|\d{2})(?!\d)"
)
_LEADING_YEAR = re.compile(r"\d{4}")
_SIX_DIGIT_DATE = re.compile(r"\d{6}(?!\d)")
_CLOCK = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?[.\d]*\s*(?:([ap])\.?m)?", re.IGNORECASE)
# A spreadsheet keeps a date as days since its epoch, and a time as a fraction of a day.
_SPREADSHEET_DAY = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_SPREADSHEET_TIME = re.compile(r"0([.,]\d+)?")
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
# dateutil fills in what a date lacks from a default. These differ in year, month and day, so a
# date that reads the same under both is complete.
_DEFAULTS = datetime.fromisoformat("2000-01-01"), datetime.fromisoformat("2004-03-02")
_LAST_MONTH = 12
_LAST_DAY = 31
_SECONDS_PER_DAY = 86400


class Ambiguous(Exception):
    """A column can be read in two ways. The argument is a cell that shows it."""


class _DateParts(NamedTuple):
    """The three numbers of a date such as 01/02/2026, as they are written."""

    first: int
    second: int
    last: int


def percent_reader(cells: Iterable[str]) -> Callable[[str], Decimal]:
    """Return a function that reads a column's numbers, each with or without a per cent sign."""
    read = number_reader(cell.strip("%") for cell in cells)
    return lambda cell: read(cell.strip("%"))


def number_reader(cells: Iterable[str]) -> Callable[[str], Decimal]:
    """Return a function that reads a cell of this column, or raises ValueError for no number."""
    marks = sorted(_decimal_marks(cells)) or ["."]
    patterns = {mark: _number_pattern(mark) for mark in marks}

    def read(cell: str) -> Decimal:
        text = _normalise_number(cell)
        for mark, pattern in patterns.items():
            if pattern.fullmatch(text):
                return Decimal(text.replace(_OTHER_MARK[mark], "").replace(mark, "."))
        raise ValueError(cell)

    return read


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that a column uses. Raise `Ambiguous` if a cell stays in doubt."""
    decimal_marks = set()
    doubtful = []
    for cell in {_normalise_number(cell) for cell in cells}:
        marks = re.findall(r"[.,]", cell)
        if _AMBIGUOUS_NUMBER.fullmatch(cell):
            doubtful.append(cell)
        elif marks and _DIGITS_AND_MARKS.fullmatch(cell):
            # The last mark is the decimal one, unless it is repeated, as in 1.200.000.
            last = marks[-1]
            decimal_marks.add(_OTHER_MARK[last] if marks.count(last) > 1 else last)
    if doubtful and len(decimal_marks) != 1:
        raise Ambiguous(min(doubtful))
    return decimal_marks


def _number_pattern(decimal_mark: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark, and the other between thousands."""
    point = re.escape(decimal_mark)
    separator = re.escape(_OTHER_MARK[decimal_mark])
    whole_part = rf"(\d*|\d{{1,3}}({separator}\d{{3}})+)"
    return re.compile(rf"[+-]?(?={point}?\d){whole_part}({point}\d*)?([eE][+-]?\d\d?)?")


def _normalise_number(cell: str) -> str:
    """Remove spaces and apostrophes, and write the accountants' (5) and 5- as -5."""
    text = _SPACE_OR_APOSTROPHE.sub("", unicodedata.normalize("NFKC", cell))
    text = text.replace("\u2212", "-")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    if text.endswith("-"):
        return "-" + text[:-1]
    return text


def time_reader(cells: Iterable[str], order: DateOrder | None) -> Callable[[str], datetime]:
    """Return a function that reads a cell of this column, or raises ValueError for no date.

    Times are read as the clock on the wall showed them, without a zone. If `order` is None, the
    order of day and month is worked out from the column.
    """
    numeric_dates = _numeric_dates(cells)
    if order is None:
        order = _date_order(numeric_dates)
    year_first = order == "ymd"

    def read(cell: str) -> datetime:
        if _SPREADSHEET_DAY.fullmatch(cell):
            return _SPREADSHEET_EPOCH + timedelta(seconds=_days_as_seconds(cell))
        parts = numeric_dates.get(cell)
        if parts is not None:
            # dateutil would silently swap day and month to make such a date fit.
            month = parts.first if order == "mdy" else parts.second
            if month > _LAST_MONTH:
                raise ValueError(cell)
        if _SIX_DIGIT_DATE.match(cell) and not year_first:
            raise ValueError(cell)
        return _parse_complete_date(cell, order == "dmy" and parts is not None, year_first)

    return read


def _numeric_dates(cells: Iterable[str]) -> dict[str, _DateParts]:
    """Return the cells whose order of day and month matters, with their numbers."""
    found = {}
    for cell in set(cells):
        match = _NUMERIC_DATE.search(cell)
        if match and not _LEADING_YEAR.match(cell):
            found[cell] = _DateParts(int(match["first"]), int(match["second"]), int(match["last"]))
    return found


def _date_order(numeric_dates: dict[str, _DateParts]) -> DateOrder:
    """Work out whether the day or the month comes first, or raise `Ambiguous`."""
    firsts = {parts.first for parts in numeric_dates.values()}
    seconds = {parts.second for parts in numeric_dates.values()}
    lasts = {parts.last for parts in numeric_dates.values()}
    if len(lasts) > len(firsts) and max(lasts) <= _LAST_DAY:
        raise Ambiguous(min(numeric_dates))  # more years than days: the year may come first
    is_day_first = any(first > _LAST_MONTH for first in firsts)
    is_month_first = any(second > _LAST_MONTH for second in seconds)
    order_matters = [cell for cell, parts in numeric_dates.items() if parts.first != parts.second]
    if is_day_first == is_month_first and order_matters:
        raise Ambiguous(min(order_matters))
    return "dmy" if is_day_first else "mdy"


def _parse_complete_date(cell: str, day_first: bool, year_first: bool) -> datetime:
    """Parse a date, and raise ValueError if its year, month or day is missing."""
    try:
        one, other = (
            dates.parse(
                cell, default=default, dayfirst=day_first, yearfirst=year_first, ignoretz=True
            )
            for default in _DEFAULTS
        )
    except OverflowError:
        raise ValueError(cell) from None
    if one != other:
        raise ValueError(cell)
    return one


def time_of_day(cell: str) -> int | None:
    """Return the seconds since midnight in 14:30, 2:30 pm or a spreadsheet's fraction of a day.

    Return None if the cell holds none of these.
    """
    if _SPREADSHEET_TIME.fullmatch(cell):
        return _days_as_seconds(cell)
    match = _CLOCK.search(cell)
    if match is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.group(1, 2, 3))
    if am_or_pm := match[4]:
        hours %= 12
        if am_or_pm.lower() == "p":
            hours += 12
    return 3600 * hours + 60 * minutes + seconds if hours < 24 else None


def _days_as_seconds(cell: str) -> int:
    return round(float(cell.replace(",", ".")) * _SECONDS_PER_DAY)

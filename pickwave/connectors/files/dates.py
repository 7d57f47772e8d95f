"""Reads the dates and times in a table's cells.

A whole column decides whether 01/02 is in January. If the table leaves that open, the reading
fails and does not guess.
"""

import functools
import re
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from dateutil import parser as dates

from pickwave.connectors.files import vocabulary
from pickwave.connectors.files.numbers import Ambiguous
from pickwave.connectors.files.options import DateOrder

_NUMERIC_DATE = re.compile(
    r"(?<![\d:])(?P<first>\d{1,2})(?P<separator>[./ -])(?P<second>\d{1,2})(?P=separator)"
    r"(?P<last>\d{4}|\d{2})(?!\d)"
)
_LEADING_YEAR = re.compile(r"\d{4}")
_SIX_DIGIT_DATE = re.compile(r"\d{6}(?!\d)")
_CLOCK = re.compile(r"(\d\d?)[:h]([0-5]\d)(?::([0-5]\d))?[.\d]*\s*(?:([ap])\.?m)?", re.IGNORECASE)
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
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d[\d:.Z+-]*)?")
_DAY_AND_CLOCK = re.compile(
    r"(.*?\d.*?)[\sT,]+(\d\d?)[:.h](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?\s*([ap]\.? ?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:[+-]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE,
)
_PACKED_CLOCK = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d)")
_PACKED_DATE = re.compile(r"20\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d{4}|\d{6})?")
# Seconds or milliseconds since 1970, from 2001 to 2033.
_UNIX_TIME = re.compile(r"(1\d{9})(\d{3}|\.\d+)?")
_UNIX_EPOCH = datetime.fromisoformat("1970-01-01")
_WRITTEN_DATE = re.compile(
    r"(?:[^\W\d]+\.?,? )?(?:\d{4}([./-])\d\d?\1\d\d?|\d\d?([./ -])\d\d?\2(?:\d{4}|\d\d)"
    r"|\d\d?\w{0,2}\W{0,2}(?:de )?[^\W\d]{3,}\W{0,2}(?:de )?(?:\d{4}|\d\d)"
    r"|[^\W\d]{3,}\W{1,2}\d\d?\w{0,2}\W{1,2}(?:\d{4}|\d\d))(?:$|[\sT,].*)"
)
_LETTERS = re.compile(r"[^\W\d_]+")
_ENGLISH = dates.parserinfo()
# No date is written longer than this.
_LONGEST_DATE = 60


class _DateParts(NamedTuple):
    """The three numbers of a date such as 01/02/2026, as they are written."""

    first: int
    second: int
    last: int


def looks_like_date(cell: str) -> bool:
    """Return whether a cell is written as only a date would be."""
    if len(cell) > _LONGEST_DATE:
        return False
    if not _WRITTEN_DATE.fullmatch(cell) and not _PACKED_DATE.fullmatch(cell):
        return False
    day, _ = _split(cell)
    return _is_day(day)


def is_date_number(cell: str) -> bool:
    """Return whether a cell is a number as which a spreadsheet or a program may keep a date."""
    return bool(_SPREADSHEET_DAY.fullmatch(cell) or _UNIX_TIME.fullmatch(cell))


def time_reader(cells: Iterable[str], order: DateOrder | None) -> Callable[[str], datetime]:
    """Return a function that reads a cell of this column, or raises ValueError for no date.

    Times are read as the clock on the wall showed them, without a zone. If `order` is None, the
    order of day and month is worked out from the column.
    """
    if order is None:
        order = _date_order(_numeric_dates({cell.partition(":")[0] for cell in cells}))
    read_day = functools.cache(functools.partial(_read_day, order=order))
    # A long log has a million times, but only a few hundred days and 86,400 seconds in each.
    days: dict[str, datetime] = {}
    clocks: dict[str, timedelta] = {}

    def read(cell: str) -> datetime:
        if _ISO_DATE.fullmatch(cell):
            at = datetime.fromisoformat(cell)
            return at.replace(tzinfo=None) if at.tzinfo else at
        first_word, _, rest = cell.partition(" ")
        if first_word in days and rest in clocks:
            return days[first_word] + clocks[rest]
        if _SPREADSHEET_DAY.fullmatch(cell):
            return _SPREADSHEET_EPOCH + timedelta(seconds=_days_as_seconds(cell))
        if match := _UNIX_TIME.fullmatch(cell):
            return _UNIX_EPOCH + timedelta(seconds=int(match[1]))
        day, seconds = _split(cell)
        if day == first_word:
            days[day], clocks[rest] = read_day(day), timedelta(seconds=seconds)
        return read_day(day) + timedelta(seconds=seconds)

    return read


def _split(cell: str) -> tuple[str, int]:
    """Return a cell's date and its seconds since midnight. A day is then parsed only once."""
    match = _DAY_AND_CLOCK.fullmatch(cell) if len(cell) <= _LONGEST_DATE else None
    seconds = _seconds(*match.group(2, 3, 4, 5)) if match else None
    return (match[1], seconds) if match and seconds is not None else (cell, 0)


@functools.lru_cache(maxsize=1 << 12)
def _is_day(day: str) -> bool:
    try:
        _parse_complete_date(day, day_first=False, year_first=False)
    except ValueError:
        return False
    return True


def _read_day(day: str, order: DateOrder) -> datetime:
    parts = next(iter(_numeric_dates([day]).values()), None)
    if parts is not None:
        # dateutil would silently swap day and month to make such a date fit.
        month = parts.first if order == "mdy" else parts.second
        if month > _LAST_MONTH:
            raise ValueError(day)
    if len(day) > _LONGEST_DATE or (_SIX_DIGIT_DATE.match(day) and order != "ymd"):
        raise ValueError(day)
    return _parse_complete_date(day, order == "dmy" and parts is not None, order == "ymd")


def _numeric_dates(cells: Iterable[str]) -> dict[str, _DateParts]:
    """Return the dates whose order of day and month matters, with their numbers."""
    found = {}
    for cell in cells:
        if _LEADING_YEAR.match(cell):
            continue
        match = _NUMERIC_DATE.search(cell)
        if match and match[0] not in found:
            parts = _DateParts(int(match["first"]), int(match["second"]), int(match["last"]))
            found[match[0]] = parts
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
    cell = _LETTERS.sub(_in_english, cell)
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


def _in_english(match: re.Match[str]) -> str:
    """Translate a month's name, and drop the small words around it, as in "3 de mayo de 2026"."""
    word = vocabulary.plain(match[0])
    if _ENGLISH.month(word) or _ENGLISH.weekday(word) is not None:
        return match[0]
    if word in vocabulary.words("joining"):
        return ""
    for beginning, month in vocabulary.months().items():
        if word.startswith(beginning):
            return _ENGLISH.MONTHS[month - 1][0]
    return match[0]


def time_of_day(cell: str) -> int | None:
    """Return the seconds since midnight in 14:30, 2:30 pm, 143000 or a fraction of a day.

    Return None if the cell holds none of these.
    """
    if _SPREADSHEET_TIME.fullmatch(cell):
        return _days_as_seconds(cell)
    if match := _PACKED_CLOCK.fullmatch(cell):
        return _seconds(match[1], match[2], match[3], None)
    match = _CLOCK.search(cell)
    return _seconds(*match.group(1, 2, 3, 4)) if match else None


def _seconds(hour: str, minute: str, second: str | None, am_or_pm: str | None) -> int | None:
    hours, minutes, seconds = int(hour), int(minute), int(second or 0)
    if am_or_pm:
        hours %= 12
        if am_or_pm[0] in "pP":
            hours += 12
    return 3600 * hours + 60 * minutes + seconds if hours < 24 and minutes < 60 else None


def _days_as_seconds(cell: str) -> int:
    return round(float(cell.replace(",", ".")) * _SECONDS_PER_DAY)

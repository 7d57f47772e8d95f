"""Numbers and dates in cells. A whole column decides its spelling; doubt is never guessed away."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal

from dateutil import parser as dates

DateOrder = Literal["dmy", "mdy", "ymd"]

_GROUPING = re.compile(r"[\s'\u2019]")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMERIC_DATE = re.compile(r"(?<![\d:])(\d{1,2})([./ -])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")
_CLOCK = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?[.\d]*\s*(?:([ap])\.?m)?", re.IGNORECASE)
_SPREADSHEET_DAY = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_FILLERS = datetime.fromisoformat("2000-01-01"), datetime.fromisoformat("2004-03-02")


class Ambiguous(Exception):
    """A column can be read in two ways. The argument is a cell that shows it."""


def number_reader(cells: Iterable[str]) -> Callable[[str], Decimal]:
    """Reads the column's numbers, raising ValueError for a cell that holds none."""
    marks: set[str] = set()
    doubtful = None
    for cell in {_bare(cell) for cell in cells}:
        signs = re.findall(r"[.,]", cell)
        if _EITHER_WAY.fullmatch(cell):
            doubtful = min(cell, doubtful or cell)
        elif signs and re.fullmatch(r"[+-]?[\d.,]*\d", cell):
            repeated = signs.count(signs[-1]) > 1
            marks.add({".": ",", ",": "."}[signs[-1]] if repeated else signs[-1])
    if doubtful and len(marks) != 1:
        raise Ambiguous(doubtful)

    def read(cell: str) -> Decimal:
        text = _bare(cell)
        for point in sorted(marks) or ["."]:
            group = "," if point == "." else "."
            whole = rf"(\d*|\d{{1,3}}(\{group}\d{{3}})+)"
            if re.fullmatch(rf"[+-]?(?=\{point}?\d){whole}(\{point}\d*)?([eE][+-]?\d\d?)?", text):
                return Decimal(text.replace(group, "").replace(point, "."))
        raise ValueError(cell)

    return read


def time_reader(cells: Iterable[str], order: DateOrder | None) -> Callable[[str], datetime]:
    """Reads the column's times as the clock on the wall showed them."""
    found = {
        c: m for c in set(cells) if (m := _NUMERIC_DATE.search(c)) and not re.match(r"\d{4}", c)
    }
    numeric = [(int(m[1]), int(m[3]), cell) for cell, m in found.items()]
    if order is None:
        firsts, lasts = ({int(m[part]) for m in found.values()} for part in (1, 4))
        if len(lasts) > len(firsts) and max(lasts) <= 31:  # more years than days
            raise Ambiguous(min(found))
        day_first = any(first > 12 for first, _, _ in numeric)
        month_first = any(second > 12 for _, second, _ in numeric)
        differing = [cell for first, second, cell in numeric if first != second]
        if day_first == month_first and differing:
            raise Ambiguous(min(differing))
        order = "dmy" if day_first else "mdy"
    in_order = {cell: (first, second) for first, second, cell in numeric}

    def read(cell: str) -> datetime:
        if _SPREADSHEET_DAY.fullmatch(cell):
            days = float(cell.replace(",", "."))
            return _SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86400))
        day_first = order == "dmy" and cell in in_order
        year_first = order == "ymd"
        if cell in in_order and in_order[cell][order != "mdy"] > 12:
            raise ValueError(cell)
        if re.match(r"\d{6}(?!\d)", cell) and not year_first:
            raise ValueError(cell)
        try:
            one, other = (
                dates.parse(
                    cell, default=d, dayfirst=day_first, yearfirst=year_first, ignoretz=True
                )
                for d in _FILLERS
            )
        except OverflowError:
            raise ValueError(cell) from None
        if one != other:  # a part of the date is missing
            raise ValueError(cell)
        return one

    return read


def _bare(cell: str) -> str:
    text = _GROUPING.sub("", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def time_of_day(cell: str) -> int | None:
    """In seconds: from 14:30, 2:30 pm, or a spreadsheet's share of a day."""
    if re.fullmatch(r"0([.,]\d+)?", cell):
        return round(float(cell.replace(",", ".")) * 86400)
    if not (match := _CLOCK.search(cell)):
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    return 3600 * hours + 60 * minutes + seconds if hours < 24 else None

"""Reads the numbers in a table's cells.

A whole column decides whether 1.200 has a decimal point. If the table leaves that open, the
reading fails and does not guess.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal

# Spaces and apostrophes can only be thousands separators, as in 1 200 or 1'200.
_SPACE_OR_APOSTROPHE = re.compile(r"[\s'\u2019]")
# The mark in 1.200 or 1,200 could be a decimal mark or a thousands separator.
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DIGITS_AND_MARKS = re.compile(r"[+-]?[\d.,]*\d")
_OTHER_MARK = {".": ",", ",": "."}
# An amount such as 10,50 or €1.200,50, whose last mark can only be the decimal one.
_AMOUNT = re.compile(r"[^\w.,]{0,2}(?:\d+|\d{1,3}(?:[., ]\d{3})+)([.,])\d\d?[^\w.,]{0,2}")


class Ambiguous(Exception):
    """A column can be read in two ways. The argument is a cell that shows it."""


def number_reader(cells: Iterable[str], mark: str | None = None) -> Callable[[str], Decimal]:
    """Return a function that reads a cell of this column, or raises ValueError for no number.

    `mark` is the decimal mark of a number that could be read in two ways.
    """
    marks = [mark, _OTHER_MARK[mark]] if mark else sorted(_decimal_marks(cells)) or ["."]
    patterns = {mark: _number_pattern(mark) for mark in marks}

    def read(cell: str) -> Decimal:
        text = _normalise_number(cell)
        for mark, pattern in patterns.items():
            if pattern.fullmatch(text):
                return Decimal(text.replace(_OTHER_MARK[mark], "").replace(mark, "."))
        raise ValueError(cell)

    return read


def mark_of_amounts(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of those cells that are amounts, if they all have the same."""
    marks = {match[1] for cell in cells if (match := _AMOUNT.fullmatch(cell))}
    return marks.pop() if len(marks) == 1 else None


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

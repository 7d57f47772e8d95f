"""Judges a column by its cells: whether they are dates, bins, orders and so on.

Each function takes columns of a table's sample, whose cells are in the order of its rows.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from itertools import groupby

from pickwave.connectors.files.dates import is_date_number, looks_like_date, time_of_day
from pickwave.connectors.files.fields import Content

Column = Sequence[str]

# "Most" cells or orders are this share. The rest may be totals, typing errors or exceptions.
_MOST = 0.8
# This many cells are enough to show what a column holds.
_CELLS_TESTED = 300
# Fewer groups of rows than this may agree by chance.
_FEWEST_GROUPS = 3
# A location with this many SKUs for each of its values, and so few values, is a shop or a site.
_SKUS_PER_SITE = 4
_MOST_SITES = 3
_MOST_VAGUE_SITES = 8
# An order line is seldom for more units than this.
_USUAL_UNITS = 12

_NUMBER = re.compile(r"[-+(\u2212]?[\d.,'\u2019\s]*\d[\d.,]*([eE][-+]?\d+)?[-)]?")
_CODE = re.compile(r"(?=.*\d)[\w#./-]{3,40}")
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_BIN_CODE = re.compile(r"(?:[^\W\d]{1,3}\d{0,3}|\d{1,3})(?:[-./_ ][^\W_]{1,4}){1,5}")
_POINT = re.compile(r"[\[(]?\s*-?[\d.]+(\s*[,; ]\s*-?[\d.]+){1,2}\s*[\])]?")
_TESTS: dict[Content, Callable[[str], object]] = {
    "number": _NUMBER.fullmatch,
    "date": lambda cell: looks_like_date(cell) or is_date_number(cell),
    "clock": lambda cell: time_of_day(cell) is not None,
    "point": _POINT.fullmatch,
}


def holds(column: Column, content: Content) -> bool:
    """Return whether a column has cells, and at least half of them are of a sort."""
    return share(column, _TESTS.get(content, bool)) >= 0.5


def share(column: Column, test: Callable[[str], object]) -> float:
    """Return the share of a column's filled cells that pass a test, or 0 if it has none."""
    filled = [cell for cell in column if cell]
    tested = filled[:: len(filled) // _CELLS_TESTED + 1]
    return sum(bool(test(cell)) for cell in tested) / len(tested) if tested else 0


def mostly(column: Column, test: Callable[[str], object]) -> bool:
    """Return whether most of a column's filled cells pass a test."""
    return share(column, test) >= _MOST


def distinct(column: Column) -> set[str]:
    """Return the values of a column's filled cells."""
    return set(column) - {""}


def filled_down(column: Column) -> list[str]:
    """Return a column with the value above in each empty cell."""
    above = ""
    return [above := cell or above for cell in column]


def days(column: Column) -> list[str]:
    """Return a column of dates without its times of day."""
    return [re.sub(r"[\sT,]+\d\d?:\d\d.*", "", cell) for cell in column]


def determines(key: Column, other: Column) -> bool | None:
    """Return whether rows with the same key mostly have the same other value.

    Return None if too few keys are repeated to tell.
    """
    groups = defaultdict(list)
    for one, value in zip(key, other, strict=True):
        if one and value:
            groups[one].append(value)
    repeated = [values for values in groups.values() if len(values) > 1]
    if len(repeated) < _FEWEST_GROUPS:
        return None
    return sum(len(set(values)) == 1 for values in repeated) >= _MOST * len(repeated)


def repeats(*columns: Column) -> bool:
    """Return whether many rows have the same values in these columns as another row."""
    rows = [row for row in zip(*columns, strict=True) if all(row)]
    return len(set(rows)) < _MOST * len(rows)


def is_in_runs(column: Column) -> bool:
    """Return whether equal values mostly stand in adjacent rows."""
    runs = sum(1 for _ in groupby(cell for cell in column if cell))
    return len(distinct(column)) >= _MOST * runs


def has_digits(column: Column) -> bool:
    """Return whether at least half of a column's filled cells have a digit."""
    return share(column, lambda cell: any(map(str.isdigit, cell))) >= 0.5


def is_like_codes(column: Column) -> bool:
    """Return whether a column has several values, which are codes and not amounts or dates."""
    return (
        len(distinct(column)) > _FEWEST_GROUPS
        and mostly(column, _CODE.fullmatch)
        and not mostly(column, _DECIMAL.fullmatch)
        and not mostly(column, looks_like_date)
    )


def is_like_orders(column: Column, dates: Column | None) -> bool:
    """Return whether the rows with one value belong together, by their date or their place."""
    if dates and len(distinct(days(dates))) > 1:
        is_one_day = determines(filled_down(column), days(dates))
        if is_one_day is not None:
            return is_one_day
    return is_in_runs(column)


def is_like_names(column: Column) -> bool:
    """Return whether a column holds phrases. Odoo's "[MUG-1] Blue mug" counts as a code."""
    return share(column, lambda cell: " " in cell and not cell.startswith("[")) > 0.5


def is_like_line_numbers(column: Column, orders: Column) -> bool:
    """Return whether a column counts the lines of each order, as 1, 2, 3 or 10, 20, 30 do."""
    firsts = dict(zip(reversed(orders), reversed(column), strict=True))
    return (
        len(firsts) >= _FEWEST_GROUPS
        and mostly(column, str.isdecimal)
        and mostly(list(firsts.values()), lambda cell: cell.strip("0") == "1")
        and not repeats(orders, column)
    )


def is_like_quantities(column: Column) -> bool:
    """Return whether a column holds small whole numbers, of which 1 is a common one."""
    small = {str(number) for number in range(1, _USUAL_UNITS + 1)}
    commonest = [cell for cell, _ in Counter(column).most_common(_FEWEST_GROUPS)]
    return mostly(column, small.__contains__) and "1" in commonest and len(commonest) > 1


def is_like_bin_codes(column: Column) -> bool:
    """Return whether a column holds codes such as A-12-03, of which two parts or more vary."""
    codes = distinct(column)
    if len(codes) <= _MOST_VAGUE_SITES or not mostly(column, _BIN_CODE.fullmatch):
        return False
    parts = [re.findall(r"\d+|[^\W\d_]+", code) for code in codes if _BIN_CODE.fullmatch(code)]
    varying = [values for values in zip(*parts, strict=False) if len(set(values)) > 1]
    return len(varying) > 1 and is_like_codes(column)


def are_too_few_for_bins(bins: Collection[str], skus: Collection[str], is_vague: bool) -> bool:
    """Return whether some locations are so few for their SKUs that they are shops or sites."""
    most = _MOST_VAGUE_SITES if is_vague else _MOST_SITES
    return len(bins) <= most and len(skus) >= _SKUS_PER_SITE * max(len(bins), 2)

"""Fills in the cells that an export writes only on the first row of an order or a pick list."""

from itertools import compress

from pickwave.connectors.files import content
from pickwave.connectors.files.table import Table

# An order has one date, so an empty one is always filled in. The others may differ from line to
# line, and are filled in only if no later row of any order has them.
_DATES = "date", "time"
_OF_ORDER_OR_LINE = "pick_date", "pick_time", "list", "picker", "status", "cancelled"
# Rows without an order continue the one above if this share of them has no date either.
_LEAST_UNDATED_SHARE = 0.8


def fill_continued_rows(table: Table) -> list[int]:
    """Fill in the cells, and return the lines that were given the order or the list above."""
    columns = table.columns
    continued = []
    key = "order" if "order" in columns else "list"
    if "sku" in columns and _continues(table, key):
        rows = zip(table.line_numbers, columns[key], columns["sku"], strict=True)
        continued = [line for line, cell, sku in rows if sku and not cell]
        columns[key] = content.filled_down(columns[key])
    for name in *_DATES, *_OF_ORDER_OR_LINE:
        if name != key and "" in columns.get(name, ()):
            columns[name] = _from_first_rows(columns[key], columns[name], always=name in _DATES)
    return continued


def heading_rows(table: Table) -> list[int]:
    """Return the index of each row that has no goods, and only begins the order below it."""
    columns = table.columns
    if "order" not in columns or "" not in columns.get("sku", ()):
        return []
    orders, skus = columns["order"], columns["sku"]
    names = columns.get("description", skus)
    return [
        index
        for index in range(len(orders) - 1)
        if not skus[index]
        and not names[index]
        and skus[index + 1]
        and orders[index] == orders[index + 1]
        and (index == 0 or orders[index] != orders[index - 1])
    ]


def _continues(table: Table, key: str) -> bool:
    """Return whether rows with a SKU and no key belong to the row above, and are not just bad."""
    keys = table.columns[key]
    if "" not in keys:
        return False
    is_keyless = [
        bool(sku and not cell) for cell, sku in zip(keys, table.columns["sku"], strict=True)
    ]
    written = [cell for cell in keys if cell]
    if not any(is_keyless) or len(set(written)) == len(written):
        return any(is_keyless)
    dates = list(compress(table.columns.get("date", ()), is_keyless))
    return bool(dates) and dates.count("") >= _LEAST_UNDATED_SHARE * len(dates)


def _from_first_rows(keys: list[str], cells: list[str], always: bool) -> list[str]:
    first_cells: dict[str, str] = {}
    for key, cell in zip(keys, cells, strict=True):
        if key not in first_cells:
            first_cells[key] = cell
        elif cell and key and not always:
            return cells
    first_cells[""] = ""
    return [cell or first_cells[key] for key, cell in zip(keys, cells, strict=True)]

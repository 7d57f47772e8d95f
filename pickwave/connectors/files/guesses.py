"""Finds the columns of an order log that no header names, by their cells alone.

A column is taken only if it is the one that fits, and each such guess leaves a doubt.
"""

from collections.abc import Callable

from pickwave.connectors.files import content, headers, vocabulary
from pickwave.connectors.files.content import Column
from pickwave.connectors.files.dates import is_date_number, looks_like_date
from pickwave.connectors.files.fields import FIELDS
from pickwave.connectors.files.layout import Layout

# A few rows can look like anything.
_FEWEST_ROWS = 10
# A question offers no more columns than this.
_MOST_ANSWERS = 8
# A system has no more statuses than this.
_MOST_STATUSES = 12
_MEANINGS = {
    "order": "the order",
    "sku": "the SKU",
    "bin": "the bin",
    "quantity": "the quantity",
    "list": "the pick list",
}


def guess_columns(layout: Layout) -> None:
    """Add the fields of an order log that its cells show."""
    _guess_date(layout)
    if not layout.grid.sample or len(layout.grid.sample[0]) < _FEWEST_ROWS:
        return
    if "list" not in layout.columns:
        _guess(layout, "order")
    if "order" in layout.columns or "list" in layout.columns:
        for name in "bin", "sku", "quantity", "list":
            _guess(layout, name)
        _guess_status(layout)


def likely_headers(layout: Layout, name: str) -> list[str]:
    """Return the headers of the columns that may hold a field, the likeliest first."""
    sample = layout.grid.sample
    fits = _TESTS.get(name)
    filled = [index for index in layout.unused() if any(sample[index])]
    filled.sort(key=lambda index: not (fits and fits(layout, sample[index])))
    return [layout.grid.header[index] for index in filled[:_MOST_ANSWERS]]


def _guess(layout: Layout, name: str) -> None:
    if name in layout.columns or name in layout.settled or name not in FIELDS[layout.kind]:
        return
    fitting = [i for i in layout.unused() if _TESTS[name](layout, layout.grid.sample[i])]
    if len(fitting) != 1:
        return
    layout.doubts = [doubt for doubt in layout.doubts if doubt.topic != f"column_{name}"]
    layout.columns[name] = fitting
    layout.guessed.add(name)
    header, example = layout.header(name), next(filter(None, layout.cells(name)))
    text = f"{header} is taken as {_MEANINGS[name]}, only because of cells such as {example}."
    others = likely_headers(layout, name) if name in ("order", "sku") else [""]
    layout.doubts.append(layout.doubt(name, text, header, *others))


def _is_order(layout: Layout, cells: Column) -> bool:
    orders = content.filled_down(cells)
    dates = layout.cells("date", "pick_date") or None
    skus = layout.cells("sku")
    return (
        content.is_like_codes(cells)
        and content.repeats(orders)
        and content.is_in_runs(cells)
        and content.is_like_orders(cells, dates)
        and not (skus and content.determines(skus, orders))
    )


def _is_sku(layout: Layout, cells: Column) -> bool:
    orders = content.filled_down(layout.cells("order"))
    return (
        content.is_like_codes(cells)
        and content.repeats(cells)
        and (not orders or (content.repeats(orders) and not content.repeats(orders, cells)))
    )


def _is_bin(layout: Layout, cells: Column) -> bool:
    if not content.is_like_bin_codes(cells):
        return False
    if "sku" in layout.columns:
        return bool(content.determines(layout.cells("sku"), cells))
    # A table's only column of such codes is sooner the SKU.
    others = [layout.grid.sample[index] for index in layout.unused()]
    return any(other is not cells and _is_sku(layout, other) for other in others)


def _is_quantity(layout: Layout, cells: Column) -> bool:
    orders = content.filled_down(layout.cells("order"))
    if not orders or not content.is_like_quantities(cells):
        return False
    is_of_order_or_sku = any(
        key and content.determines(key, cells) for key in (orders, layout.cells("sku"))
    )
    counts_something = content.is_like_line_numbers(cells, orders)
    return not is_of_order_or_sku and not counts_something


def _is_list(layout: Layout, cells: Column) -> bool:
    """Return whether the table's sequence numbers begin anew for each of these values."""
    sequence = layout.cells("sequence")
    if not sequence or not content.repeats(cells):
        return False
    rows = sorted(zip(sequence, cells, strict=True), key=lambda row: (len(row[0]), row))
    return content.is_like_line_numbers([number for number, _ in rows], [cell for _, cell in rows])


_TESTS: dict[str, Callable[[Layout, Column], bool]] = {
    "order": _is_order,
    "sku": _is_sku,
    "bin": _is_bin,
    "quantity": _is_quantity,
    "list": _is_list,
}


def _guess_status(layout: Layout) -> None:
    """Take a column of a few words as the status, if one says that its rows are no picks."""
    if "status" in layout.settled or "status" in layout.columns:
        return
    for index in layout.unused():
        values = content.distinct(layout.grid.sample[index])
        if not 1 < len(values) <= _MOST_STATUSES:
            continue
        telling = [v for v in values if vocabulary.is_word("never_picked", v.split()[0])]
        if any(vocabulary.is_word("picks", value) for value in values):
            telling += [value for value in values if vocabulary.is_word("not_a_pick", value)]
        if telling and values - set(telling):
            layout.columns["status"] = [index]
            layout.guessed.add("status")
            header = layout.header("status")
            text = f"{header} is taken as the status, so rows with {min(telling)} are left out."
            layout.doubts.append(layout.doubt("status", text, header, ""))
            return


def _guess_date(layout: Layout) -> None:
    """Take a column of dates as the date, whatever it is called. Of several, prefer the first."""
    if {"date", "pick_date"} & (layout.columns.keys() | layout.settled):
        return
    header, sample = layout.grid.header, layout.grid.sample
    words = {index: headers.split_words(header[index]) for index in layout.unused()}
    dated = [index for index in words if _holds_order_dates(layout, words[index], sample[index])]
    if not dated:
        return
    dated.sort(
        key=lambda index: (
            len(content.distinct(sample[index])) == 1,
            vocabulary.has_word("seldom_when", words[index]),
        )
    )
    layout.columns["date"] = dated[:1]
    if "pick_time" not in layout.columns:
        clocks = [i for i in layout.unused() if content.mostly(sample[i], _is_clock_alone)]
        if len(clocks) == 1:
            layout.columns["time"] = clocks
    if len(dated) > 1 or vocabulary.has_word("seldom_when", words[dated[0]]):
        text = f"{header[dated[0]]} is taken as the date on which the orders came."
        possible = [header[index] for index in dated]
        layout.doubts.append(layout.doubt("date", text, *possible, ""))


def _holds_order_dates(layout: Layout, header: str, cells: Column) -> bool:
    is_number = vocabulary.has_word("dated", header) and content.mostly(cells, is_date_number)
    if not is_number and not content.mostly(cells, looks_like_date):
        return False
    if vocabulary.has_word("never_when", header):
        return False
    # A date that follows the SKU and not the order is the goods' own, such as their expiry.
    days = content.days(cells)
    orders, skus = content.filled_down(layout.cells("order")), layout.cells("sku")
    if orders and skus and content.determines(orders, days) is False:
        return not content.determines(skus, days)
    return True


def _is_clock_alone(cell: str) -> bool:
    return ":" in cell[: len("12:")] and cell[0].isdigit()

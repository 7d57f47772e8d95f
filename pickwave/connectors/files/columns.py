"""Decides which column of a table holds each field, by its header and by its cells."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pickwave.connectors.files import content, headers
from pickwave.connectors.files.fields import FIELDS
from pickwave.connectors.files.grids import Grid
from pickwave.connectors.files.layout import Layout
from pickwave.connectors.files.options import Kind
from pickwave.connectors.files.related_columns import settle_related

# The score of a known export's header, which is above that of any usual word.
_OF_EXPORT = 1000
# A column whose cells speak against its header comes after every other.
_UNLIKELY = 1000
# These fields take every column that fits, and not just the best.
_OF_SEVERAL_COLUMNS = {"status", "variant"}
# These are kept even if their cells cannot be read, so that the rows say what is wrong with them.
_KEPT_IF_UNREADABLE = {"quantity", "date", "point", "x", "y"}
_NEEDS_UNIT = {
    "weight_kg",
    "volume_l",
    "max_weight_kg",
    "max_volume_l",
    "length",
    "width",
    "height",
}
# A header such as these names a bin in one system, and a whole site or a shop in another.
_SITE_OR_BIN = "loc"


class _Candidate(NamedTuple):
    name: str
    column: int
    match: headers.Match


def lay_out(grid: Grid, kind: Kind, chosen: Mapping[str, list[int]]) -> Layout:
    """Find a kind's fields by their headers. `chosen` has the columns that the user has named."""
    layout = Layout(grid, kind, headers.export_of(grid.header))
    for name, indices in chosen.items():
        if name not in FIELDS[kind]:
            continue
        layout.settled.add(name)
        if not indices:
            continue
        layout.columns[name] = indices
        units = FIELDS[kind][name].units
        if units and (unit := headers.unit_in(layout.header(name), units)):
            layout.units[name] = unit
    if "date" in layout.settled:
        layout.settled.add("pick_date")

    candidates = sorted(_candidates(layout), key=lambda candidate: -candidate.match.score)
    # The order and the SKU come first, since the other columns are judged against them.
    for names in {"order"}, {"sku"}, FIELDS[kind].keys() - {"order", "sku"}:
        wanted = [candidate for candidate in candidates if candidate.name in names]
        wanted.sort(key=lambda candidate: -_score(layout, candidate))
        for candidate in wanted:
            if _is_free(layout, candidate) and _agrees(layout, candidate, candidates):
                _take(layout, candidate)
    settle_related(layout)
    return layout


def find_header(grid: Grid, header: str) -> list[int]:
    """Return the column with a header, or each of those in "Article+Size". Empty if none has it."""
    if header.strip() in grid.header:
        return [grid.header.index(header.strip())]
    squeezed = [headers.squeeze(cell) for cell in grid.header]
    for parts in [header], header.split("+"):
        wanted = [headers.squeeze(part) for part in parts]
        if all(part and part in squeezed for part in wanted):
            return [squeezed.index(part) for part in wanted]
    return []


def _candidates(layout: Layout) -> Iterator[_Candidate]:
    of_export = layout.export.headers if layout.export else {}
    for name, spec in FIELDS[layout.kind].items():
        if name in layout.settled:
            continue
        keys = [key for key in spec.keys or [name] if key in of_export]
        yield from (
            _Candidate(name, index, headers.Match(_OF_EXPORT - rank, False, key))
            for key in keys
            for rank, header in enumerate(of_export[key])
            for index in find_header(layout.grid, header)
        )
        if any(not of_export[key] for key in keys):
            continue
        for index, header in enumerate(layout.grid.header):
            if match := headers.match(header, name, spec):
                yield _Candidate(name, index, match)


def _score(layout: Layout, candidate: _Candidate) -> float:
    """Return a header's score, which is much lower if its cells are not what the field holds."""
    name, index, match = candidate
    cells = layout.grid.sample[index]
    is_likely = content.holds(cells, FIELDS[layout.kind][name].content)
    if name == "sku" and match.score <= headers.SURE:
        orders = content.filled_down(layout.cells("order"))
        is_line_number = bool(orders) and content.is_like_line_numbers(cells, orders)
        is_likely = is_likely and not is_line_number and not content.is_like_names(cells)
    if name == "order":
        is_likely = content.has_digits(cells)
    if name == "quantity":
        is_likely = is_likely and any(cell.strip("0.,") for cell in cells)
    return match.score if is_likely else match.score - _UNLIKELY


def _is_free(layout: Layout, candidate: _Candidate) -> bool:
    is_wanted = candidate.name not in layout.columns or candidate.name in _OF_SEVERAL_COLUMNS
    return is_wanted and candidate.column in layout.unused()


def _agrees(layout: Layout, candidate: _Candidate, candidates: list[_Candidate]) -> bool:
    """Return whether a column's cells allow it to be the field that its header suggests."""
    name, index, match = candidate
    cells = layout.grid.sample[index]
    sort = FIELDS[layout.kind][name].content
    if sort not in ("code", "text") and not content.holds(cells, sort):
        is_required = layout.kind == "stock" and name == "quantity"
        is_kept = name in _KEPT_IF_UNREADABLE and (any(cells) or is_required or not cells)
        if match.is_vague or not is_kept:
            return False
    if name in _NEEDS_UNIT and match.unit is None:
        return name == "weight_kg" and any(other.name == "weight_unit" for other in candidates)
    if name == "order" and match.is_vague:
        return _may_be_orders(layout, candidate, candidates)
    if name in ("aisle", "bay", "level", "bin") and match.is_vague:
        # In a table of orders such a word may as well be part of the customer's address.
        is_short = name == "bin" or content.mostly(cells, lambda cell: len(cell) <= len("A-01"))
        if not is_short or not any(cells) or (name == "bin" and _is_address(cells)):
            return False
    if name == "bin" and layout.kind in ("orders", "skus"):
        return _may_be_bins(layout, candidate)
    if name == "cancelled":
        # A date that every order has is the last day for cancelling it.
        return not (all(cells) and content.holds(cells, "date"))
    if name == "list" and match.is_vague:
        return _may_be_lists(layout, index, candidates)
    return True


def _may_be_orders(layout: Layout, candidate: _Candidate, candidates: list[_Candidate]) -> bool:
    """Return whether a column such as "Reference" is the order, and not the SKU."""
    sample = layout.grid.sample
    cells = sample[candidate.column]
    skus = [other for other in candidates if other.name == "sku"]
    if [other.column for other in skus] == [candidate.column]:
        return False
    if sure := [other for other in skus if not other.match.is_vague]:
        # A SKU's code and its name go together, but an order and its SKUs do not.
        return not content.determines(sample[sure[0].column], cells)
    dated = [other.column for other in candidates if other.name in ("date", "pick_date")]
    return content.is_like_orders(cells, sample[dated[0]] if dated else None)


def _is_address(cells: content.Column) -> bool:
    """Return whether cells are words, streets or plain line numbers, and so no codes of bins."""
    is_small_number = content.mostly(cells, lambda cell: cell.isdecimal() and len(cell) <= 2)
    is_point = content.share(cells, lambda cell: "," in cell) >= 0.5
    return is_small_number or is_point or not content.has_digits(cells)


def _may_be_bins(layout: Layout, candidate: _Candidate) -> bool:
    """Return whether a column holds bins, and not shops or sites. If not, add a doubt."""
    cells = layout.grid.sample[candidate.column]
    header = layout.grid.header[candidate.column]
    bins, skus = content.distinct(cells), content.distinct(layout.cells("sku"))
    if not bins or not skus:
        return bool(bins) or not cells
    is_vague = candidate.match.is_vague or _SITE_OR_BIN in header.casefold()
    orders = content.filled_down(layout.cells("order"))
    if content.are_too_few_for_bins(bins, skus, is_vague):
        why = f"has too few values ({len(bins)}) for {len(skus):,} SKUs"
    elif (
        orders
        and content.determines(orders, cells)
        and content.determines(layout.cells("sku"), cells) is False
    ):
        why = "is the same for a whole order, and not for a SKU"
    else:
        return True
    if layout.kind == "orders":
        text = f"{header}, such as {min(bins)}, {why}, so it is not taken as the bin."
        layout.doubts.append(layout.doubt("bin", text, "", header))
    return False


def _may_be_lists(layout: Layout, index: int, candidates: list[_Candidate]) -> bool:
    """Return whether a column such as "Batch" groups the picks, and is not the goods' lot."""
    cells = layout.grid.sample[index]
    orders, skus = content.filled_down(layout.cells("order")), layout.cells("sku")
    if orders and content.determines(orders, cells):
        return True
    if skus and content.determines(skus, cells):
        return False
    may_be_lot = headers.match(layout.grid.header[index], "lot", FIELDS["stock"]["lot"])
    is_walked = any(other.name in ("sequence", "picker") for other in candidates)
    return content.repeats(cells) and (is_walked or not may_be_lot)


def _take(layout: Layout, candidate: _Candidate) -> None:
    name, index, match = candidate
    layout.columns.setdefault(name, []).append(index)
    layout.matches.setdefault(name, match)
    if match.unit is not None:
        layout.units[name] = match.unit

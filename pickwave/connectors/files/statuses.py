"""Finds the rows of an order log that were never picked: by status, by type or by direction."""

import re
from collections import Counter
from collections.abc import Collection, Iterator

from pickwave.connectors.files import vocabulary
from pickwave.connectors.files.doubts import Answer, Doubt
from pickwave.connectors.files.table import STATUS_SEPARATOR, Memo, Table

NOT_A_PICK = "not a pick"
# A place that receives this share of all rows is where picked goods are gathered, and no bin.
_GATHERING_SHARE = 0.2
# A status is quoted to this length.
_CHARACTERS_SHOWN = 40
# Exports write a date of zeros for none.
_ZEROS = re.compile(r"[0\W]*")


def never_picked(table: Table, skipped_statuses: Collection[str]) -> Iterator[tuple[int, str]]:
    """Yield the index of each row that is no pick, with the reason."""
    columns = table.columns
    empty = [""] * len(table.line_numbers)
    if "status" in columns or "cancelled" in columns:
        also = {vocabulary.plain(status) for status in skipped_statuses}
        reasons: Memo[tuple[str, str], str] = Memo(lambda cells: _by_status(*cells, also))
        rows = zip(columns.get("status", empty), columns.get("cancelled", empty), strict=True)
        yield from ((index, reasons[row]) for index, row in enumerate(rows) if reasons[row])
    for rule in table.layout.export.skip if table.layout.export else ():
        cells = table.checked.get(rule.header, [])
        matching = {cell for cell in set(cells) if rule.cell.fullmatch(cell)}
        yield from ((index, rule.reason) for index, cell in enumerate(cells) if cell in matching)
    if "destination" in columns and "bin" in columns:
        yield from _by_direction(columns["bin"], columns["destination"])


def refund_doubts(table: Table, picked: Collection[str]) -> Iterator[Doubt]:
    """Yield a doubt for each refund among the `picked` statuses that may precede shipping."""
    unsure = {
        status
        for cell in picked
        if not vocabulary.has_word("shipped", cell)
        for status in cell.split(STATUS_SEPARATOR)
        if vocabulary.is_word("refunded", status)
    }
    for status in sorted(unsure):
        text = f"{table.layout.grid.name}: rows with the status {status} are taken as picked."
        answers = [Answer("they were picked", ""), Answer("they were not", status)]
        yield Doubt("status", text, "--skip-status", answers)


def _by_status(cell: str, cancelled: str, also: Collection[str]) -> str:
    """Return why a row with these statuses is no pick, or "" if it is one."""
    statuses = cell.split(STATUS_SEPARATOR)
    whole = [status for status in statuses if not vocabulary.has_word("partly", status)]
    is_unshipped = any(vocabulary.has_word("not_shipped", status) for status in whole)
    for status in filter(None, statuses):
        shown = status[:_CHARACTERS_SHOWN]
        if vocabulary.plain(status) in also:
            return f"the status is {shown}"
        if status not in whole:
            continue
        is_refund_before_shipping = is_unshipped and vocabulary.has_word("refunded", status)
        if is_refund_before_shipping or vocabulary.has_word("never_picked", status):
            return f"never picked ({shown})"
        if vocabulary.is_word("not_a_pick", status):
            return f"{NOT_A_PICK} ({shown})"
    is_shipped = not is_unshipped and vocabulary.has_word("shipped", cell)
    is_cancelled = not _ZEROS.fullmatch(cancelled) and not vocabulary.is_word("no", cancelled)
    return "never picked (cancelled)" if is_cancelled and not is_shipped else ""


def _by_direction(sources: list[str], destinations: list[str]) -> Iterator[tuple[int, str]]:
    """Yield the moves that are receipts, moves from bin to bin, or a later step than picking."""
    received = Counter(destinations)
    outside = {place for place in set(sources) if vocabulary.has_word("not_storage", place)}
    moves = Counter(zip(sources, destinations, strict=True))
    from_inside: Counter[str] = Counter()
    for (source, destination), count in moves.items():
        if source not in outside:
            from_inside[destination] += count
    gathering = {
        place for place in received if from_inside[place] >= _GATHERING_SHARE * len(sources)
    }
    bin_forms = {_form(place) for place in set(sources) - outside - gathering if place}
    reasons = {}
    between_bins = []
    for source, destination in moves:
        if source in outside or (source and source in gathering):
            reasons[source, destination] = "not taken from storage"
        elif vocabulary.has_word("not_for_orders", destination):
            reasons[source, destination] = "not taken for an order"
        elif destination not in gathering and _form(destination) in bin_forms:
            between_bins.append((source, destination))
    # If all that are left go to such places, those are totes with codes like the bins'.
    if len(reasons) + len(between_bins) < len(moves):
        reasons |= dict.fromkeys(between_bins, "a move from bin to bin")
    for index, move in enumerate(zip(sources, destinations, strict=True)):
        if move in reasons:
            yield index, reasons[move]


def _form(code: str) -> str:
    return re.sub(r"\d", "0", code)

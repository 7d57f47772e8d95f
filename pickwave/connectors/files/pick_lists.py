"""Decides whether the lists that a log names are walks, which a replay may compare itself with."""

from collections import defaultdict
from statistics import median

from pickwave.connectors.files.doubts import Doubt
from pickwave.connectors.files.layout import Layout
from pickwave.connectors.files.order_log import LoggedLine

# No cart takes more orders than this, so a larger group is a release of work and not one walk.
_MOST_ORDERS_ON_A_WALK = 100


def as_walks(
    lines: list[LoggedLine], layout: Layout, is_pick_log: bool
) -> tuple[list[LoggedLine], list[Doubt]]:
    """Return the lines with only such lists as one picker walked, and any doubt about them.

    `layout` is that of the table with the lists. A pick log's rows are in the order of picking.
    """
    header = layout.header("list")
    is_vague = layout.is_vague("list")
    if is_vague:
        lines = _one_list_for_each_picker(lines)
    if "list" in layout.settled:
        return lines, []
    has_sequence = any(line.sequence is not None for line in lines)
    is_ordered = is_pick_log or has_sequence or _has_pick_times(lines)
    if is_vague:
        orders = defaultdict(set)
        for line in lines:
            orders[line.list_id, line.picked_at and line.picked_at.date()].add(line.order_id)
        is_too_large = median(map(len, orders.values())) > _MOST_ORDERS_ON_A_WALK
        has_pickers = "picker" in layout.columns and not layout.is_vague("picker")
        if is_too_large or not (is_ordered or has_pickers):
            why = "too many orders for a cart" if is_too_large else "no sequence, picker or times"
            text = f"{header} is not taken as the pick list, since it has {why}."
            doubt = layout.doubt("list", text, "", header)
            return [line._replace(list_id=None) for line in lines], [doubt]
    if is_ordered:
        return lines, []
    text = f"the lists in {header} have no sequence or times, so each is walked in its rows' order."
    return lines, [layout.doubt("list", text, header, "")]


def _has_pick_times(lines: list[LoggedLine]) -> bool:
    """Return whether the lines of some order were picked at different times."""
    first_times: dict[str, object] = {}
    return any(
        first_times.setdefault(line.order_id, line.picked_at) != line.picked_at for line in lines
    )


def _one_list_for_each_picker(lines: list[LoggedLine]) -> list[LoggedLine]:
    """Split a wave among its pickers or, if the log names none, among its zones."""
    has_pickers = any(line.picker for line in lines)
    sharers = [line.picker if has_pickers else line.zone for line in lines]
    shares = set(zip((line.list_id for line in lines), sharers, strict=True))
    if len(shares) == len({list_id for list_id, _ in shares}):
        return lines
    names = {(list_id, who): f"{list_id}/{who}" for list_id, who in shares if list_id and who}
    return [
        line._replace(list_id=names.get((line.list_id or "", who or ""), line.list_id))
        for line, who in zip(lines, sharers, strict=True)
    ]

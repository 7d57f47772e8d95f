"""Find the pick lists that a log itself records, as they were walked."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby

from pickwave.connectors.files.order_log import LoggedLine
from pickwave.simulation.from_log import UNDATED
from pickwave.simulation.tally import PickedTour

# If fewer lines than this share name a pick list, the log is treated as having no lists.
_LEAST_LISTED_SHARE = 0.5
# A list may hold orders of a few dates. A list number with more dates than this is reused.
_MOST_DATES_ON_A_LIST = 4


def has_own_lists(lines: Sequence[LoggedLine]) -> bool:
    """Return whether enough of the lines name a pick list for those to be the baseline."""
    return sum(line.list_id is not None for line in lines) >= _LEAST_LISTED_SHARE * len(lines)


def own_lists_of(lines: Sequence[LoggedLine]) -> list[PickedTour]:
    """Return the pick lists that the log itself records, or none if it records too few."""
    if not has_own_lists(lines):
        return []
    dated = {(line.list_id, line.at.date()) for line in lines if line.at}
    date_counts = Counter(list_id for list_id, _ in dated)
    lists: dict[object, list[LoggedLine]] = defaultdict(list)
    for line in lines:
        is_number_reused = date_counts[line.list_id] > _MOST_DATES_ON_A_LIST
        at = line.at if is_number_reused else line.picked_at
        day = at.date() if at else None
        # An order's lines that name no list are taken as a list of their own.
        order_id = None if line.list_id else line.order_id
        lists[day, line.list_id or None, order_id].append(line)
    return [_as_tour(picks) for picks in lists.values()]


def _as_tour(lines: Sequence[LoggedLine]) -> PickedTour:
    """Put a list's lines in the log's sequence; failing that by time of picking, then by row."""
    picks = sorted(lines, key=lambda line: (line.sequence or 0, line.picked_at or UNDATED))
    order_ids = list(dict.fromkeys(line.order_id for line in picks))
    bins = [str(bin_) for bin_, _ in groupby(line.bin for line in picks)]
    return PickedTour(
        order_ids, bins, len(picks), sum((line.quantity for line in picks), Decimal(0))
    )

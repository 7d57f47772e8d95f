"""Find the pick lists that a log itself records, as they were walked."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import groupby, pairwise

from pickwave.connectors.files.order_log import LoggedLine
from pickwave.simulation.from_log import UNDATED
from pickwave.simulation.tally import PickedTour
from pickwave.simulation.working_days import Calendar

Lines = list[LoggedLine]

_DAY = timedelta(days=1)
# If fewer lines than this share name a pick list, the log is treated as having no lists.
_LEAST_LISTED_SHARE = 0.5
# A list may hold orders of a few dates. A list number with more dates than this is reused.
_MOST_DATES_ON_A_LIST = 4
# A list goes on into the next working day if its picks pause for no longer than a meal takes.
_LONGEST_PAUSE = timedelta(hours=2)
# Few lists cross midnight. If more than this share of the numbers do, the numbers are reused.
_MOST_CROSSING_SHARE = 0.25


def has_own_lists(lines: Sequence[LoggedLine]) -> bool:
    """Return whether enough of the lines name a pick list for those to be the baseline."""
    return sum(line.list_id is not None for line in lines) >= _LEAST_LISTED_SHARE * len(lines)


def calendar_of(lines: Sequence[LoggedLine]) -> Calendar:
    """Return the working days that the log's times of picking show."""
    return Calendar.of(line.picked_at for line in lines if line.picked_at)


def lists_of(lines: Sequence[LoggedLine], calendar: Calendar) -> list[Lines]:
    """Return the lines of each of the log's pick lists, or no lists if it records too few.

    They are in the log's sequence; failing that by time of picking, and then by row.
    """
    if not has_own_lists(lines):
        return []
    by_number: dict[tuple[str | None, str | None], Lines] = defaultdict(list)
    for line in lines:
        # An order's lines that name no list are taken as a list of their own.
        by_number[line.list_id or None, None if line.list_id else line.order_id].append(line)
    dated = [_by_day(_past_midnight(picks), calendar) for picks in by_number.values()]
    crossing = sum(len(days) > 1 for days in dated)
    are_numbers_reused = crossing > _MOST_CROSSING_SHARE * len(dated)
    lists = [picks for days in dated for picks in _walks(days, are_numbers_reused)]
    for picks in lists:
        picks.sort(key=lambda line: (line.sequence or 0, line.picked_at or UNDATED))
    return lists


def own_lists_of(lines: Sequence[LoggedLine]) -> list[PickedTour]:
    """Return the pick lists that the log itself records, as tours."""
    return [as_tour(picks) for picks in lists_of(lines, calendar_of(lines))]


def as_tour(picks: Sequence[LoggedLine]) -> PickedTour:
    """Return the tour that picks these lines in this order."""
    order_ids = list(dict.fromkeys(line.order_id for line in picks))
    bins = [str(bin_) for bin_, _ in groupby(line.bin for line in picks)]
    return PickedTour(
        order_ids, bins, len(picks), sum((line.quantity for line in picks), Decimal(0))
    )


def _past_midnight(picks: Lines) -> Lines:
    """Move a list's picks after midnight to the next date, if the log gives all the list's date."""
    times = _pick_times(picks)
    if not times or min(times).date() != max(times).date():
        return picks
    noon = datetime.combine(times[0].date(), time(12))
    if min(times) + _DAY - max(times) > _LONGEST_PAUSE:
        return picks
    evening = [line for line in picks if not line.picked_at or line.picked_at >= noon]
    morning = [line for line in picks if line.picked_at and line.picked_at < noon]
    if not _look_like_one_list(evening, morning, are_numbers_reused=True):
        return picks
    return evening + [_a_day_later(line) for line in morning]


def _a_day_later(line: LoggedLine) -> LoggedLine:
    picked_at = (line.picked_at or UNDATED) + _DAY
    return line._replace(
        picked_at=picked_at, at=picked_at if line.at == line.picked_at else line.at
    )


def _by_day(picks: Lines, calendar: Calendar) -> list[Lines]:
    """Group the lines of one list number by their day, the earliest first.

    The dates of orders part them only if there are too many for one list.
    """
    days: dict[date, Lines] = defaultdict(list)
    if first_pick := next((line.picked_at for line in picks if line.picked_at), None):
        for line in picks:
            days[calendar.day_of(line.picked_at or first_pick)].append(line)
    else:
        for line in picks:
            days[(line.at or UNDATED).date()].append(line)
        if len(days) <= _MOST_DATES_ON_A_LIST:
            return [picks]
    return [days[day] for day in sorted(days)]


def _walks(days: list[Lines], are_numbers_reused: bool) -> Iterator[Lines]:
    """Yield the lists that one number stands for, joining a day to the next where one goes on."""
    walk = list(days[0])
    for earlier, later in pairwise(days):
        if not _goes_on(earlier, later, are_numbers_reused):
            yield walk
            walk = []
        walk += later
    yield walk


def _goes_on(earlier: Lines, later: Lines, are_numbers_reused: bool) -> bool:
    """Return whether the lines of two days are one walk across midnight."""
    ended, began = _pick_times(earlier), _pick_times(later)
    if not ended or not began:
        return False
    pause = min(began) - max(ended)
    if any(at.time() != time.min for at in ended + began):
        return pause <= _LONGEST_PAUSE
    return pause <= _DAY and _look_like_one_list(earlier, later, are_numbers_reused)


def _look_like_one_list(earlier: Lines, later: Lines, are_numbers_reused: bool) -> bool:
    """Return whether lines with one list number are one list, where their times cannot tell."""
    before = {line.sequence for line in earlier if line.sequence is not None}
    after = {line.sequence for line in later if line.sequence is not None}
    if before & after:
        return False
    if before and after and min(after) > max(before):
        return True
    shared_orders = {line.order_id for line in earlier} & {line.order_id for line in later}
    return bool(shared_orders) or not are_numbers_reused


def _pick_times(picks: Lines) -> list[datetime]:
    return [line.picked_at for line in picks if line.picked_at]

"""Cut a log into working days, say when each day's orders arrive, and choose days to replay."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import Literal, NamedTuple

from pickwave.connectors.files.order_log import LoggedLine
from pickwave.domain.values import natural_key
from pickwave.simulation.from_log import UNDATED
from pickwave.simulation.own_lists import Lines, calendar_of, lists_of
from pickwave.simulation.working_days import Calendar

Arrivals = Literal["ordered", "logged", "picked", "together", "spread"]
"""When orders arrive: at their order times, at times whose meaning the log does not give, when
their picking began, all at the start of the day, or evenly over a shift."""

SHIFT = timedelta(hours=8)
# The simulation begins a new shift at midnight, so no order arrives later in its day than this.
_LATEST = timedelta(days=1, seconds=-1)
# A log with more lines than this is sampled. So many take a few minutes on one core.
_SAMPLED_LINES = 20_000
# With fewer days than this, a sample would not show how much the days differ.
_FEWEST_SAMPLED_DAYS = 4
# A log without dates that is longer than this is cut into days of this many lines. That is a
# busy day's work, and as one day a long log would have far too many orders to choose from.
UNDATED_DAY_LINES = 5000
# Times are of picking if they differ within more than this share of the orders of several lines.
_DIFFERING_SHARE = 0.5


class Day(NamedTuple):
    """One working day of a log."""

    date: date
    groups: list[Lines]
    """The day's pick lists if the log has its own, and otherwise its orders."""

    def lines(self) -> Iterator[LoggedLine]:
        """Yield all the day's lines."""
        for group in self.groups:
            yield from group

    @property
    def line_count(self) -> int:
        return sum(map(len, self.groups))


class Part(NamedTuple):
    """What one order had on one pick list, in one zone. Most orders are a single part."""

    order_id: str
    lines: Lines
    group: int
    """The index of its pick list or order among the day's groups."""
    arrives: timedelta
    """The time after the day's first part."""


def days_of(lines: Sequence[LoggedLine]) -> tuple[list[Day], bool]:
    """Return the log's days in order, and whether they hold its own pick lists."""
    calendar = calendar_of(lines)
    lists = lists_of(lines, calendar)
    groups = lists or _orders(lines)
    days: dict[date, list[Lines]] = defaultdict(list)
    if any(line.at or line.picked_at for line in lines):
        for group in groups:
            days[_day_of(group, calendar, is_list=bool(lists))].append(group)
    else:
        earlier_lines = 0
        for group in groups:
            days[UNDATED.date() + timedelta(earlier_lines // UNDATED_DAY_LINES)].append(group)
            earlier_lines += len(group)
    return [Day(day, days[day]) for day in sorted(days)], bool(lists)


def arrivals_of(days: Sequence[Day]) -> Arrivals:
    """Return the best that the log can say of when its orders arrived."""
    lines = [line for day in days for line in day.lines()]
    if any(_has_time(line.at) and line.at != line.picked_at for line in lines):
        return "ordered"
    if not any(_has_time(line.picked_at) for line in lines):
        return "together"
    times: dict[str, list[datetime | None]] = defaultdict(list)
    for line in lines:
        times[line.order_id].append(line.picked_at)
    differ = [len(set(each)) > 1 for each in times.values() if len(each) > 1]
    has_order_dates = any(line.at != line.picked_at for line in lines)
    return "picked" if has_order_dates or sum(differ) > _DIFFERING_SHARE * len(differ) else "logged"


def parts_of(day: Day, arrivals: Arrivals, zone_of: Mapping[str, str]) -> list[Part]:
    """Return the day's orders in order of arrival, each split as the site split it."""
    found: list[tuple[datetime, Part]] = []
    for index, group in enumerate(day.groups):
        parts: dict[tuple[str, str | None], Lines] = defaultdict(list)
        for line in group:
            parts[line.order_id, zone_of.get(str(line.bin))].append(line)
        # A list's orders were all known by the time of its first pick.
        began = _first_pick(group) if arrivals == "picked" else None
        for (order_id, _), lines in parts.items():
            at = began or min((line.at for line in lines if line.at), default=UNDATED)
            found.append((at, Part(order_id, lines, index, timedelta(0))))
    found.sort(key=lambda each: (each[0], natural_key(each[1].order_id)))

    if arrivals == "together":
        return [part for _, part in found]
    if arrivals == "spread":
        step = SHIFT / len(found)
        return [part._replace(arrives=rank * step) for rank, (_, part) in enumerate(found)]
    times = [at for at, _ in found]
    start = max(times[0], _start_of_work(day, times))
    return [part._replace(arrives=min(max(at, start) - start, _LATEST)) for at, part in found]


def as_orders(parts: Sequence[Part], day: date) -> Lines:
    """Return the parts' lines, each part as an order of its own that is named by its index."""
    midnight = datetime.combine(day, time.min)
    return [
        line._replace(order_id=f"{day}/{index:06}", at=midnight + part.arrives)
        for index, part in enumerate(parts)
        for line in part.lines
    ]


def index_of(order_id: str) -> int:
    """Return the index of the part that `as_orders` gave this name."""
    return int(order_id.rpartition("/")[2])


def sample(days: Sequence[Day]) -> list[Day]:
    """Return the days to replay: all of a short log, and else some from the quiet to the busy.

    A day's chance to be taken does not depend on its size, so the sample is as busy as the log.
    """
    lines = sum(day.line_count for day in days)
    count = max(math.ceil(len(days) * _SAMPLED_LINES / lines), _FEWEST_SAMPLED_DAYS)
    if count >= len(days):
        return list(days)
    by_size = sorted(days, key=lambda day: day.line_count)
    middles = (by_size[(2 * part + 1) * len(days) // (2 * count)] for part in range(count))
    return sorted(middles, key=lambda day: day.date)


def _orders(lines: Sequence[LoggedLine]) -> list[Lines]:
    orders: dict[str, Lines] = defaultdict(list)
    for line in lines:
        orders[line.order_id].append(line)
    return list(orders.values())


def _day_of(group: Lines, calendar: Calendar, is_list: bool) -> date:
    """Return the day of a list or an order: that of its first pick, if the log has that."""
    if began := _first_pick(group):
        return calendar.day_of(began)
    dates = [line.at.date() for line in group if line.at] or [UNDATED.date()]
    # A list cannot have been picked before its last order came.
    return max(dates) if is_list else min(dates)


def _start_of_work(day: Day, arrivals: Sequence[datetime]) -> datetime:
    """Return when the day's work began. Orders that came earlier are waiting by then."""
    picks = [line.picked_at for line in day.lines() if line.picked_at and line.picked_at != line.at]
    if picks:
        return min(picks)
    return min((at for at in arrivals if at.date() >= day.date), default=arrivals[-1])


def _first_pick(lines: Lines) -> datetime | None:
    return min((line.picked_at for line in lines if line.picked_at), default=None)


def _has_time(at: datetime | None) -> bool:
    return at is not None and at.time() != time.min

"""Work out when a site's slotting run is due.

The cron line is read on a wall clock that never changes, and only then placed in the site's
time zone. So no day is skipped in spring, and none comes twice in autumn.
"""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from apscheduler.triggers.cron import CronTrigger

from pickwave.planner.state.cut_offs import instant

# Cron's weekdays by number. Sunday is both 0 and 7.
_DAYS = "sun", "mon", "tue", "wed", "thu", "fri", "sat", "sun"
# A missed run is looked for this far back. It is just over a year, to cover a yearly schedule.
_FARTHEST_BACK = timedelta(days=370)
_HELP = 'should be a time such as 02:00, a cron line such as "0 2 * * mon-fri", or off'


class Calendar:
    """A schedule of runs: a time of day, a cron line, or `off`. Anything else is a ValueError."""

    def __init__(self, schedule: str) -> None:
        self._trigger = None
        if schedule == "off":
            return
        if match := re.fullmatch(r"(?P<hour>\d\d?):(?P<minute>\d\d)", schedule):
            schedule = f"{match['minute']} {match['hour']} * * *"
        try:
            minute, hour, day, month, weekday = schedule.lower().split()
            self._trigger = CronTrigger(
                month=month,
                day=day,
                day_of_week=_weekday_names(weekday),
                hour=hour,
                minute=minute,
                timezone=UTC,
            )
        except (ValueError, IndexError):
            raise ValueError(_HELP) from None
        if day != "*" and weekday != "*":
            raise ValueError("may name days of the month or days of the week, not both")

    def latest(self, after: datetime, now: datetime, zone: ZoneInfo) -> datetime | None:
        """Return the last occurrence that is later than `after` and not later than `now`."""
        if self._trigger is None:
            return None
        # The local time is labelled as UTC, which has no clock changes.
        wall_time = max(after, now - _FARTHEST_BACK).astimezone(zone).replace(tzinfo=UTC)
        latest = None
        while wall_time := self._trigger.get_next_fire_time(None, wall_time):
            occurrence = instant(wall_time.date(), wall_time.time(), zone)
            if occurrence > now:
                break
            if occurrence > after:
                latest = occurrence
            wall_time += timedelta(seconds=1)
        return latest


def _weekday_names(field: str) -> str:
    """Write cron's weekday field as names, since APScheduler numbers the days from Monday."""
    names: list[str] = []
    for part in field.split(","):
        span, _, step = part.partition("/")
        ends = ["sun", "sat"] if span == "*" else span.split("-")
        first = _day_number(ends[0])
        last = _day_number(ends[-1])
        if last == 0 and first > 0:  # a range such as fri-sun
            last = len(_DAYS) - 1
        names += (_DAYS[number] for number in range(first, last + 1, int(step or 1)))
    if not names:
        raise ValueError(field)
    return ",".join(names)


def _day_number(day: str) -> int:
    return int(day) if day.isdecimal() else _DAYS.index(day)

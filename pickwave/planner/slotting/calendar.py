"""When a site's slotting is due.

The cron line is read on a wall clock that never changes, and only then placed in the site's
time zone. So no day is skipped in spring, and none comes twice in autumn.
"""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from apscheduler.triggers.cron import CronTrigger

from pickwave.planner.state.cut_offs import instant

_DAYS = "sun", "mon", "tue", "wed", "thu", "fri", "sat", "sun"
_FARTHEST_BACK = timedelta(days=370)
_HELP = 'should be a time such as 02:00, a cron line such as "0 2 * * mon-fri", or off'


class Calendar:
    def __init__(self, schedule: str) -> None:
        """Raises ValueError."""
        self._trigger = None
        if match := re.fullmatch(r"(\d\d?):(\d\d)", schedule):
            schedule = f"{match[2]} {match[1]} * * *"
        if schedule == "off":
            return
        try:
            minute, hour, day, month, weekday = schedule.lower().split()
            self._trigger = CronTrigger(
                None, month, day, None, _weekdays(weekday), hour, minute, timezone=UTC
            )
        except (ValueError, IndexError):
            raise ValueError(_HELP) from None
        if day != "*" and weekday != "*":
            raise ValueError("may name days of the month or days of the week, not both")

    def latest(self, after: datetime, now: datetime, zone: ZoneInfo) -> datetime | None:
        """The last occurrence that is later than `after` and not later than `now`."""
        wall = max(after, now - _FARTHEST_BACK).astimezone(zone).replace(tzinfo=UTC)
        found = None
        while self._trigger and (wall := self._trigger.get_next_fire_time(None, wall)):
            if (at := instant(wall.date(), wall.time(), zone)) > now:
                break
            found = at if at > after else found
            wall += timedelta(seconds=1)
        return found


def _weekdays(field: str) -> str:
    """By name, since APScheduler counts from Monday and cron from Sunday."""
    days: list[str] = []
    for part in field.split(","):
        span, _, step = part.partition("/")
        ends = ["0", "6"] if span == "*" else span.split("-")
        first, last = (int(x) if x.isdecimal() else _DAYS.index(x) for x in (ends[0], ends[-1]))
        days += (_DAYS[n] for n in range(first, (last or 7 * bool(first)) + 1, int(step or 1)))
    if not days:
        raise ValueError(field)
    return ",".join(days)

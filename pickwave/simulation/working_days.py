"""Tell which working day a time belongs to, at a site that may work through midnight."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

_DAY_MINUTES = 24 * 60
# Work goes on through midnight if it pauses there for less than this.
_PAUSE_AT_MIDNIGHT_MINUTES = 120
# A time of day with no pick for this long, on any day, lies between two working days.
_REST_MINUTES = 360


class Calendar(NamedTuple):
    """A site's working days, each of which is named by the date on which it begins."""

    day_begins: timedelta = timedelta(0)
    """The time after midnight at which one working day gives way to the next."""

    @classmethod
    def of(cls, pick_times: Iterable[datetime]) -> "Calendar":
        """Return calendar days, unless the picks go through midnight and rest at another time."""
        minutes = sorted({60 * at.hour + at.minute for at in pick_times})
        if len(minutes) < 2:
            return cls()
        pause_at_midnight = _DAY_MINUTES - minutes[-1] + minutes[0]
        rest, rest_begins = max((later - earlier, earlier) for earlier, later in pairwise(minutes))
        if pause_at_midnight >= _PAUSE_AT_MIDNIGHT_MINUTES or rest < _REST_MINUTES:
            return cls()
        return cls(timedelta(minutes=rest_begins + rest // 2))

    def day_of(self, at: datetime) -> date:
        """Return the working day that a time is in."""
        return (at - self.day_begins).date()

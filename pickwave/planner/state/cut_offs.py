"""Work out from a carrier's weekly calendar when an order is due."""

from datetime import UTC, date, datetime, time, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from pickwave.domain.rules import CarrierDefined, Weekday

_WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def due_at_of(
    own: datetime | None, carrier: CarrierDefined | None, ready_at: datetime, zone: ZoneInfo
) -> datetime | None:
    """Return an order's own due time, or else its carrier's next cut-off, or else None."""
    if own is None and carrier is not None:
        return next_cut_off(carrier, ready_at, zone)
    return own


def next_cut_off(carrier: CarrierDefined, placed_at: datetime, zone: ZoneInfo) -> datetime | None:
    """Return the first cut-off that an order placed then can make, or None if there is none."""
    earliest = placed_at + timedelta(minutes=carrier.lead_minutes)
    first_day = earliest.astimezone(zone).date()
    closed = set(carrier.closed)
    # The next collection is at most a week away, and each closed day can put it off by another.
    most_days_ahead = len(_WEEKDAYS) * (1 + len(closed))
    for days_ahead in range(most_days_ahead + 1):
        day = first_day + timedelta(days_ahead)
        if day in closed:
            continue
        times = carrier.cut_offs.get(_WEEKDAYS[day.weekday()], ())
        cut_offs = (instant(day, time.fromisoformat(text), zone) for text in times)
        if later := [cut_off for cut_off in cut_offs if cut_off > earliest]:
            return min(later)
    return None


def instant(day: date, clock: time, zone: ZoneInfo) -> datetime:
    """Return a local date and time as an instant in UTC.

    Where a change of the clocks skips or repeats that time, the earlier reading is taken, so
    that nothing is late because of it.
    """
    local = datetime.combine(day, clock, zone)
    return min(local.replace(fold=fold).astimezone(UTC) for fold in (0, 1))

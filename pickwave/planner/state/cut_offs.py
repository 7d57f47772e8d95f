"""From a carrier's weekly calendar to an instant."""

from datetime import UTC, date, datetime, time, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from pickwave.domain.rules import CarrierDefined, Weekday

_WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def next_cut_off(carrier: CarrierDefined, placed_at: datetime, zone: ZoneInfo) -> datetime | None:
    """None if the carrier never collects."""
    earliest = placed_at + timedelta(minutes=carrier.lead_minutes)
    today, closed = earliest.astimezone(zone).date(), set(carrier.closed)
    for days in range(7 * len(closed) + 8):
        day = today + timedelta(days)
        times = () if day in closed else carrier.cut_offs.get(_WEEKDAYS[day.weekday()], ())
        if later := [
            at for t in times if (at := instant(day, time.fromisoformat(t), zone)) > earliest
        ]:
            return min(later)
    return None


def instant(day: date, clock: time, zone: ZoneInfo) -> datetime:
    """Where the clocks skip or repeat that time, the earlier reading: early is never late."""
    local = datetime.combine(day, clock, zone)
    return min(local.replace(fold=fold).astimezone(UTC) for fold in (0, 1))

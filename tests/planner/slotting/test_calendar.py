from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from pickwave.planner.slotting.calendar import Calendar
from pickwave.planner.slotting.options import SlottingOptions
from tests.warehouse import NOON


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Los_Angeles", "America/Santiago"])
@pytest.mark.parametrize("schedule", ["00:00", "00:30", "02:30", "30 1 * * *"])
def test_every_day_of_a_year_has_one_run_whatever_the_clocks_do(zone, schedule):
    calendar, last, times = Calendar(schedule), datetime(2026, 1, 1, 12, tzinfo=UTC), []
    for now in (last + timedelta(hours=5 * n) for n in range(365 * 24 // 5)):
        if due := calendar.latest(times[-1] if times else last, now, ZoneInfo(zone)):
            times.append(due)
    assert len(times) in (364, 365)
    assert {(b - a) / timedelta(hours=1) for a, b in pairwise(times)} == {23, 24, 25}


@pytest.mark.parametrize(
    ("weekday", "day"), [("0", "Sun"), ("7", "Sun"), ("1-5", "Fri"), ("sat", "Sat")]
)
def test_a_cron_line_counts_weekdays_from_sunday(weekday, day):
    due = Calendar(f"0 13 * * {weekday}").latest(NOON - timedelta(9), NOON, ZoneInfo("UTC"))
    assert f"{due:%a}" == day


@pytest.mark.parametrize("schedule", ["25:00", "nightly", "0 2 * * 9", "0 2 1 * mon"])
def test_a_schedule_that_means_nothing_is_refused(schedule):
    with pytest.raises(ValueError, match=r"should be a time|not both"):
        SlottingOptions(schedule=schedule)

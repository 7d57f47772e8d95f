from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from pickwave.domain import rules
from pickwave.planner.state.cut_offs import next_cut_off


@pytest.mark.parametrize(
    ("placed", "cut_off", "due"),
    [
        ("2026-03-28T12:00", "18:00", "2026-03-29T16:00"),  # summer time has begun
        ("2026-03-28T12:00", "02:30", "2026-03-29T00:30"),  # which skips this time
        ("2026-10-24T12:00", "02:30", "2026-10-25T00:30"),  # and here it comes twice
        ("2026-10-25T17:00", "18:00", "2026-11-01T17:00"),
        ("2026-12-26T12:00", "18:00", "2027-01-03T17:00"),  # past a closed day
        ("2026-10-25T16:50", "18:00", "2026-11-01T17:00"),  # within the lead time
    ],
)
def test_cut_offs_are_right_across_clock_changes(placed, cut_off, due):
    carrier = rules.CarrierDefined(
        site="s", carrier="c", cut_offs={"sun": [cut_off]}, closed=["2026-12-27"], lead_minutes=15
    )
    placed_at, due_at = (datetime.fromisoformat(t).replace(tzinfo=UTC) for t in (placed, due))
    assert next_cut_off(carrier, placed_at, ZoneInfo("Europe/Berlin")) == due_at

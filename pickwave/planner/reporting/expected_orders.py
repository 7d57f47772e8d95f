"""Say which orders are still to come, from those that came at this time on comparable days."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pickwave.domain.rules import CarrierDefined
from pickwave.planner.state.cut_offs import due_at_of

# Today is compared with the past days over this time before now, to see if it is busier.
LOOK_BACK = timedelta(hours=3)
# Both sides of that comparison get this many more orders, so that a few prove nothing.
_PRIOR_ORDERS = 50
# However today has begun, the rest of it is expected within this factor of the past days.
_MOST_SCALE = 2.0
# The same weekday of this many past weeks is compared.
_WEEKS = 4
_DAYS_PER_WEEK = 7


class PastOrder(NamedTuple):
    """An order as it came, on today or on an earlier day."""

    days_ago: int
    placed_at: datetime
    due_at: datetime | None
    carrier: str | None
    lines: int


class History(NamedTuple):
    """The orders of today and of some comparable days, from `LOOK_BACK` before this time of day."""

    days_ago: Sequence[int]
    orders: Sequence[PastOrder]


class ExpectedOrder(NamedTuple):
    """An order that is expected to come."""

    placed_at: datetime
    due_at: datetime | None
    lines: int


def comparable_days(first_order_at: datetime | None, now: datetime) -> list[int]:
    """Return how many days ago the comparable days were: the same weekdays, or else any."""
    age_days = (now - first_order_at).days if first_order_at else 0
    if age_days < _DAYS_PER_WEEK:
        return list(range(1, age_days + 1))
    return [
        _DAYS_PER_WEEK * weeks for weeks in range(1, min(age_days // _DAYS_PER_WEEK, _WEEKS) + 1)
    ]


def days_later(at: datetime, days: int, zone: ZoneInfo) -> datetime:
    """Return the same time on the site's clock, so many days later."""
    return at.astimezone(zone) + timedelta(days)


def expected_orders(
    history: History,
    carriers: Mapping[str, CarrierDefined],
    now: datetime,
    until: datetime,
    zone: ZoneInfo,
) -> list[ExpectedOrder]:
    """Return an average day's orders from now on, scaled to how busy today has been.

    They are an even sample of the past days' orders, each moved to today with its due time.
    """
    if not history.days_ago:
        return []
    moved = sorted(
        ((days_later(order.placed_at, order.days_ago, zone), order) for order in history.orders),
        key=lambda pair: pair[0],
    )
    recent = [order for at, order in moved if now - LOOK_BACK < at <= now]
    today = sum(order.days_ago == 0 for order in recent)
    usual = (len(recent) - today) / len(history.days_ago)
    scale = (today + _PRIOR_ORDERS) / (usual + _PRIOR_ORDERS)
    share = min(max(scale, 1 / _MOST_SCALE), _MOST_SCALE) / len(history.days_ago)

    expected = []
    coming = [(at, order) for at, order in moved if order.days_ago and now < at <= until]
    for number, (at, order) in enumerate(coming):
        own_due_at = order.due_at and days_later(order.due_at, order.days_ago, zone)
        due_at = due_at_of(own_due_at, carriers.get(order.carrier or ""), at, zone)
        copies = round((number + 1) * share) - round(number * share)
        expected += [ExpectedOrder(at, due_at, order.lines)] * copies
    return expected

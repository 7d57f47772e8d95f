"""Forecast whether each coming cut-off will be made, and how many pickers that takes."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from pickwave.planner.options import PlannerOptions
from pickwave.planner.reporting.forecast import as_datetime
from pickwave.planner.reporting.projection import CartKind, ProjectedCart, project
from pickwave.planner.reporting.workload import SiteWork, Workload, seconds_of

# The forecast covers the cut-offs within this time, which is a long shift.
HORIZON = timedelta(hours=12)
# It looks for the fewest pickers among up to this many.
MOST_PICKERS = 500
# If the orders have more due times than this, the cut-offs are the full hours that follow them.
_MOST_CUT_OFFS = 12
_HOUR_S = 3600


@dataclass(frozen=True)
class Outcome:
    """How a cut-off ends with a number of pickers."""

    pickers: int
    finish_at: datetime | None
    """When its last order is picked. None if no one picks it, or if it has only held orders."""
    orders_at_risk: int
    """How many of its orders, open or expected, will be late. Held ones are not counted."""


@dataclass(frozen=True)
class CutOff:
    """The forecast for the orders that are due after the cut-off before this one, and by `at`."""

    at: datetime
    open_orders: int
    held_orders: int
    """Those of the open orders that are held, and so are in none of the other figures."""
    expected_orders: int
    work_left_minutes: float
    """The picker-minutes for its open and its expected orders."""
    finish_at: datetime | None
    orders_at_risk: int
    fewest_pickers: int
    """The fewest with which no order up to this cut-off is late that more pickers would save."""
    one_fewer: Outcome | None
    one_more: Outcome


@dataclass(frozen=True)
class TimelineCart:
    """A cart on the timeline. It is being picked, is planned, or holds orders that are on none."""

    start_at: datetime
    end_at: datetime
    orders: int
    late_orders: int
    kind: CartKind


@dataclass(frozen=True)
class PickerTimeline:
    """One picker's carts. Only a picker who is walking a list now has a name."""

    picker: str | None
    carts: list[TimelineCart]


@dataclass(frozen=True)
class StaffingForecast:
    """A site's forecast. Its field names are the keys of `pickwave forecast --json`."""

    site: str
    at: datetime
    pickers: int
    pickers_on_shift: int
    open_orders: int
    overdue_orders: int
    """Open orders whose cut-off has passed. They are picked first, and are in no cut-off."""
    history_days: int
    cut_offs: list[CutOff]
    timeline: list[PickerTimeline]
    notes: list[str]


class _Span(NamedTuple):
    """The due times that belong to one cut-off."""

    after_s: float
    by_s: float

    def holds(self, due_s: float) -> bool:
        return self.after_s < due_s <= self.by_s


def forecast_staffing(
    name: str, site: SiteWork, options: PlannerOptions, now: datetime, pickers: int | None = None
) -> StaffingForecast:
    """Return the forecast for so many pickers, or else for those who are on shift."""
    on_shift = site.releases.pickers_on_shift
    pickers = on_shift if pickers is None else pickers
    shift = _Shift(Workload(site, options, now), options, now.timestamp())
    open_dues_s = [seconds_of(order.due_at) for order in site.orders.values()]
    dues_s = open_dues_s + [seconds_of(order.due_at) for order in site.expected]
    spans = [span for span in _spans(dues_s, options, now) if any(map(span.holds, dues_s))]
    return StaffingForecast(
        site=name,
        at=as_datetime(now.timestamp()),
        pickers=pickers,
        pickers_on_shift=on_shift,
        open_orders=len(site.orders),
        overdue_orders=sum(due_s <= now.timestamp() for due_s in open_dues_s),
        history_days=site.history_days,
        cut_offs=[_cut_off(shift, site, span, pickers) for span in spans],
        timeline=shift.timeline(pickers),
        notes=list(_notes(site)),
    )


class _Shift:
    """The rest of the shift, played forward once for each number of pickers that is asked about."""

    def __init__(self, workload: Workload, options: PlannerOptions, now_s: float) -> None:
        self._workload = workload
        self._max_wait_s = 60 * options.max_wait_minutes
        self._now_s = now_s
        self._live = sorted(workload.being_picked, key=workload.end_s)
        self.carts = cache(self._play)

    def outcome(self, span: _Span, pickers: int) -> Outcome:
        """Return how the orders of a cut-off fare."""
        ends = [
            (cart.end_s, due_s)
            for cart in self.carts(pickers)
            for due_s in cart.dues_s
            if span.holds(due_s)
        ]
        unpicked = 0
        if pickers == 0:
            work = self._workload.waiting + self._workload.coming
            unpicked = sum(span.holds(due_s) for each in work for due_s in each.dues_s)
        finish_at = as_datetime(max(ends)[0]) if ends and not unpicked else None
        return Outcome(pickers, finish_at, unpicked + sum(end_s > due_s for end_s, due_s in ends))

    def fewest_pickers(self, by_s: float) -> int:
        """Return the fewest with which no more orders due by then are late than with any number."""
        span = _Span(self._now_s, by_s)
        unavoidable = self.outcome(span, MOST_PICKERS).orders_at_risk

        def is_enough(pickers: int) -> bool:
            return self.outcome(span, pickers).orders_at_risk <= unavoidable

        return bisect_left(range(MOST_PICKERS), True, key=is_enough)

    def work_left_s(self, span: _Span, pickers: int) -> float:
        """Return the cut-off's share of the time of every cart, by its share of their orders."""
        return sum(
            (cart.end_s - max(cart.start_s, self._now_s))
            * sum(map(span.holds, cart.dues_s))
            / len(cart.dues_s)
            for cart in self.carts(pickers or MOST_PICKERS)
            if cart.dues_s
        )

    def timeline(self, pickers: int) -> list[PickerTimeline]:
        """Return a row for each picker, and for each list that someone else will still finish."""
        names = [live.picker for live in self._live]
        idle = max(pickers - len(names), 0)
        rows = [PickerTimeline(name, []) for name in [*names, *[None] * idle]]
        for cart in self.carts(pickers):
            if cart.start_s < self._now_s + HORIZON.total_seconds():
                late = sum(cart.end_s > due_s for due_s in cart.dues_s)
                times = as_datetime(cart.start_s), as_datetime(cart.end_s)
                rows[cart.picker].carts.append(
                    TimelineCart(*times, len(cart.dues_s), late, cart.kind)
                )
        return rows

    def _play(self, pickers: int) -> list[ProjectedCart]:
        """Return every cart. With fewer pickers than now, those who are busy longest then leave."""
        workload = self._workload
        carts = [
            ProjectedCart(
                picker,
                (live.started_at or live.ends_at).timestamp(),
                workload.end_s(live),
                workload.dues_s(live.order_ids),
                "picking",
            )
            for picker, live in enumerate(self._live)
        ]
        free_s = [cart.end_s for cart in carts] + [self._now_s] * pickers
        work = workload.waiting + workload.coming
        return [
            *carts,
            *project(work, free_s[:pickers], workload.orders_per_cart, self._max_wait_s),
        ]


def _spans(dues_s: Sequence[float], options: PlannerOptions, now: datetime) -> list[_Span]:
    """Return the coming cut-offs: the orders' due times, or full hours if those are too many."""
    now_s, last_s = now.timestamp(), (now + HORIZON).timestamp()
    times_s = {due_s for due_s in dues_s if now_s < due_s <= last_s}
    if len(times_s) > _MOST_CUT_OFFS:
        hour_s = now.astimezone(options.zone).replace(minute=0, second=0, microsecond=0).timestamp()
        times_s = {hour_s + _HOUR_S * math.ceil((due_s - hour_s) / _HOUR_S) for due_s in times_s}
    return [_Span(*pair) for pair in pairwise([now_s, *sorted(times_s)])]


def _cut_off(shift: _Shift, site: SiteWork, span: _Span, pickers: int) -> CutOff:
    open_orders = [order for order in site.orders.values() if span.holds(seconds_of(order.due_at))]
    outcome = shift.outcome(span, pickers)
    return CutOff(
        at=as_datetime(span.by_s),
        open_orders=len(open_orders),
        held_orders=sum(order.is_held for order in open_orders),
        expected_orders=sum(span.holds(seconds_of(order.due_at)) for order in site.expected),
        work_left_minutes=round(shift.work_left_s(span, pickers) / 60, 1),
        finish_at=outcome.finish_at,
        orders_at_risk=outcome.orders_at_risk,
        fewest_pickers=shift.fewest_pickers(span.by_s),
        one_fewer=shift.outcome(span, pickers - 1) if pickers > 0 else None,
        one_more=shift.outcome(span, pickers + 1),
    )


def _notes(site: SiteWork) -> Iterator[str]:
    """Yield what the reader must know to trust the figures."""
    if not site.history_days:
        yield "The site has less than a day of history, so no further orders are counted."
    if site.releases.paused:
        yield "Releases are paused. The forecast takes them to resume now."
    if len({(cart.cart, tuple(cart.zones or ())) for cart in site.releases.carts}) > 1:
        yield (
            "The pickers have different carts or zones. The forecast counts them together, so it "
            "holds only if they can move to where the work is."
        )

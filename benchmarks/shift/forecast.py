"""Measure the staffing forecast: an hour before each cut-off, against what the shift then gave."""

from collections import deque
from collections.abc import Sequence
from datetime import datetime, timedelta

from pickwave.domain.incoming import ListFinished
from pickwave.domain.outgoing import ListReleased
from pickwave.planner.options import PlannerOptions
from pickwave.planner.reporting.expected_orders import History, PastOrder, expected_orders
from pickwave.planner.reporting.forecast import ReleaseForecast
from pickwave.planner.reporting.staffing import HORIZON, forecast_staffing
from pickwave.planner.reporting.workload import RECENT_LISTS, FinishedCart, OpenOrder, SiteWork
from pickwave.simulation.offline import START
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.wms import SimulatedWms

_AHEAD = timedelta(hours=1)


class Forecaster:
    """Watches a shift, and forecasts each full hour's orders at the first review an hour before.

    It knows only what the service would: the past, and the orders of `earlier_days`.
    """

    def __init__(self, earlier_days: Sequence[Scenario], options: PlannerOptions) -> None:
        self._options = options
        self._days_ago = range(1, len(earlier_days) + 1)
        self._earlier = []
        for days_ago, day in zip(self._days_ago, earlier_days, strict=True):
            for at_s, order in day.shifts[0]:
                placed_at = START + timedelta(-days_ago, at_s)
                due_at = placed_at + timedelta(seconds=day.due_after_s[order.order_id])
                self._earlier.append(PastOrder(days_ago, placed_at, due_at, None, len(order.lines)))
        self._wms: SimulatedWms | None = None
        self._live: dict[str, tuple[ListReleased, datetime]] = {}
        self._finished: deque[FinishedCart] = deque(maxlen=RECENT_LISTS)
        self._events_seen = 0
        self._next_at = START + _AHEAD
        # For each forecast: when it was made, its cut-off, and the finish that it gave.
        self._forecasts: list[tuple[datetime, datetime, datetime]] = []

    def watch(self, wms: SimulatedWms) -> None:
        """Take note of the lists that have been released or finished since the last step."""
        self._wms = wms
        for seen in wms.record[self._events_seen :]:
            message, at = seen.event.data, seen.event.time
            if isinstance(message, ListReleased):
                self._live[message.list_id] = message, at
            elif isinstance(message, ListFinished):
                done, released_at = self._live.pop(message.list_id)
                size = len(done.totes), len(list(done.lines()))
                took_s = (at - released_at).total_seconds()
                self._finished.append(FinishedCart(*size, done.duration_s, took_s))
        self._events_seen = len(wms.record)

    def review(self, releases: ReleaseForecast) -> None:
        """Make the next forecast, if its time has come."""
        now = releases.at
        if self._wms is None or now < self._next_at:
            return
        self._next_at = cut_off_at = self._next_at + _AHEAD
        booked = [each for each in self._wms.book.orders.values() if not each.cancelled]
        today = [PastOrder(0, each.placed_at, each.order.due_at, None, 0) for each in booked]
        history = History(self._days_ago, self._earlier + today)
        orders = {
            each.order.order_id: OpenOrder(
                each.placed_at, each.order.due_at, len(each.order.lines), each.hold is not None
            )
            for each in booked
            if each.done_at is None
        }
        expected = expected_orders(history, {}, now, now + HORIZON, self._options.zone)
        work = SiteWork(releases, orders, list(self._finished), expected, len(self._days_ago))
        for cut_off in forecast_staffing("", work, self._options, now).cut_offs:
            if cut_off.at == cut_off_at and cut_off.finish_at:
                self._forecasts.append((now, cut_off_at, cut_off.finish_at))

    def errors_percent(self) -> list[float]:
        """Return each forecast's error, as a share of the time until the work was really done."""
        assert self._wms is not None
        errors = []
        for made_at, cut_off_at, finish_at in self._forecasts:
            done_at = max(
                each.done_at
                for each in self._wms.book.orders.values()
                if each.done_at
                and not each.cancelled
                and each.order.due_at
                and cut_off_at - _AHEAD < each.order.due_at <= cut_off_at
            )
            errors.append(100 * abs((finish_at - done_at) / (done_at - made_at)))
        return errors

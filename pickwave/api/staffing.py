"""Give `batch` its due times and pickers, and say who walks each tour when."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from pickwave.api.inputs import Order, Pace, Picker, check_unique
from pickwave.api.results import Tour
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import utc_now
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.timing import ON_TIME_WITHIN_S, timing_of
from pickwave.solvers.batching.schedule import in_turn

# Each picker has a row in the search's timetable, so their number is limited.
MOST_PICKERS = 1000


class Staffing:
    """The pickers of one call, and their pace. Times are counted in seconds from `start_at`."""

    def __init__(
        self,
        orders: Sequence[Order],
        pickers: int | Sequence[Picker] | None,
        pace: Pace | None,
        start_at: datetime | None,
    ) -> None:
        self._orders = {order.order_id: order for order in orders}
        self._pickers = _checked_pickers(pickers)
        self._pace = pace or (Pace() if self._pickers else None)
        self._start_at = start_at or utc_now().replace(microsecond=0)
        if self._start_at.utcoffset() is None:
            raise PickwaveError("start_at needs a time zone")
        for order in orders:
            if order.due_at and not self._pickers:
                raise PickwaveError(f"order {order.order_id} has a due_at, so `pickers` is needed")
        self._free_s = [max(self._seconds(each.free_at, 0), 0) for each in self._pickers]

    @property
    def has_pickers(self) -> bool:
        return bool(self._pickers)

    def applied_to(self, problem: Problem) -> Problem:
        """Return the problem with the pace as its costs, and with the due times and pickers."""
        pace = self._pace
        if pace is None:
            return problem
        speed = pace.walking_speed_m_s
        problem = replace(
            problem, tour_m=pace.seconds_per_tour * speed, stop_m=pace.seconds_per_stop * speed
        )
        if not self._pickers:
            return problem
        orders = self._orders.values()
        timing = timing_of(
            due_s=[self._seconds(order.due_at, math.inf) for order in orders],
            priorities=[order.priority for order in orders],
            handling_s=[pace.seconds_per_line * len(order.lines) for order in orders],
            free_s=self._free_s,
            s_per_m=1 / speed,
        )
        return replace(problem, timing=timing)

    def timed(self, tours: list[Tour], stop_counts: list[int]) -> list[Tour]:
        """Return the tours with their durations, each given in turn to the first free picker."""
        pace = self._pace
        if pace is None:
            return tours
        durations_s = [
            pace.seconds_per_tour
            + tour.distance_m / pace.walking_speed_m_s
            + pace.seconds_per_stop * stops
            + pace.seconds_per_line * sum(len(self._orders[name].lines) for name in tour.order_ids)
            for tour, stops in zip(tours, stop_counts, strict=True)
        ]
        tours = [
            replace(tour, duration_s=duration_s)
            for tour, duration_s in zip(tours, durations_s, strict=True)
        ]
        if not self._pickers:
            return tours
        turns = in_turn(self._free_s, durations_s)
        return [
            self._scheduled(tour, self._pickers[picker], start_s, start_s + duration_s)
            for tour, duration_s, (picker, start_s) in zip(tours, durations_s, turns, strict=True)
        ]

    def _scheduled(self, tour: Tour, picker: Picker, start_s: float, end_s: float) -> Tour:
        late = [
            name
            for name in tour.order_ids
            if end_s > self._seconds(self._orders[name].due_at, math.inf) + ON_TIME_WITHIN_S
        ]
        return replace(
            tour,
            picker=picker.picker,
            start_at=self._start_at + timedelta(seconds=round(start_s, 3)),
            end_at=self._start_at + timedelta(seconds=round(end_s, 3)),
            late_order_ids=late,
        )

    def _seconds(self, at: datetime | None, otherwise: float) -> float:
        return at.timestamp() - self._start_at.timestamp() if at else otherwise


def _checked_pickers(pickers: int | Sequence[Picker] | None) -> Sequence[Picker]:
    """Return the pickers as a list. Those who are only counted are named 1, 2 and so on."""
    if pickers is None:
        return []
    count = pickers if isinstance(pickers, int) else len(pickers)
    if not 1 <= count <= MOST_PICKERS:
        raise PickwaveError(f"pickers must be from 1 to {MOST_PICKERS}; not {count}")
    if isinstance(pickers, int):
        return [Picker(picker=str(number)) for number in range(1, count + 1)]
    check_unique("picker", (each.picker for each in pickers))
    return pickers

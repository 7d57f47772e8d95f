"""What the search is told besides the parts: the pace, the pickers, and the orders to come."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.labour.pace import Rates
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.timing import NO_TIMING, Timing, timing_of
from pickwave.solvers.batching.model.waiting import NO_PATIENCE
from pickwave.solvers.compiled import Floats
from pickwave.solvers.floor.stops import END, START

# An order gains this share of a usual order's walk whenever the orders that it can choose its
# partners from grow e times. With more, orders wait longer, but carts are filled by age instead
# of by place.
_GAIN_OF_WAITING = 0.2
# A fitted pace may have no time for walking at all. The search must still shorten the walk.
_LEAST_S_PER_M = 0.2
# An order that cannot be on time is given this factor on the time that full carts would need.
_OVERDUE_ALLOWANCE = 1.2


class Workload(NamedTuple):
    """A planned cart, as far as it keeps the pickers from other work."""

    first_part: OrderPart
    parts: int
    metres: float
    duration_s: float


@dataclass(frozen=True)
class Conditions:
    """The state of one picker group when a search starts. It is safe to use in any thread."""

    now_s: float
    rates: Rates
    pickers_free_s: Sequence[float]
    margin_s: float
    orders_per_s: float
    """How fast new orders are expected to arrive."""
    carts: Sequence[Workload]
    """All the carts that are planned for these pickers, also those that are not searched."""

    def applied_to(self, problem: Problem, parts: list[OrderPart]) -> Problem:
        """Return the problem of these parts with its costs, due times and patience."""
        s_per_m = max(self.rates.per_metre, _LEAST_S_PER_M)
        # A search forgets its lengths when these change, so the fitted pace is rounded.
        return replace(
            problem,
            tour_m=round(self.rates.per_tour / s_per_m, 1),
            stop_m=round(self.rates.per_stop / s_per_m, 1),
            timing=self._timing(problem, parts, s_per_m),
            patience=self._patience(parts),
        )

    def _timing(self, problem: Problem, parts: list[OrderPart], s_per_m: float) -> Timing:
        due_s = np.array([part.urgency.due_s for part in parts])
        if not self.pickers_free_s or due_s.min() == math.inf:
            return NO_TIMING
        target_s = due_s - self.margin_s - self._other_work_before_s(due_s, set(parts))
        is_overdue = self._cannot_be_on_time(problem, parts, due_s)
        target_s[is_overdue] = self._ends_on_full_carts_s(due_s)[is_overdue]
        return timing_of(
            due_s=(target_s - self.now_s).tolist(),
            priorities=[-part.urgency.minus_priority for part in parts],
            handling_s=[self.rates.per_line * len(part.picks) for part in parts],
            free_s=[free_s - self.now_s for free_s in self.pickers_free_s],
            s_per_m=s_per_m,
        )

    def _other_work_before_s(self, due_s: Floats, searched: Collection[OrderPart]) -> Floats:
        """Return, for each due time, each picker's share of the other carts that are due sooner."""
        others = sorted(
            (cart.first_part.urgency.due_s, cart.duration_s)
            for cart in self.carts
            if cart.first_part not in searched
        )
        work_s = np.cumsum([0, *(duration_s for _, duration_s in others)])
        sooner = np.searchsorted([cart_due_s for cart_due_s, _ in others], due_s)
        shares_s: Floats = work_s[sooner] / len(self.pickers_free_s)
        return shares_s

    def _cannot_be_on_time(
        self, problem: Problem, parts: list[OrderPart], due_s: Floats
    ) -> list[int]:
        """Return the parts that would be late even on a tour of their own.

        Hurrying those on short tours would cost time that others need, and catch no truck.
        """
        first_free_s = min(self.pickers_free_s)
        longest_s = max(cart.duration_s for cart in self.carts)
        there_and_back_m = problem.distances[START] + problem.reverse[END]
        overdue = []
        for index in np.flatnonzero(due_s < first_free_s + longest_s).tolist():
            rows = problem.stops[index]
            metres = float(there_and_back_m[rows].max())
            alone_s = self.rates.tour_s(metres, len(rows), len(parts[index].picks))
            if first_free_s + alone_s > due_s[index]:
                overdue.append(index)
        return overdue

    def _ends_on_full_carts_s(self, due_s: Floats) -> Floats:
        """Return when each part would surely be picked, on usual carts in order of due time."""
        work_s = sum(cart.duration_s for cart in self.carts)
        per_part_s = work_s / sum(cart.parts for cart in self.carts) / len(self.pickers_free_s)
        longest_s = max(cart.duration_s for cart in self.carts)
        ranks = np.sort(due_s).searchsorted(due_s, side="right")
        needed_s = _OVERDUE_ALLOWANCE * (ranks * per_part_s + longest_s)
        ends_s: Floats = np.mean(self.pickers_free_s) + needed_s
        return ends_s

    def _patience(self, parts: list[OrderPart]) -> Floats:
        """Return what each part is expected to gain from the orders that come while it may wait."""
        waits_s = np.array([part.wait_until_s for part in parts]) - self.now_s
        if not self.orders_per_s or waits_s.max() <= 0:
            return NO_PATIENCE
        waiting = sum(cart.parts for cart in self.carts)
        m_per_part = sum(cart.metres for cart in self.carts) / waiting
        growth = self.orders_per_s * waits_s.clip(min=0) / waiting
        patience: Floats = _GAIN_OF_WAITING * m_per_part * np.log1p(growth)
        return patience

"""One thread's part in the search: its memory, and the annealing runs that it makes."""

import sys

import numpy as np

from pickwave.solvers.batching.local import anneal
from pickwave.solvers.batching.local.detours import Detours, new_detours, update_detours
from pickwave.solvers.batching.local.pool import new_pool, renumbered
from pickwave.solvers.batching.model.carts import Carts, carts_of, plan_from
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.plan import Plan, Score
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.timing import MISSED_S, Timing, new_timetable, time_all
from pickwave.solvers.batching.model.tour_length import needs_tours, new_workspace
from pickwave.solvers.batching.model.waiting import wasted_by_each
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Rng, kernel

# The penalty for overloading starts at, and stays between, these multiples of the mean tour. The
# bounds keep it from drifting so far that it could not come back within the run.
_OVERLOAD_PENALTIES = 2, 0.2, 1000
# The same for an order of the least weight that is just late.
_LATENESS_PENALTIES = 0.003, 0.00003, 10
# Over one run, however long, a penalty can change by e to this power.
_PENALTY_RANGE = 50
# In a short run, one adaptation still changes it by no more than this share.
_LARGEST_PENALTY_STEP = 0.2
# A run aims to have one cart overloaded. In its last third, this aim falls to none.
_OVERLOAD_DECLINE = 3

# A run has one empty cart to move orders into, and one more for every this many batches.
_BATCHES_PER_SPARE_CART = 30
# The search for a near partner draws this many stops for each batch, if orders have one stop.
_PARTNER_DRAWS_PER_BATCH = 2
# It never draws more than this, since each draw makes every move slower.
_MOST_PARTNER_DRAWS = 80
# The tables of detours are used from this many orders to a cart. On a smaller cart, one order
# changes the tour too much for them to tell.
_LEAST_ORDERS_FOR_DETOURS = 5
# With them, the partner is the nearest of one cart in this many, up to the limit.
_CARTS_PER_DETOUR_DRAW = 10
_MOST_DETOUR_DRAWS = 20
# The more stops an order has, the further a repaired tour is from an optimised one. More slack
# has more tours optimised, which misses fewer gains and takes longer.
_SLACK_PER_STOP = 0.0035
_LEAST_SLACK = 0.018
_MOST_SLACK = 0.05

# A move that needs tours takes a hundred times as long as one that fails on its load. So the clock
# is read after this many moves, however quick the last ones were.
_MOST_MOVES_PER_STEP = 8000
# A run that another will continue returns the best plan that it holds after this much progress.
_LATE_PROGRESS = 0.8
# Two costs that differ by less than this share are the same.
_SAME_COST = 1e-6
# This keeps the penalties above 0 on a floor where nothing has to be walked.
_TINY_M = 1e-9


class Worker:
    """What a thread keeps from one run to the next."""

    def __init__(self, problem: Problem, orders: Orders, rng: Rng) -> None:
        self.orders = orders
        self.needs_tours = needs_tours(orders)
        self.patience = problem.patience
        self.rng = rng
        self.space = new_workspace(problem, orders)
        # A search that will recombine batches replaces this pool of one entry.
        self.pool = new_pool(0, orders.most_orders)
        self.stops_per_order = len(orders.stops) / len(problem.stops)
        self.slack = min(max(_SLACK_PER_STOP * self.stops_per_order, _LEAST_SLACK), _MOST_SLACK)

    def uses_detours(self, plan: Plan) -> bool:
        """Return whether a run on this plan draws its moves with the tables of detours."""
        return self.needs_tours and bool(plan.counts.mean() >= _LEAST_ORDERS_FOR_DETOURS)

    def inherit(self, earlier: "Worker", new_index: Indices) -> None:
        """Take over the lengths and batches that a worker found for earlier orders.

        `new_index` gives each of those orders' index now, or NONE if it has left.
        """
        self.space = self.space._replace(cache=earlier.space.cache)
        self.pool = renumbered(earlier.pool, new_index, self.orders.most_orders)


class Run:
    """One annealing run on a plan, or on the part of it that some of the pickers walk."""

    def __init__(
        self, worker: Worker, plan: Plan, timing: Timing, pickers: Indices, *, is_late: bool
    ) -> None:
        self._worker = worker
        self._timing = timing
        orders, batches = worker.orders, len(plan.counts)
        spare = 1 + batches // _BATCHES_PER_SPARE_CART
        if is_late:
            # Each picker may need an empty cart, to take a late order on a short tour.
            spare += min(len(pickers), batches)
        self._carts = carts = carts_of(orders, worker.space, plan, spare)
        spare_pickers = np.resize(pickers, spare) if len(pickers) else np.zeros(spare, np.int32)
        self._table = table = new_timetable(
            timing, np.append(plan.pickers, spare_pickers), np.pad(plan.is_deferred, (0, spare))
        )
        lateness = 0.0
        if len(pickers):
            lateness = time_all(timing, table, carts.members, carts.counts, carts.lengths)
        wasted = np.pad(wasted_by_each(worker.patience, plan.members), (0, spare))
        mean_tour = carts.lengths.sum() / batches + _TINY_M
        penalties = _OVERLOAD_PENALTIES, np.divide(_LATENESS_PENALTIES, MISSED_S)
        self._state = anneal.State(
            own_orders=np.flatnonzero(carts.cart_of != NONE).astype(np.int32),
            own_pickers=pickers,
            overloads=np.zeros(len(carts.counts)),
            wasted=wasted,
            best=Carts._make(array.copy() for array in carts),
            best_pickers=table.pickers.copy(),
            best_is_deferred=table.is_deferred.copy(),
            best_score=np.array([lateness, carts.lengths.sum() + wasted.sum()]),
            differs_from_best=np.zeros(len(carts.counts), np.bool_),
            penalties=mean_tour * np.array(penalties),
            rng=worker.rng,
        )
        if worker.uses_detours(plan):
            self._detours = new_detours(orders, len(carts.counts))
            _fill_detours(orders, carts, worker.patience, self._detours)
            self._draws = int(np.clip(batches / _CARTS_PER_DETOUR_DRAW, 1, _MOST_DETOUR_DRAWS))
        else:
            self._detours = new_detours(orders, 0)
            # One near stop says little about an order that has many.
            draws = _PARTNER_DRAWS_PER_BATCH * batches / worker.stops_per_order**2
            self._draws = int(np.clip(draws, 1, _MOST_PARTNER_DRAWS))

    def best_plan(self) -> Plan:
        """Return the best feasible plan."""
        state = self._state
        return plan_from(state.best, state.best_pickers, state.best_is_deferred)

    def overloaded_plan(self) -> Plan | None:
        """Return the run's last plan if that is not feasible."""
        return plan_from(self._carts) if self._state.overloads.any() else None

    def ended_at(self, score: Score) -> bool:
        """Return whether the run's last plan, rather than its best, is feasible and this good."""
        cost = self._carts.lengths.sum() + self._state.wasted.sum()
        last = Score(self._table.lateness.sum(), cost * (1 - _SAME_COST))
        return not self._state.overloads.any() and not score.beats(last)

    def anneal(self, hot: float, cold: float, budget: Budget, *, continued: bool = False) -> None:
        """Cool geometrically from one temperature to the other.

        If the run is to be `continued` by another, its best plan is one from near its end.
        Otherwise a hot run would hand on the plan that it started from.
        """
        worker, state = self._worker, self._state
        must_forget_best = continued
        most_moves = _MOST_MOVES_PER_STEP if worker.needs_tours else sys.maxsize
        moves_done = 0
        for progress, moves in budget.steps(most=most_moves):
            if must_forget_best and progress > _LATE_PROGRESS:
                state.best_score[anneal.BEST_COST] = FAR
                must_forget_best = False
            # The whole run will make about `moves_done / progress` moves.
            penalty_step = _PENALTY_RANGE * anneal.ADAPT_EVERY * progress / (moves_done + 1)
            parameters = anneal.Parameters(
                temperature=float(hot * (cold / hot) ** progress),
                target_overloaded=min(1.0, _OVERLOAD_DECLINE * (1 - progress)),
                penalty_factor=1 + min(penalty_step, _LARGEST_PENALTY_STEP),
                slack=worker.slack,
                partner_draws=self._draws,
            )
            anneal.anneal(
                worker.orders,
                worker.space,
                self._carts,
                self._detours,
                worker.patience,
                self._timing,
                self._table,
                state,
                worker.pool,
                parameters,
                moves,
            )
            moves_done += moves


@kernel
def _fill_detours(orders: Orders, carts: Carts, patience: Floats, detours: Detours) -> None:
    for cart in range(len(carts.counts)):
        update_detours(orders, carts, patience, detours, cart)

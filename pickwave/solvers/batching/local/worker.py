"""One thread's part in the search: its memory, and the annealing runs that it makes."""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.batching.local import anneal
from pickwave.solvers.batching.local.pool import new_pool
from pickwave.solvers.batching.model.carts import Carts, batches_of, carts_of
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.model.tour_length import new_workspace
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Rng

# The penalty for overloading starts at, and stays between, these multiples of the mean tour. The
# bounds keep it from drifting so far that it could not come back within the run.
_FIRST_PENALTY = 2
_LEAST_PENALTY = 0.2
_MOST_PENALTY = 1000
# Over one run, however long, the penalty can change by e to this power.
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
# The more stops an order has, the further a repaired tour is from an optimised one. More slack
# has more tours optimised, which misses fewer gains and takes longer.
_SLACK_PER_STOP = 0.0035
_MOST_SLACK = 0.05

# A run that another will continue returns the best plan that it holds after this much progress.
_LATE_PROGRESS = 0.8
# Two lengths that differ by less than this share are the same.
_SAME_LENGTH = 1e-6
# This keeps the penalties above 0 on a floor where nothing has to be walked.
_TINY_M = 1e-9


class Worker:
    """What a thread keeps from one run to the next."""

    def __init__(self, problem: Problem, orders: Orders, rng: Rng) -> None:
        self.orders = orders
        self.rng = rng
        self.space = new_workspace(problem, orders)
        # A search that will recombine batches replaces this pool of one entry.
        self.pool = new_pool(0, orders.most_orders)
        self.stops_per_order = len(orders.stops) / len(problem.stops)
        self.slack = min(_SLACK_PER_STOP * self.stops_per_order, _MOST_SLACK)

    def with_tours(self, batches: Sequence[Batch]) -> list[Batch]:
        """Return the batches, each with a tour of exactly its orders' stops."""
        return batches_of(carts_of(self.orders, self.space, batches, spare=0))


class Run:
    """One annealing run on some batches."""

    def __init__(self, worker: Worker, batches: Sequence[Batch]) -> None:
        self._worker = worker
        spare = 1 + len(batches) // _BATCHES_PER_SPARE_CART
        self._carts = carts = carts_of(worker.orders, worker.space, batches, spare)
        total = carts.lengths.sum()
        mean_tour = total / len(batches) + _TINY_M
        scalars = np.empty(4)
        scalars[anneal.BEST_LENGTH] = total
        scalars[anneal.PENALTY] = _FIRST_PENALTY * mean_tour
        scalars[anneal.LEAST_PENALTY] = _LEAST_PENALTY * mean_tour
        scalars[anneal.MOST_PENALTY] = _MOST_PENALTY * mean_tour
        self._state = anneal.State(
            own_orders=np.flatnonzero(carts.cart_of != NONE).astype(np.int32),
            overloads=np.zeros(len(carts.counts)),
            best=Carts._make(array.copy() for array in carts),
            differs_from_best=np.zeros(len(carts.counts), np.bool_),
            scalars=scalars,
            rng=worker.rng,
        )
        # One near stop says little about an order that has many.
        draws = _PARTNER_DRAWS_PER_BATCH * len(batches) / worker.stops_per_order**2
        self._partner_draws = int(np.clip(draws, 1, _MOST_PARTNER_DRAWS))

    @property
    def best_length(self) -> float:
        """The length of the best feasible plan."""
        return float(self._state.best.lengths.sum())

    def best_plan(self) -> list[Batch]:
        """Return the best feasible plan."""
        return self._worker.with_tours(batches_of(self._state.best))

    def ended_at(self, length: float) -> bool:
        """Return whether the run's last plan, rather than its best, is feasible and this short."""
        is_feasible = not self._state.overloads.any()
        return is_feasible and self._carts.lengths.sum() < length * (1 + _SAME_LENGTH)

    def anneal(self, hot: float, cold: float, budget: Budget, *, continued: bool = False) -> None:
        """Cool geometrically from one temperature to the other.

        If the run is to be `continued` by another, its best plan is one from near its end.
        Otherwise a hot run would hand on the plan that it started from.
        """
        worker, state = self._worker, self._state
        must_forget_best = continued
        moves_done = 0
        for progress, moves in budget.steps():
            if must_forget_best and progress > _LATE_PROGRESS:
                state.scalars[anneal.BEST_LENGTH] = np.inf
                must_forget_best = False
            # The whole run will make about `moves_done / progress` moves.
            penalty_step = _PENALTY_RANGE * anneal.ADAPT_EVERY * progress / (moves_done + 1)
            parameters = anneal.Parameters(
                temperature=float(hot * (cold / hot) ** progress),
                target_overloaded=min(1.0, _OVERLOAD_DECLINE * (1 - progress)),
                penalty_factor=1 + min(penalty_step, _LARGEST_PENALTY_STEP),
                slack=worker.slack,
                partner_draws=self._partner_draws,
            )
            anneal.anneal(
                worker.orders, worker.space, self._carts, state, worker.pool, parameters, moves
            )
            moves_done += moves

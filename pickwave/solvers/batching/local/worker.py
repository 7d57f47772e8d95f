"""One thread's share of the search."""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.batching.local import anneal
from pickwave.solvers.batching.local.anneal import ADAPT_EVERY, BEST, Chain, Heat
from pickwave.solvers.batching.local.pool import new_pool
from pickwave.solvers.batching.model.carts import Carts, load, unload
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.model.tour_length import new_pricer
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Rng

# Over one run, however long, the penalty can change by e to this power.
_PENALTY_RANGE = 50
_MOST_DRAWS = 80
# The more stops an order has, the further a mended tour is from a polished one.
_SLACK_PER_STOP, _MOST_SLACK = 0.0035, 0.05


class Worker:
    """What a thread keeps from one run to the next."""

    def __init__(self, problem: Problem, orders: Orders, rng: Rng) -> None:
        self.orders, self.rng = orders, rng
        self.pricer = new_pricer(problem, orders)
        self.pool = new_pool(0, orders.most_orders)
        self.stops_per_order = len(orders.visits) / len(problem.stops)
        self.slack = min(_SLACK_PER_STOP * self.stops_per_order, _MOST_SLACK)

    def with_tours(self, batches: Sequence[Batch]) -> list[Batch]:
        """The batches, each with a tour of exactly its orders' stops."""
        return unload(load(self.orders, self.pricer, batches, spare=0))


class Run:
    """One annealing of some batches."""

    def __init__(self, worker: Worker, batches: Sequence[Batch]) -> None:
        self._worker = worker
        self._carts = carts = load(worker.orders, worker.pricer, batches, 1 + len(batches) // 30)
        total = carts.lengths.sum()
        per_cart = total / len(batches) + 1e-9
        self._chain = Chain(
            np.flatnonzero(carts.cart_of != NONE).astype(np.int32),
            np.zeros(len(carts.filled)),
            Carts._make(array.copy() for array in carts),
            np.zeros(len(carts.filled), np.bool_),
            np.array([2 * per_cart, total, 0.2 * per_cart, 1000 * per_cart]),
            worker.rng,
        )
        # One near stop says little of an order that has many.
        self._draws = int(np.clip(2 * len(batches) / worker.stops_per_order**2, 1, _MOST_DRAWS))

    @property
    def length(self) -> float:
        """Of the best feasible plan."""
        return float(self._chain.best.lengths.sum())

    def best(self) -> list[Batch]:
        return self._worker.with_tours(unload(self._chain.best))

    def rests_at(self, length: float) -> bool:
        """Whether the run itself has ended at this length, wherever it began."""
        return not self._chain.excess.any() and self._carts.lengths.sum() < length * (1 + 1e-6)

    def cool(self, hot: float, cold: float, budget: Budget, *, go_on: bool = False) -> None:
        """Anneal from one temperature to the other.

        With `go_on`, `best` is where the run ends up, so that another run can take over.
        """
        worker, done = self._worker, 0
        for progress, moves in budget.steps():
            if go_on and progress > 0.8:
                self._chain.figures[BEST], go_on = np.inf, False
            heat = Heat(
                temperature=float(hot * (cold / hot) ** progress),
                overloaded=min(1.0, 3 * (1 - progress)),
                adapt=1 + min(_PENALTY_RANGE * ADAPT_EVERY * progress / (done + 1), 0.2),
                slack=worker.slack,
                draws=self._draws,
            )
            anneal.anneal(
                worker.orders, worker.pricer, self._carts, self._chain, worker.pool, heat, moves
            )
            done += moves

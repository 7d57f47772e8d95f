"""The default batching search, which can be resumed as orders come and go.

It forms batches and schedules them together: first with the least lateness, and then with the
least time on the floor. The live planner, the simulation and `pickwave.api` all run it.
"""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.batching.improve import Improver
from pickwave.solvers.batching.local.worker import Worker
from pickwave.solvers.batching.model.carts import batches_of, carts_of, plan_from
from pickwave.solvers.batching.model.orders import orders_of
from pickwave.solvers.batching.model.plan import plan_of
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.model.tour_length import new_workspace
from pickwave.solvers.batching.recombine.duals import renumbered_prices
from pickwave.solvers.batching.schedule import assign_pickers, starting_order
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Floats, new_rng
from pickwave.solvers.floor.stops import END, START

# The search is quicker on a matrix of only the stops in use. It copies those if they are under
# this share of the rows, and not so many that the copy would take long.
_MOST_SHARE_TO_COPY = 0.7
_MOST_ROWS_TO_COPY = 2500


def search(
    problem: Problem,
    budget: Budget,
    warm_start: Sequence[Batch] = (),
    *,
    seed: int = 0,
    workers: int = 1,
) -> list[Batch]:
    """Put every order in a batch, and return the batches in the order in which they should start.

    `warm_start` is an earlier plan to start from. It may be out of date: it may lack orders or
    overload a cart.
    """
    if not problem.stops:
        return []
    one_off = Search(seed)
    one_off.update(problem, warm_start)
    return one_off.improve(budget, workers)


def in_starting_order(problem: Problem, batches: list[Batch]) -> list[Batch]:
    """Return the batches of a complete plan in the order that makes them least late."""
    orders = orders_of(problem)
    plan = plan_from(carts_of(orders, new_workspace(problem, orders), plan_of(batches), spare=0))
    plan = assign_pickers(problem.timing, plan, new_rng(0))
    return [batches[cart] for cart in starting_order(problem.timing, plan)]


class Search:
    """A search that is told of each new state of its problem, and improved in many short turns.

    Across updates it keeps the lengths that it has measured, its pool of batches and the orders'
    prices. It knows an order by `Problem.serials`, and takes its stops and load to be unchanged.
    """

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed
        self._random = np.random.default_rng(seed % 2**64)
        self._workers: list[Worker] = []
        self._problem: Problem | None = None
        self._improver: Improver | None = None
        # For each row of the search's own matrix, the row of the caller's.
        self._rows: Sequence[int] = ()

    @property
    def has_converged(self) -> bool:
        """Whether more search is unlikely to find a better plan, until the next update."""
        return self._improver is not None and self._improver.has_converged

    def update(self, problem: Problem, warm_start: Sequence[Batch] = ()) -> None:
        """Go on with this problem, which has at least one order, from the plan `warm_start`."""
        problem, warm_start = self._compacted(problem, warm_start)
        orders = orders_of(problem)
        earlier = self._workers
        rngs = [worker.rng for worker in earlier] or [new_rng(self._seed)]
        self._workers = [Worker(problem, orders, rng) for rng in rngs]
        prices = self._inherit(problem, earlier)
        plan = plan_of([batch for batch in warm_start if batch.orders])
        self._problem = problem
        self._improver = Improver(problem, self._workers[0], plan, prices, self._random)

    def improve(self, budget: Budget, workers: int = 1) -> list[Batch]:
        """Search on, and return the best batches so far in the order in which they should start."""
        problem, improver, first = self._problem, self._improver, self._workers[0]
        assert problem is not None
        assert improver is not None
        for number in range(len(self._workers), workers):
            self._workers.append(Worker(problem, first.orders, new_rng(self._seed, number)))
        improver.improve(self._workers[:workers], budget)

        plan = improver.best.take(starting_order(problem.timing, improver.best))
        batches = batches_of(carts_of(first.orders, first.space, plan, spare=0))
        return [Batch(batch.orders, [self._rows[row] for row in batch.stops]) for batch in batches]

    def _inherit(self, problem: Problem, earlier: list[Worker]) -> Floats | None:
        """Hand what the earlier workers have found to the new ones, and return the prices."""
        old = self._problem
        if old is None or old.serials is None or problem.serials is None:
            return None
        if (old.tour_m, old.stop_m) != (problem.tour_m, problem.stop_m):
            return None
        index_of = {serial: index for index, serial in enumerate(problem.serials)}
        new_index = np.array([index_of.get(serial, NONE) for serial in old.serials], np.int32)
        for worker, earlier_worker in zip(self._workers, earlier, strict=True):
            worker.inherit(earlier_worker, new_index)
        if self._improver is None or self._improver.prices is None:
            return None
        return renumbered_prices(self._improver.prices, new_index, len(problem.stops))

    def _compacted(
        self, problem: Problem, batches: Sequence[Batch]
    ) -> tuple[Problem, Sequence[Batch]]:
        """Return the problem and batches on a matrix of only the stops in use, if that pays."""
        rows = list(dict.fromkeys([START, END, *problem.stops_of(range(len(problem.stops)))]))
        if len(rows) > min(_MOST_SHARE_TO_COPY * len(problem.distances), _MOST_ROWS_TO_COPY):
            self._rows = range(len(problem.distances))
            return problem, batches
        self._rows = rows
        row_of = {row: new for new, row in enumerate(rows)}
        return problem.on_rows(rows), [
            Batch(batch.orders, [row_of[row] for row in batch.stops if row in row_of])
            for batch in batches
        ]

"""The standing plan for one type of cart."""

import time
from collections.abc import Iterable
from itertools import chain

import numpy as np
import structlog

from pickwave.domain.incoming import CartDefined
from pickwave.planner.allocate import Job
from pickwave.solvers.batching.loads import Load, limits_of
from pickwave.solvers.batching.problem import Batch, Problem, first_come
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import StopMatrix

log = structlog.get_logger()

# After a change, the search goes on for this long for each order in the wave, up to the cap.
_SEARCH_S_PER_ORDER = 0.005
_MOST_SEARCH_S = 10.0


class Wave:
    def __init__(self, cart: CartDefined, stops: StopMatrix, seed: int) -> None:
        self.cart = cart
        self.search_owed_s = 0.0
        self._stops = stops
        self._seed = seed
        self._jobs: list[Job] = []
        self._batches: list[Batch] = []
        self._problem: Problem | None = None

    def roll(self, jobs: Iterable[Job]) -> None:
        """Make these the wave's jobs, the most urgent first, keeping what stands of the plan."""
        limits = limits_of(self.cart)
        fitting = [job for job in jobs if job.load.fits(limits)]
        if fitting != self._jobs:
            index = {job.order.order_id: i for i, job in enumerate(fitting)}
            renumbered = [index.get(job.order.order_id) for job in self._jobs]
            self._batches = [
                Batch(
                    [i for old in batch.orders if (i := renumbered[old]) is not None], batch.stops
                )
                for batch in self._batches
            ]
            self._jobs = fitting
            self.search_owed_s = min(_MOST_SEARCH_S, _SEARCH_S_PER_ORDER * len(fitting))
        # Rows may have been renumbered even if the jobs are the same.
        self._problem = None

    def improve(self, seconds: float) -> None:
        """Search on from the standing plan. If the search fails, first come is first served."""
        began, problem = time.perf_counter(), self._current_problem()
        self._seed += 1
        try:
            seconds = min(seconds, self.search_owed_s)
            self._batches = search(problem, Budget.of(seconds), self._batches, seed=self._seed)
            self.search_owed_s = max(0.0, self.search_owed_s - (time.perf_counter() - began))
        except Exception:
            log.exception("The search failed; carts are filled first come, first served")
            carts = first_come(problem.loads, problem.limits)
            self._batches = [Batch(orders, self._serpentine(orders)) for orders in carts]
            self.search_owed_s = 0.0

    def take(self, count: int, seconds: float) -> list[tuple[list[Job], list[Stop]]]:
        """The carts that hold the most urgent orders. They stay until the wave rolls on."""
        self.improve(seconds)
        chosen = sorted(self._batches, key=lambda batch: min(batch.orders))[:count]
        stops = self._stops.stops
        return [
            ([self._jobs[i] for i in b.orders], [stops[row] for row in b.stops]) for b in chosen
        ]

    def _serpentine(self, orders: list[int]) -> list[int]:
        stops = {stop for order in orders for stop in self._jobs[order].stops}
        return [self._stops.row_of[s] for s in sorted(stops, key=self._stops.floor.serpentine_key)]

    def _current_problem(self) -> Problem:
        if self._problem is None:
            row_of = self._stops.row_of
            loads = np.fromiter(chain.from_iterable(job.load for job in self._jobs), np.int64)
            self._problem = Problem(
                self._stops.distances,
                self._stops.reverse(),
                [[row_of[stop] for stop in job.stops] for job in self._jobs],
                loads.reshape(-1, len(Load._fields)),
                np.array([limits_of(self.cart)], np.int64),
                self._stops.grid,
            )
        return self._problem

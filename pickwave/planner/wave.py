"""The standing plan for one type of cart."""

import time
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
import structlog

from pickwave.domain.incoming import CartDefined
from pickwave.planner.allocate import Job
from pickwave.planner.loads import limits_of
from pickwave.solvers.batching.problem import Batch, Problem, first_come
from pickwave.solvers.batching.search import search
from pickwave.solvers.floor.aisles import Point
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing.route import shorten

log = structlog.get_logger()

# After a change, the search goes on for this long for each order in the wave, up to the cap.
_SEARCH_S_PER_ORDER = 0.005
_MOST_SEARCH_S = 10.0


class Tour(NamedTuple):
    jobs: list[Job]
    stops: list[Point]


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
            self._batches = search(problem, self._batches, seconds=seconds, seed=self._seed)
            self.search_owed_s = max(0.0, self.search_owed_s - (time.perf_counter() - began))
        except Exception:
            log.exception("The search failed; carts are filled first come, first served")
            carts = first_come(problem.loads, problem.limits, problem.max_orders)
            self._batches = [Batch(orders, self._serpentine(orders)) for orders in carts]
            self.search_owed_s = 0.0

    def take(self, count: int, seconds: float) -> list[Tour]:
        """The carts that hold the most urgent orders. The caller rolls the wave on without them."""
        self.improve(seconds)
        chosen = sorted(self._batches, key=lambda batch: min(batch.orders))[:count]
        return [Tour([self._jobs[i] for i in b.orders], self._route(b.stops)) for b in chosen]

    def _serpentine(self, orders: list[int]) -> list[int]:
        stops = {stop for order in orders for stop in self._jobs[order].stops}
        return [self._stops.row_of[s] for s in sorted(stops, key=self._stops.floor.serpentine_key)]

    def _route(self, rows: list[int]) -> list[Point]:
        try:
            rows = shorten(self._stops.distances, rows, self._seed)
        except Exception:
            log.exception("Routing failed; the list keeps the order that its stops had")
        return [self._stops.points[row] for row in rows]

    def _current_problem(self) -> Problem:
        if self._problem is None:
            row_of = self._stops.row_of
            loads = np.fromiter(chain.from_iterable(job.load for job in self._jobs), np.int64)
            self._problem = Problem(
                self._stops.distances,
                [[row_of[stop] for stop in job.stops] for job in self._jobs],
                loads.reshape(-1, 3),
                np.array(limits_of(self.cart), np.int64),
                self.cart.max_orders,
            )
        return self._problem

"""Jobs on a cart, and the two ways of putting them there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

import numpy as np

from pickwave.planner.baseline import serpentine
from pickwave.planner.jobs import Job
from pickwave.solvers.batching.loads import Load
from pickwave.solvers.batching.problem import Batch, Problem, first_come
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Integers
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import END, START, StopMatrix

_CARTS_AT_ONCE = 20  # about a millisecond's work


class Batcher(Protocol):
    def __call__(
        self, problem: Problem, budget: Budget, standing: Sequence[Batch], *, seed: int
    ) -> list[Batch]: ...


@dataclass(frozen=True, slots=True, eq=False)
class Cartload:
    jobs: list[Job]
    """The most urgent first."""
    stops: list[Stop]
    metres: float
    is_planned: bool
    """Else it is filled first come, first served, until a search gets to it."""
    room: Load
    is_full: bool
    lines: int
    hold_until_s: float
    due_s: float

    @classmethod
    def of(
        cls, jobs: Iterable[Job], route: Iterable[Stop], packer: "Packer", *, is_planned: bool
    ) -> "Cartload":
        """`route` may have stops that the jobs do not need."""
        jobs = sorted(jobs, key=lambda job: job.urgency)
        wanted = {stop for job in jobs for stop in job.stops}
        stops = [stop for stop in route if stop in wanted]
        rows = [START, *(packer.row_of[stop] for stop in stops), END]
        load = Load._make(map(sum, zip(*(job.load for job in jobs), strict=True)))
        room = packer.limits.less(load)
        return cls(
            jobs,
            stops,
            float(packer.distances[rows[:-1], rows[1:]].sum()),
            is_planned,
            room,
            any(left * len(jobs) < used for left, used in zip(room, load, strict=True)),
            sum(len(job.picks) for job in jobs),
            min(job.hold_until_s for job in jobs),
            min(job.urgency.due_s for job in jobs),
        )


class Packer:
    """Keeps the matrix as it is now, so that a search can outlast changes to it."""

    def __init__(self, matrix: StopMatrix, limits: Load) -> None:
        self.limits, self.floor, self.grid = limits, matrix.floor, matrix.grid
        self.distances, self.reverse = matrix.distances, matrix.reverse()
        self.row_of, self.stops = matrix.row_of, matrix.stops

    def first_come(self, jobs: list[Job], *, is_planned: bool) -> list[Cartload]:
        carts = []
        for group in first_come(_loads(jobs), np.array([self.limits])) if jobs else ():
            route = serpentine(self.floor, (stop for i in group for stop in jobs[i].stops))
            carts.append(Cartload.of((jobs[i] for i in group), route, self, is_planned=is_planned))
        return carts

    def search(
        self, batcher: Batcher, jobs: list[Job], carts: list[Cartload], budget: Budget, seed: int
    ) -> list[Cartload]:
        row_of, number = self.row_of, {job: i for i, job in enumerate(jobs)}
        problem = Problem(
            self.distances,
            self.reverse,
            [[row_of[stop] for stop in job.stops] for job in jobs],
            _loads(jobs),
            np.array([self.limits], np.int64),
            self.grid,
        )
        standing = [
            Batch([number[job] for job in cart.jobs], [row_of[stop] for stop in cart.stops])
            for cart in carts
            if cart.is_planned
        ]
        found = []
        for count, batch in enumerate(batcher(problem, budget, standing, seed=seed)):
            if budget.give_way and count % _CARTS_AT_ONCE == 0:
                budget.give_way()
            route = (self.stops[row] for row in batch.stops)
            found.append(Cartload.of((jobs[i] for i in batch.orders), route, self, is_planned=True))
        return found


def _loads(jobs: list[Job]) -> Integers:
    flat = np.fromiter(chain.from_iterable(job.load for job in jobs), np.int64)
    return flat.reshape(-1, len(Load._fields))

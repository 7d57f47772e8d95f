"""Jobs on a cart, and the two ways of putting them there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

import numpy as np

from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.waves.baseline import serpentine
from pickwave.solvers.batching.model.loads import Load
from pickwave.solvers.batching.model.problem import Batch, Problem, first_come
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
class PlannedBatch:
    parts: list[OrderPart]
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
        cls,
        parts: Iterable[OrderPart],
        route: Iterable[Stop],
        builder: "BatchBuilder",
        *,
        is_planned: bool,
    ) -> "PlannedBatch":
        """`route` may have stops that the jobs do not need."""
        parts = sorted(parts, key=lambda part: part.urgency)
        wanted = {stop for part in parts for stop in part.stops}
        stops = [stop for stop in route if stop in wanted]
        rows = [START, *(builder.row_of[stop] for stop in stops), END]
        load = Load._make(map(sum, zip(*(part.load for part in parts), strict=True)))
        room = builder.limits.less(load)
        return cls(
            parts,
            stops,
            float(builder.distances[rows[:-1], rows[1:]].sum()),
            is_planned,
            room,
            any(left * len(parts) < used for left, used in zip(room, load, strict=True)),
            sum(len(part.picks) for part in parts),
            min(part.hold_until_s for part in parts),
            min(part.urgency.due_s for part in parts),
        )


class BatchBuilder:
    """Keeps the matrix as it is now, so that a search can outlast changes to it."""

    def __init__(self, matrix: StopMatrix, limits: Load) -> None:
        self.limits, self.floor, self.grid = limits, matrix.floor, matrix.grid
        self.distances, self.reverse = matrix.distances, matrix.reverse()
        self.row_of, self.stops = matrix.row_of, matrix.stops

    def first_come(self, parts: list[OrderPart], *, is_planned: bool) -> list[PlannedBatch]:
        carts = []
        for group in first_come(_loads(parts), np.array([self.limits])) if parts else ():
            route = serpentine(self.floor, (stop for i in group for stop in parts[i].stops))
            carts.append(
                PlannedBatch.of((parts[i] for i in group), route, self, is_planned=is_planned)
            )
        return carts

    def search(
        self,
        batcher: Batcher,
        parts: list[OrderPart],
        carts: list[PlannedBatch],
        budget: Budget,
        seed: int,
    ) -> list[PlannedBatch]:
        row_of, number = self.row_of, {part: i for i, part in enumerate(parts)}
        problem = Problem(
            self.distances,
            self.reverse,
            [[row_of[stop] for stop in part.stops] for part in parts],
            _loads(parts),
            np.array([self.limits], np.int64),
            self.grid,
        )
        standing = [
            Batch([number[part] for part in cart.parts], [row_of[stop] for stop in cart.stops])
            for cart in carts
            if cart.is_planned
        ]
        found = []
        for count, batch in enumerate(batcher(problem, budget, standing, seed=seed)):
            if budget.give_way and count % _CARTS_AT_ONCE == 0:
                budget.give_way()
            route = (self.stops[row] for row in batch.stops)
            found.append(
                PlannedBatch.of((parts[i] for i in batch.orders), route, self, is_planned=True)
            )
        return found


def _loads(parts: list[OrderPart]) -> Integers:
    flat = np.fromiter(chain.from_iterable(part.load for part in parts), np.int64)
    return flat.reshape(-1, len(Load._fields))

"""A batching problem and its answer."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pickwave.solvers.batching.model.packing import NO_PACKING, RANK, Packing, excess_totes
from pickwave.solvers.batching.model.timing import NO_TIMING, Timing
from pickwave.solvers.batching.model.waiting import NO_PATIENCE
from pickwave.solvers.compiled import NONE, Floats, Integers, Matrix
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.routing.policies import Policy

# A whole number of cartloads must not be rounded up to the next.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Problem:
    """Orders to put on carts. Row 0 of `distances` is the start, and row 1 the end.

    A batch's *length* is its time on the floor, counted in metres: its walk, `tour_m`, and `stop_m`
    for each of its stops. The time for its lines is the same in every plan.
    """

    distances: Matrix
    reverse: Matrix
    """The transpose of `distances`."""
    stops: Sequence[Sequence[int]]
    """For each order, the distinct rows that it must visit: one at least."""
    loads: Integers
    """For each order, what it takes of each limit. The first column is 1, to count orders."""
    limits: Integers
    """A row for each type of cart. Each order alone must fit one of them."""
    grid: Grid | None = None
    """The rows' places on a floor of aisles. Every policy but `shortest` needs it."""
    policy: Policy = "shortest"
    positions: Floats | None = None
    """Each row's x and y. Only the method `sbi-cog` needs them."""
    packing: Packing = NO_PACKING
    """A further limit, where singles share totes and their sizes matter."""
    tour_m: float = 0.0
    """How far a picker walks in the time that it takes to set up a tour."""
    stop_m: float = 0.0
    """How far they walk in the time of a stop."""
    timing: Timing = NO_TIMING
    patience: Floats = field(default_factory=NO_PATIENCE.copy)
    """What it is worth for each order to wait. See `waiting`."""
    serials: Sequence[int] | None = None
    """A number for each order, by which a resumed search knows it. By default, its index."""

    def stops_of(self, orders: Sequence[int]) -> list[int]:
        """Return the distinct rows that these orders visit."""
        return list(dict.fromkeys(stop for order in orders for stop in self.stops[order]))

    def on_rows(self, rows: Sequence[int]) -> "Problem":
        """Return the same problem on a matrix of only these rows, which begin with the depots."""
        row_of = {row: new for new, row in enumerate(rows)}
        distances = self.distances[np.ix_(rows, rows)]
        grid = self.grid and self.grid._replace(x=self.grid.x[rows], y=self.grid.y[rows])
        return replace(
            self,
            distances=distances,
            reverse=distances if self.reverse is self.distances else distances.T.copy(),
            stops=[[row_of[row] for row in stops] for stops in self.stops],
            grid=grid,
            positions=None if self.positions is None else self.positions[rows],
        )


@dataclass(frozen=True)
class Batch:
    """One cart's orders, and their stops in a good walking order."""

    orders: list[int]
    stops: list[int]


def least_carts(problem: Problem) -> int:
    """Return a number of carts that no plan can do with fewer than."""
    cartloads = problem.loads.sum(axis=0, dtype=float) / problem.limits.max(axis=0)
    return math.ceil(float(cartloads.max()) - _ROUNDING)


def first_come(loads: Integers, limits: Integers, packing: Packing = NO_PACKING) -> list[list[int]]:
    """Fill one cart after another with the orders as they come, and return each cart's orders.

    It runs no compiled code: it is the baseline, and the plan when the search fails.
    """
    carts = []
    first = 0
    while first < len(loads):
        end = first + 1
        load = loads[first]
        while end < len(loads):
            load = load + loads[end]
            if (load > limits).any(axis=1).all():
                break
            end += 1
        if len(packing.carts):
            end = _end_within_totes(loads, limits, packing, first, end)
        carts.append(list(range(first, end)))
        first = end
    return carts


def _end_within_totes(
    loads: Integers, limits: Integers, packing: Packing, first: int, end: int
) -> int:
    """Return where a cart's run of orders must end for its totes to hold them, `end` at most."""

    def overflows_with(last: int) -> bool:
        run = slice(first, last + 1)
        members = (first + np.argsort(packing.orders[run, RANK])).astype(np.int32)
        cart_types = np.flatnonzero((loads[run].sum(axis=0) <= limits).all(axis=1)).tolist()
        return all(excess_totes(packing, t, members, NONE, NONE, NONE, NONE) for t in cart_types)

    return bisect_left(range(end), True, first + 1, key=overflows_with)

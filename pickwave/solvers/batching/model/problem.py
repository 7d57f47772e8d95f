"""A batching problem and its answer."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pickwave.solvers.batching.model.packing import NO_PACKING, RANK, Packing, excess_totes
from pickwave.solvers.compiled import NONE, Floats, Integers, Matrix
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.routing.policies import Policy


@dataclass(frozen=True)
class Problem:
    """Orders to put on carts. Row 0 of `distances` is the start, and row 1 the end."""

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

    def stops_of(self, orders: Sequence[int]) -> list[int]:
        """Return the distinct rows that these orders visit."""
        return list(dict.fromkeys(stop for order in orders for stop in self.stops[order]))


@dataclass(frozen=True)
class Batch:
    """One cart's orders, and their stops in a good walking order."""

    orders: list[int]
    stops: list[int]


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

"""A batching problem and its answer."""

from collections.abc import Sequence
from dataclasses import dataclass

from pickwave.solvers.compiled import Floats, Integers, Matrix
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.routing.policies import Policy


@dataclass(frozen=True)
class Problem:
    """Orders to put on carts. Row 0 of `distances` is the start, and row 1 the end."""

    distances: Matrix
    reverse: Matrix
    """The same, transposed."""
    stops: Sequence[Sequence[int]]
    """For each order, the distinct rows that it must visit: one at least."""
    loads: Integers
    """For each order, what it takes of each limit; the first is 1, for its tote."""
    limits: Integers
    """A row for each type of cart. Each order alone must fit one."""
    grid: Grid | None = None
    policy: Policy = "shortest"
    positions: Floats | None = None

    def stops_of(self, orders: Sequence[int]) -> list[int]:
        return list(dict.fromkeys(stop for order in orders for stop in self.stops[order]))


@dataclass(frozen=True)
class Batch:
    """One cart: its orders, and their stops in a good walking order."""

    orders: list[int]
    stops: list[int]


def first_come(loads: Integers, limits: Integers) -> list[list[int]]:
    """Fill one cart after another, in the given order.

    It runs no compiled code: it is the baseline, and the plan when the search fails.
    """
    carts: list[list[int]] = []
    load = limits.max(axis=0)
    for order, added in enumerate(loads):
        load = load + added
        if not carts or (load > limits).any(axis=1).all():
            carts.append([])
            load = added
        carts[-1].append(order)
    return carts

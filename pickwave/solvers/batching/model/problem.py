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
    """The transpose of `distances`."""
    stops: Sequence[Sequence[int]]
    """For each order, the distinct rows that it must visit: one at least."""
    loads: Integers
    """For each order, what it takes of each limit. The first column is 1, for its tote."""
    limits: Integers
    """A row for each type of cart. Each order alone must fit one of them."""
    grid: Grid | None = None
    """The rows' places on a floor of aisles. Every policy but `shortest` needs it."""
    policy: Policy = "shortest"
    positions: Floats | None = None
    """Each row's x and y. Only the method `sbi-cog` needs them."""

    def stops_of(self, orders: Sequence[int]) -> list[int]:
        """Return the distinct rows that these orders visit."""
        return list(dict.fromkeys(stop for order in orders for stop in self.stops[order]))


@dataclass(frozen=True)
class Batch:
    """One cart's orders, and their stops in a good walking order."""

    orders: list[int]
    stops: list[int]


def first_come(loads: Integers, limits: Integers) -> list[list[int]]:
    """Fill one cart after another with the orders as they come, and return each cart's orders.

    It runs no compiled code: it is the baseline, and the plan when the search fails.
    """
    carts: list[list[int]] = []
    load = limits.max(axis=0)
    for order, added in enumerate(loads):
        load = load + added
        overloads_every_type = (load > limits).any(axis=1).all()
        if not carts or overloads_every_type:
            carts.append([])
            load = added
        carts[-1].append(order)
    return carts

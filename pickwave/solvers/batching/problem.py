"""A batching problem and its answer."""

from collections.abc import Sequence
from dataclasses import dataclass

from pickwave.solvers.compiled import Loads, Matrix


@dataclass(frozen=True)
class Problem:
    """Orders to put on carts. Row 0 of `distances` is the start, and row 1 the end."""

    distances: Matrix
    stops: Sequence[Sequence[int]]
    """For each order, the distinct rows that it must visit."""
    loads: Loads
    """For each order, what it takes of each limit. Integers, so that limits are exact."""
    limits: Loads
    """Each order alone must be within these."""
    max_orders: int


@dataclass(frozen=True)
class Batch:
    """One cart: its orders, and their stops in walking order."""

    orders: list[int]
    stops: list[int]


def first_come(loads: Loads, limits: Loads, max_orders: int) -> list[list[int]]:
    """Fill one cart after another, in the given order.

    It runs no compiled code: it is the baseline, and the plan when the search fails.
    """
    carts: list[list[int]] = []
    load = limits
    for order, added in enumerate(loads):
        load = load + added
        if not carts or len(carts[-1]) == max_orders or (load > limits).any():
            carts.append([])
            load = added
        carts[-1].append(order)
    return carts

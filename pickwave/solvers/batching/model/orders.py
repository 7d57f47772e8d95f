"""A problem as arrays, and the kernels on a cart's load."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.block import NO_BLOCK, Block, block_of
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.compiled import FAR, Indices, Integers, Matrix, inlined
from pickwave.solvers.routing.policies import POLICIES

KEY_BITS = 52  # a float holds them exactly


class Orders(NamedTuple):
    """Order `o` visits `visits[first[o] : first[o + 1]]`.

    `loads` and `keys` have a last row of zeros, so that the order NONE changes nothing.
    """

    distances: Matrix
    reverse: Matrix
    first: Indices
    visits: Indices
    loads: Integers
    limits: Integers
    keys: Integers
    """Random. A set of orders is known by the exclusive or of their keys."""
    block: Block
    policy: int
    most_orders: int
    most_stops: int


def pack(problem: Problem) -> Orders:
    sizes = list(map(len, problem.stops))
    visits = np.fromiter(chain.from_iterable(problem.stops), np.int32)
    # How many of the smallest orders each limit takes. Floats, since the sums may be huge.
    smallest = np.sort(problem.loads, axis=0).cumsum(axis=0, dtype=float) * (1 - 1e-9)
    most_orders = int((smallest[:, None] <= problem.limits).sum(axis=0).min(axis=1).max())
    heaviest = np.sort(problem.loads, axis=0)[-most_orders:].sum(axis=0, dtype=float) * (1 + 1e-9)
    binds = heaviest > problem.limits.min(axis=0)
    binds[0] = most_orders > problem.limits[:, 0].min()
    keys = np.random.default_rng(0).integers(1, 1 << KEY_BITS, len(sizes) + 1)
    keys[-1] = 0
    return Orders(
        problem.distances,
        problem.reverse,
        np.cumsum([0, *sizes]).astype(np.int32),
        visits,
        np.ascontiguousarray(np.pad(problem.loads[:, binds], ((0, 1), (0, 0))), np.int64),
        np.ascontiguousarray(problem.limits[:, binds], np.int64),
        keys,
        block_of(problem.grid, visits, sizes) if problem.policy == "shortest" else NO_BLOCK,
        POLICIES.index(problem.policy),
        most_orders,
        min(sum(sorted(sizes)[-most_orders:]), len(problem.distances)),
    )


@inlined
def overload(orders: Orders, load: Integers, out: int, out2: int, new: int, new2: int) -> float:
    """By what share of its limits the best-suited cart is exceeded, if these orders change."""
    loads, least = orders.loads, FAR
    for kind in range(len(orders.limits)):
        excess = 0.0
        for k in range(len(load)):
            total = load[k] - loads[out, k] - loads[out2, k] + loads[new, k] + loads[new2, k]
            excess += max(total - orders.limits[kind, k], 0) / orders.limits[kind, k]
        least = min(least, excess)
    return least

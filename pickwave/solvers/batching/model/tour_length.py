"""The length of a batch's tour: exact in one block, by a policy, or from a tour on the matrix."""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.block import block_length
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.compiled import FAR, Floats, Indices, Integers, Matrix, inlined, kernel
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.policies import SHORTEST, Walker, policy_length, walker
from pickwave.solvers.routing.tours import descend, insert, tour_length

_NO_GRID = Grid(np.zeros(1), np.zeros(2), np.zeros(2), np.zeros(2))


class Pricer(NamedTuple):
    """One thread's room for pricing. A stop is in the set at hand if its mark is the stamp."""

    members: Indices
    tours: Indices
    """With `members`, room for two trial batches."""
    legs: Matrix
    marks: Integers
    stamp: Integers
    masks: Integers
    walker: Walker
    memo: Floats
    """Rows of a batch's key and its length, which is negative if its tour was only rough."""


def new_pricer(problem: Problem, orders: Orders, memo_bits: int = 16) -> Pricer:
    by_policy = problem.policy != "shortest"
    return Pricer(
        np.zeros((2, orders.most_orders + 2), np.int32),
        np.zeros((2, orders.most_stops + 2), np.int32),
        np.zeros(orders.most_stops + 2, np.float32),
        np.zeros(len(orders.distances), np.int64),
        np.zeros(1, np.int64),
        np.zeros(len(orders.block.aisles_x), np.int64),
        walker(
            problem.grid if by_policy else _NO_GRID, problem.policy, orders.most_stops * by_policy
        ),
        np.zeros((1 << memo_bits, 2)),
    )


@inlined
def by_tours(orders: Orders) -> bool:
    return orders.policy == SHORTEST and len(orders.block.aisles_x) == 0


@inlined
def recall(pricer: Pricer, key: int) -> float:
    """The remembered length, or 0."""
    slot = key & (len(pricer.memo) - 1)
    return pricer.memo[slot, 1] if pricer.memo[slot, 0] == key else 0.0


@inlined
def remember(pricer: Pricer, key: int, length: float) -> None:
    slot = key & (len(pricer.memo) - 1)
    pricer.memo[slot, 0], pricer.memo[slot, 1] = key, length


@inlined
def _insert_cheapest(orders: Orders, legs: Matrix, tour: Indices, size: int, stop: int) -> None:
    """`legs[i]` is the leg into `tour[i]`. The innermost loop of the search: it reads two rows."""
    towards, onwards = orders.reverse[stop], orders.distances[stop]
    least, place = np.float32(FAR), 1
    for i in range(1, size):
        added = towards[np.uint32(tour[i - 1])] + onwards[np.uint32(tour[i])] - legs[i]
        place = i if added < least else place
        least = added if added < least else least
    for i in range(size, place, -1):
        tour[i], legs[i] = tour[i - 1], legs[i - 1]
    tour[place] = stop
    legs[place], legs[place + 1] = towards[tour[place - 1]], onwards[tour[place + 1]]


@kernel
def mend(
    orders: Orders, pricer: Pricer, members: Indices, count: int, old: Indices, tour: Indices
) -> int:
    """Write a tour for the members: the `old` stops that they need, and the rest where cheapest."""
    marks, distances = pricer.marks, orders.distances
    pricer.stamp[0] += 1
    wanted, missing = pricer.stamp[0], 0
    for i in range(count):
        for v in range(orders.first[members[i]], orders.first[members[i] + 1]):
            missing += marks[orders.visits[v]] != wanted
            marks[orders.visits[v]] = wanted
    tour[0], size = START, 1
    for stop in old:
        tour[size] = stop
        needed = marks[stop] == wanted
        size += needed
        marks[stop] = 0
    tour[size] = END
    size += 1
    for i in range(1, size if size - 2 < missing else 0):
        pricer.legs[i] = distances[tour[i - 1], tour[i]]
    # Orders that join are listed last.
    for i in range(count - 1, -1, -1):
        if size - 2 == missing:
            break
        for v in range(orders.first[members[i]], orders.first[members[i] + 1]):
            stop = orders.visits[v]
            if marks[stop] == wanted:
                marks[stop] = 0
                _insert_cheapest(orders, pricer.legs, tour, size, stop)
                size += 1
    return size


@kernel
def _by_policy(orders: Orders, pricer: Pricer, members: Indices, count: int) -> float:
    stops, x, y, size = pricer.walker.stops, pricer.walker.grid.x, pricer.walker.grid.y, 0
    pricer.stamp[0] += 1
    for i in range(count):
        for v in range(orders.first[members[i]], orders.first[members[i] + 1]):
            stop = orders.visits[v]
            if pricer.marks[stop] != pricer.stamp[0]:
                pricer.marks[stop], at = pricer.stamp[0], size
                while at and (x[stops[at - 1]], y[stops[at - 1]]) > (x[stop], y[stop]):
                    at -= 1
                insert(stops, size, stop, at)
                size += 1
    return policy_length(pricer.walker, orders.policy, size)


@inlined
def by_formula(orders: Orders, pricer: Pricer, members: Indices, count: int) -> float:
    if orders.policy == SHORTEST:
        return block_length(orders.block, members, count, pricer.masks)
    return _by_policy(orders, pricer, members, count)


@inlined
def length_of(orders: Orders, pricer: Pricer, members: Indices, count: int, tour: Indices) -> float:
    """The length for members whose tour is at hand."""
    if count == 0:
        return 0.0
    if by_tours(orders):
        return tour_length(orders.distances, tour, len(tour))
    return by_formula(orders, pricer, members, count)


@kernel
def price(orders: Orders, pricer: Pricer, members: Indices, count: int) -> float:
    """The length for any set of orders, from scratch unless it is remembered."""
    key = 0
    for i in range(count):
        key ^= orders.keys[members[i]]
    length = recall(pricer, key)
    if length <= 0 and count:
        if by_tours(orders):
            tour = pricer.tours[0]
            length = descend(
                orders.distances, tour, mend(orders, pricer, members, count, tour[:0], tour)
            )
        else:
            length = by_formula(orders, pricer, members, count)
        remember(pricer, key, length)
    return length

"""The length of a batch's tour, and a cache of the lengths found so far.

There are two ways to measure a batch. In one block of aisles, or under a routing policy, a formula
gives the length from the orders alone. Anywhere else, the search keeps a tour for each batch,
and repairs it when orders join or leave.
"""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.block import block_length, block_stops
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Integers, Matrix, inlined, kernel
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.policies import SHORTEST, Walker, new_walker, policy_length
from pickwave.solvers.routing.tours import descend, descend_from, insert, tour_length

# The cache has 2 to this power entries. This many take 1 MB, which a processor's cache can hold.
_CACHE_BITS = 16
# The columns of `Workspace.cache`.
_KEY, _LENGTH = range(2)
# Kernels need a walker even where no policy is followed.
_NO_GRID = Grid(np.zeros(1), np.zeros(2), np.zeros(2), np.zeros(2))


class Workspace(NamedTuple):
    """One thread's scratch space for measuring batches, since kernels cannot allocate."""

    members: Indices
    """Two rows, for the orders of two trial batches."""
    tours: Indices
    """Two rows, for their tours."""
    legs: Matrix
    successors: Indices
    """An entry for each stop, which is NONE between uses."""
    marks: Integers
    """A stop is marked if its entry equals `stamp`, so raising the stamp clears all marks."""
    stamp: Integers
    masks: Integers
    walker: Walker
    cache: Floats
    """Rows of a batch's key and its length. The length of a tour not yet optimised is negated."""


def new_workspace(problem: Problem, orders: Orders, cache_bits: int = _CACHE_BITS) -> Workspace:
    """Return a workspace with an empty cache, or refuse a policy that the floor does not allow."""
    if problem.policy == "shortest":
        policy_walker = new_walker(_NO_GRID, problem.policy, 0)
    else:
        policy_walker = new_walker(problem.grid, problem.policy, orders.most_stops)
    return Workspace(
        members=np.zeros((2, orders.most_orders + 2), np.int32),
        tours=np.zeros((2, orders.most_stops + 2), np.int32),
        legs=np.zeros(orders.most_stops + 2, np.float32),
        successors=np.full(len(orders.distances), NONE, np.int32),
        marks=np.zeros(len(orders.distances), np.int64),
        stamp=np.zeros(1, np.int64),
        masks=np.zeros(len(orders.block.aisles_x), np.int64),
        walker=policy_walker,
        cache=np.zeros((1 << cache_bits, 2)),
    )


@inlined
def needs_tours(orders: Orders) -> bool:
    """Return whether batches are measured by their tours, because no formula applies."""
    return orders.policy == SHORTEST and len(orders.block.aisles_x) == 0


@inlined
def _overhead(orders: Orders, stops: int) -> float:
    return orders.tour_m + orders.stop_m * stops


@inlined
def length_as_is(orders: Orders, tour: Indices, size: int) -> float:
    """Return the length of a batch that follows this tour."""
    return tour_length(orders.distances, tour, size) + _overhead(orders, size - 2)


@inlined
def length_optimised(orders: Orders, tour: Indices, size: int) -> float:
    """Shorten a batch's tour in place, and return its length."""
    return descend(orders.distances, tour, size) + _overhead(orders, size - 2)


@inlined
def length_mended(
    orders: Orders, space: Workspace, old: Indices, tour: Indices, size: int
) -> float:
    """Do as `length_optimised` does, but only where the tour differs from the `old` one."""
    for i in range(len(old) - 1):
        space.successors[old[i]] = old[i + 1]
    length = descend_from(orders.distances, tour, size, space.successors)
    for stop in old:
        space.successors[stop] = NONE
    return length + _overhead(orders, size - 2)


@inlined
def cached_length(space: Workspace, key: int) -> float:
    """Return the cached length of the batch with this key, or 0 if there is none."""
    entry = key & (len(space.cache) - 1)
    return space.cache[entry, _LENGTH] if space.cache[entry, _KEY] == key else 0.0


@inlined
def cache_length(space: Workspace, key: int, length: float) -> None:
    """Cache a batch's length, in place of any batch whose key has the same entry."""
    entry = key & (len(space.cache) - 1)
    space.cache[entry, _KEY] = key
    space.cache[entry, _LENGTH] = length


@inlined
def _insert_cheapest(orders: Orders, legs: Matrix, tour: Indices, size: int, stop: int) -> None:
    """Insert a stop where it adds least, and keep `legs[i]` equal to the leg into `tour[i]`.

    This is the innermost loop of the search. It reads only two rows of distances, and has no
    branch for the processor to mispredict.
    """
    to_stop, from_stop = orders.reverse[stop], orders.distances[stop]
    least, position = np.float32(FAR), 1
    for i in range(1, size):
        added = to_stop[np.uint32(tour[i - 1])] + from_stop[np.uint32(tour[i])] - legs[i]
        position = i if added < least else position
        least = added if added < least else least
    for i in range(size, position, -1):
        tour[i], legs[i] = tour[i - 1], legs[i - 1]
    tour[position] = stop
    legs[position] = to_stop[tour[position - 1]]
    legs[position + 1] = from_stop[tour[position + 1]]


@kernel
def repair_tour(
    orders: Orders, space: Workspace, members: Indices, count: int, old: Indices, tour: Indices
) -> int:
    """Write a tour for the orders `members[:count]` into `tour`, and return its size.

    The stops of `old` that are still needed keep their order. The others are inserted where they
    add least.
    """
    marks, distances = space.marks, orders.distances
    space.stamp[0] += 1
    stamp = space.stamp[0]
    needed = 0
    for i in range(count):
        for s in range(orders.first_stop[members[i]], orders.first_stop[members[i] + 1]):
            if marks[orders.stops[s]] != stamp:
                needed += 1
            marks[orders.stops[s]] = stamp

    # A stop loses its mark when it joins the tour. Every old stop is written, and the next one
    # overwrites it if it is not needed, which is quicker than a branch around the write.
    tour[0] = START
    size = 1
    for stop in old:
        tour[size] = stop
        if marks[stop] == stamp:
            size += 1
        marks[stop] = 0
    tour[size] = END
    size += 1

    full_size = needed + 2
    if size == full_size:
        return size
    for i in range(1, size):
        space.legs[i] = distances[tour[i - 1], tour[i]]
    # Orders that have just joined are listed last, so the missing stops are found soonest there.
    for i in range(count - 1, -1, -1):
        if size == full_size:
            break
        for s in range(orders.first_stop[members[i]], orders.first_stop[members[i] + 1]):
            stop = orders.stops[s]
            if marks[stop] == stamp:
                marks[stop] = 0
                _insert_cheapest(orders, space.legs, tour, size, stop)
                size += 1
    return size


@kernel
def _length_by_policy(orders: Orders, space: Workspace, members: Indices, count: int) -> float:
    """Give the walker the batch's distinct stops, sorted by x and then y, and follow the policy."""
    stops, x, y = space.walker.stops, space.walker.grid.x, space.walker.grid.y
    space.stamp[0] += 1
    size = 0
    for i in range(count):
        for s in range(orders.first_stop[members[i]], orders.first_stop[members[i] + 1]):
            stop = orders.stops[s]
            if space.marks[stop] != space.stamp[0]:
                space.marks[stop] = space.stamp[0]
                at = size
                while at > 0 and (x[stops[at - 1]], y[stops[at - 1]]) > (x[stop], y[stop]):
                    at -= 1
                insert(stops, size, stop, at)
                size += 1
    return policy_length(space.walker, orders.policy, size) + _overhead(orders, size)


@inlined
def length_by_formula(orders: Orders, space: Workspace, members: Indices, count: int) -> float:
    """Return the exact length for the orders `members[:count]`, where `needs_tours` is false."""
    if orders.policy == SHORTEST:
        stops = block_stops(orders.block, members, count) if orders.stop_m > 0 else 0
        return block_length(orders.block, members, count, space.masks) + _overhead(orders, stops)
    return _length_by_policy(orders, space, members, count)


@inlined
def length_with_tour(
    orders: Orders, space: Workspace, members: Indices, count: int, tour: Indices
) -> float:
    """Return the length for orders whose tour is at hand. An empty batch has a length of 0."""
    if count == 0:
        return 0.0
    if needs_tours(orders):
        return length_as_is(orders, tour, len(tour))
    return length_by_formula(orders, space, members, count)


@kernel
def batch_length(orders: Orders, space: Workspace, members: Indices, count: int) -> float:
    """Return the length for the orders `members[:count]`, from the cache or else from scratch."""
    key = 0
    for i in range(count):
        key ^= orders.keys[members[i]]
    length = cached_length(space, key)
    if length <= 0 and count > 0:
        if needs_tours(orders):
            tour = space.tours[0]
            size = repair_tour(orders, space, members, count, tour[:0], tour)
            length = length_optimised(orders, tour, size)
        else:
            length = length_by_formula(orders, space, members, count)
        cache_length(space, key, length)
    return length

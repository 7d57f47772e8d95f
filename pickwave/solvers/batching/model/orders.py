"""A batching problem as the arrays that kernels read, and the test of a cart's load."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.block import NO_BLOCK, Block, block_of
from pickwave.solvers.batching.model.loads import UNLIMITED
from pickwave.solvers.batching.model.packing import Packing
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.compiled import (
    FAR,
    Flags,
    Indices,
    Integers,
    Matrix,
    Rng,
    inlined,
    kernel,
    new_rng,
    random_bits,
)
from pickwave.solvers.routing.policies import POLICIES

# The cache of tour lengths stores keys as floats, which hold this many bits exactly.
KEY_BITS = 52
# Loads are summed as floats here, since the sums may be huge. This share covers their rounding.
_ROUNDING = 1e-9
# This column of loads and limits counts orders.
_ORDERS = 0


class Orders(NamedTuple):
    """The orders to batch. Order `o` visits `stops[first_stop[o] : first_stop[o + 1]]`.

    `loads` and `keys` have a last row of zeros, so that the order NONE changes nothing.
    """

    distances: Matrix
    reverse: Matrix
    first_stop: Indices
    stops: Indices
    loads: Integers
    limits: Integers
    """Like `loads`, this has columns only for the limits that some batch could break."""
    packing: Packing
    keys: Integers
    """Random numbers. A batch's key is the exclusive or of its orders' keys (Zobrist hashing)."""
    block: Block
    policy: int
    most_orders: int
    """No cart can hold more orders than this."""
    most_stops: int
    """No cart can have more stops than this."""
    tour_m: float
    stop_m: float

    @property
    def order_count(self) -> int:
        return len(self.first_stop) - 1


def orders_of(problem: Problem) -> Orders:
    """Return the problem as arrays. All threads can share them."""
    stop_counts = [len(stops) for stops in problem.stops]
    stops = np.fromiter(chain.from_iterable(problem.stops), np.int32)
    most_orders = _most_orders_on_a_cart(problem)
    is_binding = _binding_limits(problem, most_orders)
    loads = np.pad(problem.loads[:, is_binding], ((0, 1), (0, 0)))
    serials = range(len(stop_counts)) if problem.serials is None else problem.serials
    block = NO_BLOCK
    if problem.policy == "shortest":
        block = block_of(problem.grid, stops, stop_counts)
    return Orders(
        distances=problem.distances,
        reverse=problem.reverse,
        first_stop=np.cumsum([0, *stop_counts]).astype(np.int32),
        stops=stops,
        loads=np.ascontiguousarray(loads, np.int64),
        limits=np.ascontiguousarray(problem.limits[:, is_binding], np.int64),
        packing=problem.packing,
        keys=np.append(_keys_of(serials), 0),
        block=block,
        policy=POLICIES.index(problem.policy),
        most_orders=most_orders,
        most_stops=min(sum(sorted(stop_counts)[-most_orders:]), len(problem.distances)),
        tour_m=float(problem.tour_m),
        stop_m=float(problem.stop_m),
    )


def _keys_of(serials: Sequence[int]) -> Integers:
    """Return a key for each order's serial number, which lasts as other orders come and go."""
    rng = new_rng(0)
    keys = np.array(serials, np.int64)
    _scramble(keys, rng)
    return keys


@kernel
def _scramble(values: Integers, rng: Rng) -> None:
    """Replace each value by the first random number, of KEY_BITS bits, that it seeds."""
    for i in range(len(values)):
        rng[0] = values[i]
        values[i] = max(random_bits(rng) & ((1 << KEY_BITS) - 1), 1)


def _most_orders_on_a_cart(problem: Problem) -> int:
    """Return how many of the smallest orders the roomiest type of cart takes."""
    smallest_sums = np.sort(problem.loads, axis=0).cumsum(axis=0, dtype=float) * (1 - _ROUNDING)
    by_type_and_limit = (smallest_sums[:, None] <= problem.limits).sum(axis=0)
    return int(by_type_and_limit.min(axis=1).max())


def _binding_limits(problem: Problem, most_orders: int) -> Flags:
    """Return, for each limit, whether `most_orders` orders could break it on some type of cart."""
    largest = np.sort(problem.loads, axis=0)[-most_orders:]
    largest_sums = largest.sum(axis=0, dtype=float) * (1 + _ROUNDING)
    is_binding: Flags = largest_sums > problem.limits.min(axis=0)
    is_binding[_ORDERS] = most_orders > problem.limits[:, _ORDERS].min()
    if len(problem.packing.carts):  # totes can then run out before any sum reaches its limit
        is_binding |= problem.limits.min(axis=0) < UNLIMITED
    return is_binding


@inlined
def needs_packing(orders: Orders) -> bool:
    """Return whether a cart's totes have to be counted, because its load does not tell."""
    return len(orders.packing.carts) > 0


@inlined
def overload(orders: Orders, load: Integers, out: int, out2: int, new: int, new2: int) -> float:
    """Return by what share of its limits the best-suited type of cart is exceeded; 0 if it fits.

    The orders `out` and `out2` leave the load first, and `new` and `new2` join. Any may be NONE.
    This goes by sums alone. `cart_overload` also counts the totes.
    """
    least = FAR
    for cart_type in range(len(orders.limits)):
        least = min(least, excess_load(orders, cart_type, load, out, out2, new, new2))
    return least


@inlined
def excess_load(
    orders: Orders, cart_type: int, load: Integers, out: int, out2: int, new: int, new2: int
) -> float:
    """Return `overload` for one type of cart."""
    loads, limits = orders.loads, orders.limits
    excess = 0.0
    for k in range(len(load)):
        total = load[k] - loads[out, k] - loads[out2, k] + loads[new, k] + loads[new2, k]
        excess += max(total - limits[cart_type, k], 0) / limits[cart_type, k]
    return excess

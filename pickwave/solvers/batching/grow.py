"""The first plan: grow each cart from a far order, always by the order nearest to its stops."""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.batching.carts import Carts, board, has_room, load, reroute
from pickwave.solvers.batching.orders import Orders
from pickwave.solvers.batching.pricing import Pricer, by_tours
from pickwave.solvers.batching.problem import Batch
from pickwave.solvers.compiled import FAR, NONE, Indices, Matrix, inlined, kernel
from pickwave.solvers.floor.stops import START
from pickwave.solvers.routing.tours import descend

# A cart chooses among this many loose orders, which keeps the time linear in a large wave.
_CANDIDATES = 2000


def first_plan(orders: Orders, pricer: Pricer, standing: Sequence[Batch]) -> Carts:
    """Keep what still holds of the standing plan, and put every other order on a cart."""
    total = len(orders.first) - 1
    # Any two greedily filled carts together exceed a limit of every type of cart.
    shares = (orders.loads / orders.limits.min(axis=0)).sum() + total / orders.most_orders
    standing = [batch for batch in standing if batch.orders]
    carts = load(orders, pricer, standing, min(total, int(2 * shares) + 2))
    loose = np.flatnonzero(carts.cart_of[:total] == NONE).astype(np.int32)
    _grow_all(orders, pricer, carts, loose, np.empty(len(orders.distances), np.float32))
    return carts


@inlined
def _approach(orders: Orders, reach: Matrix, stop: int) -> None:
    row = orders.distances[stop]
    for other in range(len(reach)):
        reach[other] = row[other] if row[other] < reach[other] else reach[other]


@inlined
def _choose(orders: Orders, carts: Carts, cart: int, loose: Indices, reach: Matrix) -> int:
    """The place in `loose` of the cart's next order: the farthest first, then the nearest."""
    sign = 1.0 if carts.filled[cart] else -1.0
    least, chosen = FAR, NONE
    for i, order in enumerate(loose):
        if i >= _CANDIDATES and chosen != NONE:
            break
        away = 0.0
        for v in range(orders.first[order], orders.first[order + 1]):
            away += reach[orders.visits[v]]
        if sign * away < least and has_room(orders, carts, cart, order):
            least, chosen = sign * away, i
    return chosen


@kernel
def fill(
    orders: Orders, pricer: Pricer, carts: Carts, cart: int, loose: Indices, reach: Matrix
) -> int:
    """Add loose orders until none fits. They move to the end of `loose`; returns how many are left.

    `reach` is room for each stop's distance from the cart's nearest stop.
    """
    left = len(loose)
    reach[:] = FAR
    _approach(orders, reach, START)
    for stop in carts.tours[cart, 1 : carts.sizes[cart] - 1]:
        _approach(orders, reach, stop)
    while carts.filled[cart] < orders.most_orders:
        i = _choose(orders, carts, cart, loose[:left], reach)
        if i == NONE:
            break
        order = loose[i]
        left -= 1
        loose[i], loose[left] = loose[left], order
        board(orders, carts, cart, order)
        for v in range(orders.first[order], orders.first[order + 1]):
            _approach(orders, reach, orders.visits[v])
    reroute(orders, pricer, carts, cart, carts.tours[cart, 1 : carts.sizes[cart] - 1])
    if carts.filled[cart] and by_tours(orders):
        carts.lengths[cart] = descend(orders.distances, carts.tours[cart], carts.sizes[cart])
    return left


@kernel
def _grow_all(orders: Orders, pricer: Pricer, carts: Carts, loose: Indices, reach: Matrix) -> None:
    left = len(loose)
    for cart in range(len(carts.filled)):
        if left and carts.filled[cart] < orders.most_orders:
            left = fill(orders, pricer, carts, cart, loose[:left], reach)

"""The first plan: grow each cart from the longest order, always by the order that saves most."""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.batching.model.carts import Carts, board, has_room, load, reroute
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.problem import Batch
from pickwave.solvers.batching.model.tour_length import Pricer, by_tours, price
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Matrix, inlined, kernel
from pickwave.solvers.routing.tours import descend

# A cart chooses among this many loose orders, which keeps the time linear in a huge wave.
_CANDIDATES = 5000
# An order on a cart saves its own tour, though a later cart might have saved some of it too.
_WORTH = 0.8


def first_plan(orders: Orders, pricer: Pricer, standing: Sequence[Batch]) -> Carts:
    """Keep what still holds of the standing plan, and put every other order on a cart."""
    total = len(orders.first) - 1
    # Any two greedily filled carts together exceed a limit of every type of cart.
    shares = (orders.loads / orders.limits.min(axis=0)).sum() + total / orders.most_orders
    standing = [batch for batch in standing if batch.orders]
    carts = load(orders, pricer, standing, min(total, int(2 * shares) + 2))
    loose = np.flatnonzero(carts.cart_of[:total] == NONE).astype(np.int32)
    detours = np.empty(len(orders.distances), np.float32)
    _grow_all(orders, pricer, carts, loose, np.zeros(total), detours)
    return carts


@inlined
def _pass_by(orders: Orders, detours: Matrix, here: int, there: int) -> None:
    """Lower each stop's detour to what it would add to this leg."""
    out, back, leg = orders.distances[here], orders.reverse[there], orders.distances[here, there]
    for stop in range(len(detours)):
        added = out[stop] + back[stop] - leg
        detours[stop] = added if added < detours[stop] else detours[stop]


@inlined
def _choose(
    orders: Orders, carts: Carts, cart: int, loose: Indices, worth: Floats, detours: Matrix
) -> int:
    """The place in `loose` of the order whose worth most exceeds its detours."""
    most, chosen, is_begun = -FAR, NONE, carts.filled[cart] > 0
    for i, order in enumerate(loose):
        if i >= _CANDIDATES and chosen != NONE:
            break
        gain = worth[order]
        for v in range(orders.first[order], orders.first[order + 1] if is_begun else 0):
            if gain <= most:
                break
            gain -= detours[orders.visits[v]]
        if gain > most and has_room(orders, carts, cart, order):
            most, chosen = gain, i
    return chosen


@kernel
def fill(
    orders: Orders,
    pricer: Pricer,
    carts: Carts,
    cart: int,
    loose: Indices,
    worth: Floats,
    detours: Matrix,
) -> int:
    """Add loose orders until none fits. They move to the end of `loose`; returns how many are left.

    `worth` is the gain of having each order on a cart. `detours` is room for a figure a stop.
    """
    left, tour = len(loose), carts.tours[cart]
    detours[:] = FAR
    for i in range(carts.sizes[cart] - 1):
        _pass_by(orders, detours, tour[i], tour[i + 1])
    while carts.filled[cart] < orders.most_orders:
        i = _choose(orders, carts, cart, loose[:left], worth, detours)
        if i == NONE:
            break
        order = loose[i]
        left -= 1
        loose[i], loose[left] = loose[left], order
        board(orders, carts, cart, order)
        reroute(orders, pricer, carts, cart, tour[1 : carts.sizes[cart] - 1])
        for at in range(1, carts.sizes[cart] - 1):
            for v in range(orders.first[order], orders.first[order + 1]):
                if orders.visits[v] == tour[at]:
                    _pass_by(orders, detours, tour[at - 1], tour[at])
                    _pass_by(orders, detours, tour[at], tour[at + 1])
    if carts.filled[cart] and by_tours(orders):
        carts.lengths[cart] = descend(orders.distances, tour, carts.sizes[cart])
    return left


@kernel
def _grow_all(
    orders: Orders,
    pricer: Pricer,
    carts: Carts,
    loose: Indices,
    worth: Floats,
    detours: Matrix,
) -> None:
    left = len(loose)
    for i in range(left):
        worth[loose[i]] = _WORTH * price(orders, pricer, loose[i : i + 1], 1)
    for cart in range(len(carts.filled)):
        if left and carts.filled[cart] < orders.most_orders:
            left = fill(orders, pricer, carts, cart, loose[:left], worth, detours)

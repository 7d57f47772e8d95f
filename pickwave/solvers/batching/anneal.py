"""Simulated annealing over shifts and swaps of orders. Every plan it visits is feasible."""

import math

from pickwave.solvers.batching.state import (
    NONE,
    Carts,
    Orders,
    Scratch,
    adopt,
    alight,
    board,
    fits,
    mend,
    walk,
)
from pickwave.solvers.compiled import Rng, below, kernel, uniform
from pickwave.solvers.routing.tours import descend


@kernel
def _partner(orders: Orders, carts: Carts, order: int, rng: Rng) -> int:
    """Another cart, mostly one that passes near the order: the nearest of a few random visits."""
    own: int = carts.cart_of[order]
    if below(rng, 20) == 0:
        return below(rng, len(carts.filled))
    visit = orders.first[order] + below(rng, orders.first[order + 1] - orders.first[order])
    row = orders.distances[orders.visits[visit]]
    least, partner = 1e30, own
    for _ in range(1 + min(len(carts.filled) // 2, 40)):
        other = below(rng, len(orders.visits))
        if row[orders.visits[other]] < least and carts.cart_of[orders.visitor[other]] != own:
            least, partner = row[orders.visits[other]], carts.cart_of[orders.visitor[other]]
    return partner


@kernel
def anneal(
    orders: Orders, carts: Carts, scratch: Scratch, temperature: float, moves: int, rng: Rng
) -> None:
    """Try `moves` moves at one temperature."""
    one, two = scratch.tours[0], scratch.tours[1]
    for _ in range(moves):
        order = below(rng, len(carts.cart_of))
        a, b = carts.cart_of[order], _partner(orders, carts, order, rng)
        if a == b:
            continue
        other = NONE
        if carts.filled[b] and (below(rng, 2) or not fits(orders, carts, b, NONE, order)):
            other = carts.members[b, below(rng, carts.filled[b])]
        if not (fits(orders, carts, b, other, order) and fits(orders, carts, a, order, other)):
            continue
        size_a = mend(orders, carts, scratch, a, order, other, 0)
        size_b = mend(orders, carts, scratch, b, other, order, 1)
        allowed = carts.lengths[a] + carts.lengths[b] - temperature * math.log(uniform(rng))
        if walk(orders, one, size_a) + walk(orders, two, size_b) > allowed:
            continue
        descend(orders.distances, one, size_a)
        descend(orders.distances, two, size_b)
        alight(orders, carts, order)
        if other != NONE:
            alight(orders, carts, other)
            board(orders, carts, a, other)
        board(orders, carts, b, order)
        adopt(orders, carts, a, one, size_a)
        adopt(orders, carts, b, two, size_b)

"""Simulated annealing over exchanges of orders between two carts.

Carts may be overloaded on the way, at a price that adapts. The best feasible plan is kept
apart, and each feasible batch that the search holds goes into a pool.
"""

import math
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.local.changes import Change, estimate, hope, polish, random_member
from pickwave.solvers.batching.local.pool import Pool, collect
from pickwave.solvers.batching.model.carts import Carts, alight, board, copy_cart
from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.tour_length import Pricer, by_tours
from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Flags,
    Floats,
    Indices,
    Rng,
    below,
    copy_into,
    inlined,
    kernel,
    uniform,
    wide,
)

PENALTY, BEST, LEAST_PENALTY, MOST_PENALTY = range(4)
_MOST_OVERLOAD = 0.25
ADAPT_EVERY = 64
# Where partners are chosen with care, so is the order that comes back.
_DRAWS_TO_CHOOSE = 4


class Chain(NamedTuple):
    """What one annealing run carries along."""

    own: Indices
    """The orders on its carts."""
    excess: Floats
    best: Carts
    stale: Flags
    """The carts that differ from `best`."""
    figures: Floats
    rng: Rng


class Heat(NamedTuple):
    temperature: float
    overloaded: float
    """The penalty rises while more carts than this are overloaded, and falls otherwise."""
    adapt: float
    """The factor by which it does."""
    slack: float
    """How much shorter a rough tour may turn out when it is polished, as a share."""
    draws: int
    """A partner is the nearest of so many random visits."""


@inlined
def _random_stop(orders: Orders, order: int, rng: Rng) -> int:
    first = orders.first[order]
    return wide(orders.visits[first + below(rng, orders.first[order + 1] - first)])


@inlined
def _partner(orders: Orders, carts: Carts, chain: Chain, order: int, draws: int) -> int:
    if draws == 1 or below(chain.rng, 16) == 0:
        return below(chain.rng, len(carts.filled))
    row = orders.distances[_random_stop(orders, order, chain.rng)]
    least, partner = FAR, carts.cart_of[order]
    for _ in range(draws):
        other = chain.own[below(chain.rng, len(chain.own))]
        away = row[_random_stop(orders, other, chain.rng)]
        if away < least and carts.cart_of[other] != carts.cart_of[order]:
            least, partner = away, carts.cart_of[other]
    return wide(partner)


@inlined
def _reach(orders: Orders, carts: Carts, cart: int, order: int) -> float:
    """How far the order's stops are from the cart's."""
    total = 0.0
    for v in range(orders.first[order], orders.first[order + 1]):
        row, least = orders.distances[orders.visits[v]], np.float32(FAR)
        for i in range(carts.sizes[cart]):
            least = min(least, row[np.uint32(carts.tours[cart, i])])
        total += float(least)
    return total


@inlined
def _best_traveller(
    orders: Orders, carts: Carts, source: int, target: int, first: int, rng: Rng
) -> int:
    """Of a few of one cart's orders, the one that lies nearest to the other cart."""
    best, least = first, _reach(orders, carts, target, first)
    for _ in range(2):
        other = random_member(carts, source, NONE, rng)
        away = _reach(orders, carts, target, other)
        if away < least:
            best, least = other, away
    return best


@kernel
def anneal(
    orders: Orders, pricer: Pricer, carts: Carts, chain: Chain, pool: Pool, heat: Heat, moves: int
) -> None:
    rng, keys, figures, excess = chain.rng, orders.keys, chain.figures, chain.excess
    total, overloaded = 0.0, 0
    for cart in range(len(excess)):
        total += carts.lengths[cart]
        overloaded += excess[cart] > 0
        if excess[cart] == 0:
            collect(
                pool, carts.keys[cart], carts.members[cart], carts.filled[cart], carts.lengths[cart]
            )
    for move in range(moves):
        if move % ADAPT_EVERY == 0:
            factor = (
                heat.adapt if overloaded > heat.overloaded * 2 * uniform(rng) else 1 / heat.adapt
            )
            figures[PENALTY] = min(
                max(figures[PENALTY] * factor, figures[LEAST_PENALTY]), figures[MOST_PENALTY]
            )
        u = wide(chain.own[below(rng, len(chain.own))])
        a, b = wide(carts.cart_of[u]), _partner(orders, carts, chain, u, heat.draws)
        if a == b:
            continue
        # Of 16 moves, 2 shift an order, 9 swap two, 4 trade two for one, and 1 two for two.
        kind = below(rng, 16)
        v = (
            random_member(carts, b, NONE, rng)
            if kind >= 2 or carts.filled[b] == orders.most_orders
            else NONE
        )
        if v != NONE and heat.draws > _DRAWS_TO_CHOOSE and by_tours(orders):
            v = _best_traveller(orders, carts, b, a, v, rng)
        u2 = random_member(carts, a, u, rng) if kind >= 11 else NONE
        v2 = random_member(carts, b, v, rng) if kind >= 15 else NONE
        shift = 1 + (u2 != NONE) - (v != NONE) - (v2 != NONE)
        if max(carts.filled[a] - shift, carts.filled[b] + shift) > orders.most_orders:
            continue
        excess_a = overload(orders, carts.loads[a], u, u2, v, v2)
        excess_b = overload(orders, carts.loads[b], v, v2, u, u2)
        if max(excess_a, excess_b) > _MOST_OVERLOAD:
            continue
        fine = figures[PENALTY] * (excess_a + excess_b - excess[a] - excess[b])
        before = carts.lengths[a] + carts.lengths[b]
        # No change in length would make up for this.
        if fine > 0.15 * before + 5 * heat.temperature:
            continue
        moved = keys[u] ^ keys[u2] ^ keys[v] ^ keys[v2]
        change_a = Change(a, u, u2, v, v2, carts.keys[a] ^ moved)
        change_b = Change(b, v, v2, u, u2, carts.keys[b] ^ moved)
        length_a, size_a = estimate(orders, pricer, carts, change_a, 0)
        length_b, size_b = estimate(orders, pricer, carts, change_b, 1)
        hoped = hope(length_a, heat.slack) + hope(length_b, heat.slack)
        # Hopeless at any luck: spare the logarithm.
        if hoped > before - fine + 12 * heat.temperature:
            continue
        allowed = before - fine - heat.temperature * math.log(uniform(rng))
        if hoped > allowed:
            continue
        if by_tours(orders):
            length_a, size_a = polish(orders, pricer, carts, change_a, 0, size_a)
            if length_a + hope(length_b, heat.slack) > allowed:
                continue
            length_b, size_b = polish(orders, pricer, carts, change_b, 1, size_b)
            if length_a + length_b > allowed:
                continue
            copy_into(carts.tours[a], pricer.tours[0], size_a)
            copy_into(carts.tours[b], pricer.tours[1], size_b)
            carts.sizes[a], carts.sizes[b] = size_a, size_b
        _exchange(orders, carts, change_a, b)
        carts.lengths[a], carts.lengths[b] = length_a, length_b
        total += length_a + length_b - before
        overloaded += (
            int(excess_a > 0) + int(excess_b > 0) - int(excess[a] > 0) - int(excess[b] > 0)
        )
        excess[a], excess[b] = excess_a, excess_b
        for cart in (a, b):
            chain.stale[cart] = True
            if excess[cart] == 0:
                collect(
                    pool,
                    carts.keys[cart],
                    carts.members[cart],
                    carts.filled[cart],
                    carts.lengths[cart],
                )
        if overloaded == 0 and total < figures[BEST] * (1 - 1e-9):
            figures[BEST] = total
            _keep_as_best(carts, chain)


@kernel
def _exchange(orders: Orders, carts: Carts, change: Change, other_cart: int) -> None:
    moving = change.out, change.out2, change.new, change.new2
    for order in moving:
        if order != NONE:
            alight(orders, carts, order)
    for i in range(4):
        if moving[i] != NONE:
            board(orders, carts, other_cart if i < 2 else change.cart, moving[i])


@kernel
def _keep_as_best(carts: Carts, chain: Chain) -> None:
    for cart in range(len(chain.stale)):
        if chain.stale[cart]:
            chain.stale[cart] = False
            copy_cart(chain.best, carts, cart)

"""Metropolis Batch Sampling (Oxenstierna 2024): a chain of random swaps from one SMD plan.

The thesis prints the acceptance as gamma * old / new, which accepts nearly everything.
We use (old / new) ** gamma on the carts that changed, with a gamma that holds the chain
near good plans, as its text intends.
"""

import numpy as np

from pickwave.solvers.batching.model.carts import Carts
from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.tour_length import Pricer
from pickwave.solvers.batching.published.groups import groups_of, new_plan, reprice, trade
from pickwave.solvers.batching.published.sbi import construct, sequential_minimal_distances
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Floats, Indices, Rng, below, copy_into, kernel, uniform

_GAMMA = 200
_DECAY = 0.2  # h swaps are proposed with weight exp(-2 C h), C = 0.1
_MOST_SWAPS = 50


def metropolis_batch_sampling(
    problem: Problem, orders: Orders, pricer: Pricer, budget: Budget, rng: Rng
) -> list[list[int]]:
    carts = new_plan(orders)
    lengths = np.full(
        2, construct(orders, pricer, carts, sequential_minimal_distances(problem, orders), NONE)
    )
    best, swaps = carts.cart_of.copy(), np.zeros((_MOST_SWAPS, 2), np.int32)
    for _, tries in budget.steps(cost=20):
        _sample(orders, pricer, carts, best, lengths, swaps, tries, rng)
    return groups_of(best)


@kernel
def _swap(orders: Orders, pricer: Pricer, carts: Carts, u: int, v: int) -> float:
    a, b = carts.cart_of[u], carts.cart_of[v]
    before = carts.lengths[a] + carts.lengths[b]
    trade(orders, carts, u, b, v)
    reprice(orders, pricer, carts, a)
    reprice(orders, pricer, carts, b)
    return float(carts.lengths[a] + carts.lengths[b] - before)


@kernel
def _sample(
    orders: Orders,
    pricer: Pricer,
    carts: Carts,
    best: Indices,
    lengths: Floats,
    swaps: Indices,
    tries: int,
    rng: Rng,
) -> None:
    """`lengths` holds the chain's length, and the best plan's."""
    count = len(best) - 1
    for _ in range(tries):
        wanted = min(1 + int(-np.log(uniform(rng)) / _DECAY), _MOST_SWAPS)
        made, old, added = 0, 0.0, 0.0
        for _ in range(10 * wanted):
            u, v = below(rng, count), below(rng, count)
            a, b = carts.cart_of[u], carts.cart_of[v]
            excess = overload(orders, carts.loads[a], u, NONE, v, NONE)
            if a != b and excess + overload(orders, carts.loads[b], v, NONE, u, NONE) == 0:
                old += carts.lengths[a] + carts.lengths[b]
                added += _swap(orders, pricer, carts, u, v)
                swaps[made, 0], swaps[made, 1] = u, v
                made += 1
                if made == wanted:
                    break
        if added > 0 and uniform(rng) > (old / (old + added)) ** _GAMMA:
            for i in range(made - 1, -1, -1):
                added += _swap(orders, pricer, carts, swaps[i, 0], swaps[i, 1])
        lengths[0] += added
        if lengths[0] < lengths[1]:
            lengths[1] = lengths[0]
            copy_into(best, carts.cart_of, count)

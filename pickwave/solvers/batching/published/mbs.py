"""Metropolis Batch Sampling (Oxenstierna 2024): a Markov chain of random swaps from one SMD plan.

The thesis prints the acceptance as gamma * old / new, which accepts nearly everything.
We use (old / new) ** gamma on the carts that changed, with a gamma that holds the chain
near good plans, as its text intends.
"""

import numpy as np

from pickwave.solvers.batching.model.carts import Carts, cart_overload
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.tour_length import Workspace
from pickwave.solvers.batching.published.groups import (
    groups_of,
    move_order,
    new_plan,
    update_length,
)
from pickwave.solvers.batching.published.sbi import construct, sequential_minimal_distances
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Floats, Indices, Rng, below, copy_into, kernel, uniform

# With this gamma, a proposal that makes its carts 1% longer is accepted about one time in seven.
_GAMMA = 200
# A proposal has h swaps with weight exp(-2 C h), for C = 0.1. This is 2 C.
_SWAP_DECAY = 0.2
# More swaps than this have a weight of under e^-10, and are cut off.
_MOST_SWAPS = 50
# A proposal makes do with fewer swaps if this many draws for each find too few that fit.
_DRAWS_PER_SWAP = 10
# One proposal counts as this many iterations of a budget.
_ITERATIONS_PER_PROPOSAL = 20

# The entries of `lengths`: the chain's current plan, and the best.
_CURRENT, _BEST = range(2)


def metropolis_batch_sampling(
    problem: Problem, orders: Orders, space: Workspace, budget: Budget, rng: Rng
) -> list[list[int]]:
    """Return the orders of each batch, in the shortest plan that the chain has held."""
    carts = new_plan(orders)
    order_distances = sequential_minimal_distances(problem, orders)
    lengths = np.full(2, construct(orders, space, carts, order_distances, NONE))
    best = carts.cart_of.copy()
    swaps = np.zeros((_MOST_SWAPS, 2), np.int32)
    for _, proposals in budget.steps(cost=_ITERATIONS_PER_PROPOSAL):
        _sample(orders, space, carts, best, lengths, swaps, proposals, rng)
    return groups_of(best)


@kernel
def _swap(orders: Orders, space: Workspace, carts: Carts, u: int, v: int) -> float:
    """Let two orders trade carts, and return how much longer that makes the plan."""
    a, b = carts.cart_of[u], carts.cart_of[v]
    before = carts.lengths[a] + carts.lengths[b]
    move_order(orders, carts, u, b, v)
    update_length(orders, space, carts, a)
    update_length(orders, space, carts, b)
    return float(carts.lengths[a] + carts.lengths[b] - before)


@kernel
def _sample(
    orders: Orders,
    space: Workspace,
    carts: Carts,
    best: Indices,
    lengths: Floats,
    swaps: Indices,
    proposals: int,
    rng: Rng,
) -> None:
    """Make proposals of a few swaps each, and undo those that are rejected.

    `best` has each order's cart in the best plan. `swaps` is scratch space for what to undo.
    """
    count = len(best) - 1
    for _ in range(proposals):
        wanted = min(1 + int(-np.log(uniform(rng)) / _SWAP_DECAY), _MOST_SWAPS)
        made = 0
        old = added = 0.0
        for _ in range(_DRAWS_PER_SWAP * wanted):
            u, v = below(rng, count), below(rng, count)
            a, b = carts.cart_of[u], carts.cart_of[v]
            if a == b or cart_overload(orders, carts, a, u, NONE, v, NONE) > 0:
                continue
            if cart_overload(orders, carts, b, v, NONE, u, NONE) > 0:
                continue
            old += carts.lengths[a] + carts.lengths[b]
            added += _swap(orders, space, carts, u, v)
            swaps[made, 0], swaps[made, 1] = u, v
            made += 1
            if made == wanted:
                break
        if added > 0 and uniform(rng) > (old / (old + added)) ** _GAMMA:
            for i in range(made - 1, -1, -1):
                added += _swap(orders, space, carts, swaps[i, 0], swaps[i, 1])
        lengths[_CURRENT] += added
        if lengths[_CURRENT] < lengths[_BEST]:
            lengths[_BEST] = lengths[_CURRENT]
            copy_into(best, carts.cart_of, count)

"""Iterated local search with tabu thresholding, with the paper's tuned values.

From "MILP formulations and an Iterated Local Search Algorithm with Tabu Thresholding for the
Order Batching Problem". Its pseudocode was not available to us: the inner search is our
reading of its prose. The penalty is on the share of a limit, where the paper's is on items.

Each round perturbs the current plan. Tabu thresholding then alternates between an improving
phase, which descends until it is stuck, and a mixed phase, whose moves need only be the least bad.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pickwave.solvers.batching.model.carts import Carts, has_room
from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.tour_length import Workspace, batch_length
from pickwave.solvers.batching.published.groups import (
    assign,
    assign_and_measure,
    groups_of,
    move_order,
    overload_of,
    update_length,
)
from pickwave.solvers.batching.published.savings import savings_plan
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Floats,
    Indices,
    Matrix,
    Rng,
    below,
    copy_into,
    inlined,
    kernel,
    random_bits,
)

# The search ends after this many rounds without a shorter plan (the paper's chi).
_PATIENCE = 750
# A round makes this many moves for each order (theta).
_MOVES_PER_ORDER = 5
# The next round starts from a plan up to this many times as long as the best (1 + rho).
_ACCEPTED_RATIO = 1.05
# The penalty rises by this factor after a round that ends overloaded, or else falls (1 + epsilon).
_PENALTY_STEP = 1.3
# It starts so high that few moves overload a cart, and stays within bounds that it can return from.
_FIRST_PENALTY = 10_000.0
_LEAST_PENALTY = 1.0
_MOST_PENALTY = 1e6

# One sweep tries to move this many orders. The budget is checked between sweeps.
_ORDERS_PER_SWEEP = 24
# In the mixed phase every order that is tried moves, so a sweep tries this many times fewer.
_MIXED_SWEEP_DIVISOR = 4
# The mixed phase lasts for a move for every this many orders. A longer one strays further.
_ORDERS_PER_MIXED_MOVE = 2
# A new batch chooses among this many cartloads of the orders that save most with its first.
_CANDIDATE_CARTLOADS = 2
# A smaller gain is rounding.
_LEAST_GAIN_M = 1e-6

# The entries of `lengths`: the plan on the carts, and the round's best feasible plan.
_CURRENT, _ROUND_BEST = range(2)


def iterated_local_search(
    problem: Problem, orders: Orders, space: Workspace, budget: Budget, rng: Rng
) -> list[list[int]]:
    """Return the orders of each batch, in the best plan found from the savings plan."""
    count = orders.order_count
    carts, pair_savings = savings_plan(orders, space)
    random = np.random.default_rng(random_bits(rng))
    # A plan is kept as each order's cart.
    current, best = carts.cart_of.copy(), carts.cart_of.copy()
    shortest = assign_and_measure(orders, space, carts, current)
    penalty = _FIRST_PENALTY
    rounds_without_gain = iterations = 0
    while rounds_without_gain < _PATIENCE:
        assign_and_measure(orders, space, carts, current)
        _perturb(orders, carts, pair_savings, random)
        round_best = carts.cart_of.copy()
        lengths = np.full(2, assign_and_measure(orders, space, carts, round_best))

        moves = mixed_moves_left = 0
        while moves < _MOVES_PER_ORDER * count:
            iterations += count * min(count, _ORDERS_PER_SWEEP)
            if budget.is_spent(iterations):
                return groups_of(round_best if lengths[_ROUND_BEST] < shortest else best)
            is_mixed = mixed_moves_left > 0
            made = _sweep(orders, space, carts, round_best, lengths, penalty, is_mixed, rng)
            moves += max(made, 1)
            if is_mixed:
                mixed_moves_left -= made + 1
            elif made == 0:
                mixed_moves_left = count // _ORDERS_PER_MIXED_MOVE

        if _is_feasible(orders, carts):
            penalty = max(penalty / _PENALTY_STEP, _LEAST_PENALTY)
        else:
            penalty = min(penalty * _PENALTY_STEP, _MOST_PENALTY)
        rounds_without_gain += 1
        if lengths[_ROUND_BEST] <= _ACCEPTED_RATIO * shortest:
            current = round_best
        if lengths[_ROUND_BEST] < shortest - _LEAST_GAIN_M:
            best, shortest = round_best, lengths[_ROUND_BEST]
            rounds_without_gain = 0
    return groups_of(best)


def _perturb(
    orders: Orders, carts: Carts, pair_savings: Matrix, random: np.random.Generator
) -> None:
    """Change the plan in one of three ways, none of which overloads a cart."""
    match int(random.integers(3)):
        case 0:
            _open_a_batch(orders, carts, pair_savings, random)
        case 1:
            _close_a_batch(orders, carts, pair_savings, random)
        case _:
            _reshuffle(orders, carts, random)


def _open_a_batch(
    orders: Orders, carts: Carts, pair_savings: Matrix, random: np.random.Generator
) -> None:
    """Fill the emptiest cart with a random order, and those that save most with it."""
    first = int(random.integers(orders.order_count))
    cart = int(carts.counts.argmin())
    partners = np.argsort(-pair_savings[first], kind="stable")
    for order in first, *partners[: _CANDIDATE_CARTLOADS * orders.most_orders].tolist():
        if carts.cart_of[order] != cart and has_room(orders, carts, cart, order):
            move_order(orders, carts, order, cart, NONE)


def _close_a_batch(
    orders: Orders, carts: Carts, pair_savings: Matrix, random: np.random.Generator
) -> None:
    """Move each order of a random cart to the cart with room that has its best partner."""
    cart = random.choice(np.flatnonzero(carts.counts))
    for order in carts.members[cart, : carts.counts[cart]].tolist():
        partners = np.argsort(-pair_savings[order], kind="stable")
        for other in dict.fromkeys(carts.cart_of[partners].tolist()):
            if other != cart and has_room(orders, carts, other, order):
                move_order(orders, carts, order, other, NONE)
                break


def _reshuffle(orders: Orders, carts: Carts, random: np.random.Generator) -> None:
    """Let each cart eject some orders, and take another's by a random matching without overload."""
    used = np.flatnonzero(carts.counts)
    ejected = []
    for cart in used:
        shuffled = random.permutation(carts.members[cart, : carts.counts[cart]])
        ejected.append(shuffled[: random.integers(carts.counts[cart] + 1)])
    ejected_counts = np.array([len(group) for group in ejected])
    ejected_loads = np.array([orders.loads[group].sum(axis=0) for group in ejected])

    # These have a row for each cart, and a column for each group that it might take.
    loads = (carts.loads[used] - ejected_loads)[:, None] + ejected_loads
    counts = (carts.counts[used] - ejected_counts)[:, None] + ejected_counts
    breaks_limits = (loads[:, :, None] > orders.limits).any(axis=3).all(axis=2)
    is_overloaded = breaks_limits | (counts > orders.most_orders)
    # The random costs of a whole matching add up to less than one overload.
    random_costs = random.random(is_overloaded.shape) / len(used)
    _, matches = linear_sum_assignment(is_overloaded + random_costs)
    cart_of = carts.cart_of.copy()
    for cart, group in zip(used, matches, strict=True):
        cart_of[ejected[group]] = cart
    assign(orders, carts, cart_of)


@inlined
def _added_length(
    orders: Orders, space: Workspace, carts: Carts, cart: int, out: int, new: int
) -> float:
    """Return how much longer the cart's tour gets if `out` leaves and `new` joins, or NONE."""
    members = space.members[0]
    count = 0
    for order in carts.members[cart, : carts.counts[cart]]:
        members[count] = order
        if order != out:
            count += 1
    if new != NONE:
        members[count] = new
        count += 1
    return batch_length(orders, space, members, count) - float(carts.lengths[cart])


@kernel
def _sweep(
    orders: Orders,
    space: Workspace,
    carts: Carts,
    round_best: Indices,
    lengths: Floats,
    penalty: float,
    is_mixed: bool,
    rng: Rng,
) -> int:
    """Make the best move for each of some random orders, and return how many were made.

    Order `u` on cart `a` swaps with order `v` on cart `b`, or shifts there if `v` is NONE. A random
    half of its moves are tried. Outside the mixed phase, the best is made only if it gains.
    """
    count = len(round_best) - 1
    tries = min(count, _ORDERS_PER_SWEEP)
    if is_mixed:
        tries //= _MIXED_SWEEP_DIVISOR
    made = 0
    for _ in range(tries + 1):
        u = below(rng, count)
        a = carts.cart_of[u]
        least = FAR if is_mixed else -_LEAST_GAIN_M
        best_v = best_b = NONE
        for other in range(count):
            b = carts.cart_of[other]
            if a == b:
                continue
            # A shift is tried once for each cart, by way of its first order.
            can_shift = other == carts.members[b, 0] and carts.counts[b] < orders.most_orders
            for v in (other, NONE):
                if (v == NONE and not can_shift) or below(rng, 2) == 1:
                    continue
                overload_a = overload(orders, carts.loads[a], u, NONE, v, NONE)
                overload_b = overload(orders, carts.loads[b], v, NONE, u, NONE)
                added_overload = overload_a - overload_of(orders, carts, a)
                added_overload += overload_b - overload_of(orders, carts, b)
                change = penalty * added_overload
                # A move is measured only if halving both tours would make up for its penalty.
                if change - (carts.lengths[a] + carts.lengths[b]) / 2 < least:
                    added_a = _added_length(orders, space, carts, a, u, v)
                    added_b = _added_length(orders, space, carts, b, v, u)
                    change += added_a + added_b
                    if change < least:
                        least, best_v, best_b = change, v, b
        if best_b == NONE:
            continue
        lengths[_CURRENT] -= carts.lengths[a] + carts.lengths[best_b]
        move_order(orders, carts, u, best_b, best_v)
        update_length(orders, space, carts, a)
        update_length(orders, space, carts, best_b)
        lengths[_CURRENT] += carts.lengths[a] + carts.lengths[best_b]
        made += 1
        if lengths[_CURRENT] < lengths[_ROUND_BEST] - _LEAST_GAIN_M and _is_feasible(orders, carts):
            lengths[_ROUND_BEST] = lengths[_CURRENT]
            copy_into(round_best, carts.cart_of, count)
    return made


@kernel
def _is_feasible(orders: Orders, carts: Carts) -> bool:
    total = 0.0
    for cart in range(len(carts.counts)):
        total += overload_of(orders, carts, cart)
    return total == 0

"""Iterated local search with tabu thresholding, with the paper's tuned values.

From "MILP formulations and an Iterated Local Search Algorithm with Tabu Thresholding for the
Order Batching Problem". Its pseudocode was not available to us: the inner search is our
reading of its prose. The penalty is on the share of a limit, where the paper's is on items.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pickwave.solvers.batching.model.carts import Carts, has_room
from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.tour_length import Pricer, price
from pickwave.solvers.batching.published.groups import (
    assign,
    excess_of,
    groups_of,
    regroup,
    reprice,
    trade,
)
from pickwave.solvers.batching.published.savings import savings_plan
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import (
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

_PATIENCE = 750  # chi
_ACCEPTED = 1.05  # 1 + rho
_PENALTY_STEP = 1.3  # 1 + epsilon
_ORDERS_AT_ONCE = 24  # between two looks at the clock
_LENGTH, _BEST = 0, 1


def iterated_local_search(
    problem: Problem, orders: Orders, pricer: Pricer, budget: Budget, rng: Rng
) -> list[list[int]]:
    (carts, saved), count = savings_plan(orders, pricer), len(problem.stops)
    random = np.random.default_rng(random_bits(rng))
    current, best = carts.cart_of.copy(), carts.cart_of.copy()
    shortest = assign(orders, pricer, carts, current)
    penalty, idle, work = 10_000.0, 0, 0
    while idle < _PATIENCE:
        assign(orders, pricer, carts, current)
        perturb = _open_a_batch, _close_a_batch, _reshuffle
        perturb[random.integers(3)](orders, carts, saved, random)
        found = carts.cart_of.copy()
        lengths = np.full(2, assign(orders, pricer, carts, found))
        moves, thresholding = 0, 0
        while moves < 5 * count:  # theta
            # Descend until stuck; then make a spell of moves that need only be the least bad.
            work += count * min(count, _ORDERS_AT_ONCE)
            if budget.is_spent(work):
                return groups_of(found if lengths[_BEST] < shortest else best)
            made = _sweep(orders, pricer, carts, found, lengths, penalty, thresholding > 0, rng)
            moves += max(made, 1)
            thresholding = (
                thresholding - made - 1 if thresholding > 0 else 0 if made else count // 2
            )
        is_feasible = _is_feasible(orders, carts)
        penalty = np.clip(
            penalty / _PENALTY_STEP if is_feasible else penalty * _PENALTY_STEP, 1, 1e6
        )
        idle += 1
        if lengths[_BEST] <= _ACCEPTED * shortest:
            current = found
        if lengths[_BEST] < shortest - 1e-6:
            best, shortest, idle = found, lengths[_BEST], 0
    return groups_of(best)


def _open_a_batch(orders: Orders, carts: Carts, saved: Matrix, random: np.random.Generator) -> None:
    first, cart = int(random.integers(len(saved))), int(carts.filled.argmin())
    for order in (
        first,
        *np.argsort(-saved[first], kind="stable")[: 2 * orders.most_orders].tolist(),
    ):
        if carts.cart_of[order] != cart and has_room(orders, carts, cart, order):
            trade(orders, carts, order, cart, NONE)


def _close_a_batch(
    orders: Orders, carts: Carts, saved: Matrix, random: np.random.Generator
) -> None:
    cart = random.choice(np.flatnonzero(carts.filled))
    for order in carts.members[cart, : carts.filled[cart]].tolist():
        for other in dict.fromkeys(
            carts.cart_of[np.argsort(-saved[order], kind="stable")].tolist()
        ):
            if other != cart and has_room(orders, carts, other, order):
                trade(orders, carts, order, other, NONE)
                break


def _reshuffle(orders: Orders, carts: Carts, saved: Matrix, random: np.random.Generator) -> None:
    """Each batch ejects some orders, and a matching without overflow gives it another's."""
    used = np.flatnonzero(carts.filled)
    ejected = [
        random.permutation(carts.members[c, : carts.filled[c]])[
            : random.integers(carts.filled[c] + 1)
        ]
        for c in used
    ]
    sizes, loads = (
        np.array([len(e) for e in ejected]),
        np.array([orders.loads[e].sum(axis=0) for e in ejected]),
    )
    joined = (carts.loads[used] - loads)[:, None] + loads
    overflows = (joined[:, :, None] > orders.limits).any(axis=3).all(axis=2)
    overflows |= (carts.filled[used] - sizes)[:, None] + sizes > orders.most_orders
    _, matches = linear_sum_assignment(overflows + random.random(overflows.shape) / len(used))
    cart_of = carts.cart_of.copy()
    for cart, match in zip(used, matches, strict=True):
        cart_of[ejected[match]] = cart
    regroup(orders, carts, cart_of)


@inlined
def _cost_after(
    orders: Orders, pricer: Pricer, carts: Carts, cart: int, out: int, new: int
) -> float:
    members, count = pricer.members[0], 0
    for order in carts.members[cart, : carts.filled[cart]]:
        members[count] = order
        count += order != out
    members[count] = new
    return price(orders, pricer, members, count + (new != NONE)) - float(carts.lengths[cart])


@kernel
def _sweep(
    orders: Orders,
    pricer: Pricer,
    carts: Carts,
    found: Indices,
    lengths: Floats,
    penalty: float,
    forced: bool,
    rng: Rng,
) -> int:
    """For some orders, make the best of a sampled half of their shifts and swaps, if it gains."""
    count, made = len(found) - 1, 0
    for _ in range(min(count, _ORDERS_AT_ONCE) // (4 if forced else 1) + 1):
        u = below(rng, count)
        a, least, partner, target = carts.cart_of[u], 1e30 if forced else -1e-6, NONE, NONE
        for other in range(count):
            b = carts.cart_of[other]
            # A shift is tried once for each cart, by way of its first order.
            for v in (other, NONE):
                shifts = other == carts.members[b, 0] and carts.filled[b] < orders.most_orders
                if a == b or (v == NONE and not shifts) or below(rng, 2):
                    continue
                excess = overload(orders, carts.loads[a], u, NONE, v, NONE) - excess_of(
                    orders, carts, a
                )
                excess += overload(orders, carts.loads[b], v, NONE, u, NONE) - excess_of(
                    orders, carts, b
                )
                change = penalty * excess
                if change - (carts.lengths[a] + carts.lengths[b]) / 2 < least:
                    change += _cost_after(orders, pricer, carts, a, u, v) + _cost_after(
                        orders, pricer, carts, b, v, u
                    )
                    if change < least:
                        least, partner, target = change, v, b
        if target != NONE:
            lengths[_LENGTH] -= carts.lengths[a] + carts.lengths[target]
            trade(orders, carts, u, target, partner)
            reprice(orders, pricer, carts, a)
            reprice(orders, pricer, carts, target)
            lengths[_LENGTH] += carts.lengths[a] + carts.lengths[target]
            made += 1
            if lengths[_LENGTH] < lengths[_BEST] - 1e-6 and _is_feasible(orders, carts):
                lengths[_BEST] = lengths[_LENGTH]
                copy_into(found, carts.cart_of, count)
    return made


@kernel
def _is_feasible(orders: Orders, carts: Carts) -> bool:
    excess = 0.0
    for cart in range(len(carts.filled)):
        excess += excess_of(orders, carts, cart)
    return excess == 0

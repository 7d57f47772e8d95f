"""Savings (after Clarke and Wright 1964): merge the two batches that save most, again and again."""

import numpy as np

from pickwave.solvers.batching.model.carts import Carts
from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.tour_length import Workspace, batch_length
from pickwave.solvers.batching.published.groups import (
    assign_and_measure,
    groups_of,
    move_order,
    new_plan,
    update_length,
)
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Integers, Matrix, Rng, kernel


def savings(
    problem: Problem, orders: Orders, space: Workspace, budget: Budget, rng: Rng
) -> list[list[int]]:
    """Return the orders of each batch. This construction runs to its end, whatever the budget."""
    carts, _ = savings_plan(orders, space)
    return groups_of(carts.cart_of)


def savings_plan(orders: Orders, space: Workspace) -> tuple[Carts, Matrix]:
    """Return the plan, and what each two orders save by sharing a cart."""
    count = orders.order_count
    carts = new_plan(orders)
    assign_and_measure(orders, space, carts, np.arange(count + 1, dtype=np.int32))
    saved = np.zeros((count, count), np.float32)
    load = np.zeros_like(carts.loads[0])
    for cart in range(count):
        _update_savings(orders, space, carts, saved, cart, cart, load)
    pair_savings = saved.copy()

    best_partner = saved.argmax(axis=1)
    while True:
        best_saving = saved[np.arange(count), best_partner]
        if best_saving.max() <= 0:
            return carts, pair_savings
        a = int(best_saving.argmax())
        b = int(best_partner[a])
        for order in carts.members[b, : carts.counts[b]].tolist():
            move_order(orders, carts, order, a, NONE)
        update_length(orders, space, carts, a)
        saved[b] = saved[:, b] = 0
        _update_savings(orders, space, carts, saved, a, count, load)
        # Look for a new partner only for the carts whose best merge may have changed.
        is_affected = (best_partner == a) | (best_partner == b) | (saved[a] > best_saving)
        is_stale = is_affected & (best_saving > 0)
        is_stale[a] = True
        best_partner[is_stale] = saved[is_stale].argmax(axis=1)


@kernel
def _update_savings(
    orders: Orders, space: Workspace, carts: Carts, saved: Matrix, a: int, end: int, load: Integers
) -> None:
    """Write what merging cart `a` with each cart below `end` would save; 0 if they do not fit.

    `load` is scratch space.
    """
    members = space.members[0]
    for b in range(end):
        saving = 0.0
        count = carts.counts[a] + carts.counts[b]
        if a != b and carts.counts[b] > 0 and count <= orders.most_orders:
            for k in range(len(load)):
                load[k] = carts.loads[a, k] + carts.loads[b, k]
            if overload(orders, load, NONE, NONE, NONE, NONE) == 0:
                for i in range(carts.counts[a]):
                    members[i] = carts.members[a, i]
                for i in range(carts.counts[b]):
                    members[carts.counts[a] + i] = carts.members[b, i]
                merged = batch_length(orders, space, members, count)
                saving = carts.lengths[a] + carts.lengths[b] - merged
        saved[a, b] = saved[b, a] = saving

"""Savings (after Clarke and Wright 1964): merge the two batches that save most, again and again."""

import numpy as np

from pickwave.solvers.batching.model.carts import Carts
from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.tour_length import Pricer, price
from pickwave.solvers.batching.published.groups import assign, groups_of, new_plan, reprice, trade
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Integers, Matrix, Rng, kernel


def savings(
    problem: Problem, orders: Orders, pricer: Pricer, budget: Budget, rng: Rng
) -> list[list[int]]:
    return groups_of(savings_plan(orders, pricer)[0].cart_of)


def savings_plan(orders: Orders, pricer: Pricer) -> tuple[Carts, Matrix]:
    """The plan, and what each two orders save together. A construction: it runs to its end."""
    carts, count = new_plan(orders), len(orders.first) - 1
    assign(orders, pricer, carts, np.arange(count + 1, dtype=np.int32))
    saved, load = np.zeros((count, count), np.float32), np.zeros_like(carts.loads[0])
    for cart in range(count):
        _price_merges(orders, pricer, carts, saved, cart, cart, load)
    of_pairs, partner = saved.copy(), saved.argmax(axis=1)
    while (most := saved[np.arange(count), partner]).max() > 0:
        a = int(most.argmax())
        b = int(partner[a])
        for order in carts.members[b, : carts.filled[b]].tolist():
            trade(orders, carts, order, a, NONE)
        reprice(orders, pricer, carts, a)
        saved[b] = saved[:, b] = 0
        _price_merges(orders, pricer, carts, saved, a, count, load)
        stale = (partner == a) | (partner == b) | (saved[a] > most)
        stale &= most > 0
        stale[a] = True
        partner[stale] = saved[stale].argmax(axis=1)
    return carts, of_pairs


@kernel
def _price_merges(
    orders: Orders, pricer: Pricer, carts: Carts, saved: Matrix, a: int, end: int, load: Integers
) -> None:
    """What cart `a` would save with each cart below `end`; 0 where they do not fit together."""
    members = pricer.members[0]
    for b in range(end):
        saving, count = 0.0, carts.filled[a] + carts.filled[b]
        if a != b and carts.filled[b] and count <= orders.most_orders:
            for k in range(len(load)):
                load[k] = carts.loads[a, k] + carts.loads[b, k]
            if overload(orders, load, NONE, NONE, NONE, NONE) == 0:
                for i in range(count):
                    second = i - carts.filled[a]
                    members[i] = carts.members[a, i] if second < 0 else carts.members[b, second]
                saving = carts.lengths[a] + carts.lengths[b] - price(orders, pricer, members, count)
        saved[a, b] = saved[b, a] = saving

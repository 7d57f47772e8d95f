"""Single Batch Iterated (Oxenstierna 2024): chain the nearest orders, from many starts."""

from collections.abc import Callable

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.batching.model.carts import Carts, alight, board, has_room
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.tour_length import Pricer
from pickwave.solvers.batching.published.groups import groups_of, new_plan, reprice
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import FAR, NONE, Indices, Matrix, Rng, kernel, shuffle
from pickwave.solvers.floor.stops import START

# How far each order is from each order, and, in the last row, from the start.
Measure = Callable[[Problem, Orders], Matrix]


def sequential_minimal_distances(problem: Problem, orders: Orders) -> Matrix:
    """SMD: for each stop of the one order, the way to the nearest stop of the other."""
    apart = np.zeros((len(problem.stops) + 1, len(problem.stops)), np.float32)
    for row, stops in zip(apart, [*problem.stops, [START]], strict=True):
        _add_minimal(orders, np.array(stops, np.int32), row)
    return apart


def centre_distances(problem: Problem, orders: Orders) -> Matrix:
    """COG: the Manhattan distance between the orders' mean positions."""
    if problem.positions is None:
        raise PickwaveError("The method sbi-cog needs a floor with coordinates")
    sums = np.add.reduceat(problem.positions[orders.visits], orders.first[:-1])
    x, y = (
        np.vstack((sums / np.diff(orders.first)[:, None], problem.positions[START]))
        .astype(np.float32)
        .T
    )
    apart: Matrix = np.abs(x[:, None] - x[:-1]) + np.abs(y[:, None] - y[:-1])
    return apart


def single_batch_iterated(
    measure: Measure, problem: Problem, orders: Orders, pricer: Pricer, budget: Budget, rng: Rng
) -> list[list[int]]:
    carts, apart = new_plan(orders), measure(problem, orders)
    firsts = np.arange(len(problem.stops), dtype=np.int32)
    shuffle(firsts, len(firsts), rng)
    shortest, best = construct(orders, pricer, carts, apart, NONE), carts.cart_of.copy()
    untried = firsts.tolist()
    for _, tries in budget.steps(cost=10 * len(firsts)):
        for _ in range(min(tries, len(untried))):
            if (length := construct(orders, pricer, carts, apart, untried.pop())) < shortest:
                shortest, best = length, carts.cart_of.copy()
        if not untried:
            break
    return groups_of(best)


@kernel
def _add_minimal(orders: Orders, stops: Indices, row: Matrix) -> None:
    for stop in stops:
        away = orders.distances[stop]
        for other in range(len(row)):
            least = away[orders.visits[orders.first[other]]]
            for v in range(orders.first[other] + 1, orders.first[other + 1]):
                least = min(least, away[orders.visits[v]])
            row[other] += least


@kernel
def construct(orders: Orders, pricer: Pricer, carts: Carts, apart: Matrix, first: int) -> float:
    """Fill cart after cart, each from the start; the very first order is `first`, unless NONE."""
    count = apart.shape[1]
    for order in range(count):
        if carts.cart_of[order] != NONE:
            alight(orders, carts, order)
    cart, seed, left, total = 0, first, count - (first != NONE), 0.0
    if first != NONE:
        board(orders, carts, 0, first)
    while True:
        least, chosen = FAR, NONE
        for order in range(count if carts.filled[cart] < orders.most_orders else 0):
            nearer = apart[seed, order] < least and carts.cart_of[order] == NONE
            if nearer and has_room(orders, carts, cart, order):
                least, chosen = apart[seed, order], order
        seed = chosen  # NONE is the start's row
        if chosen != NONE:
            board(orders, carts, cart, chosen)
            left -= 1
            continue
        reprice(orders, pricer, carts, cart)
        total += carts.lengths[cart]
        if left == 0:
            return float(total)
        cart += 1

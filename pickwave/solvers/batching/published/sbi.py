"""Single Batch Iterated (Oxenstierna 2024): fill carts by nearest neighbour, from many starts."""

from collections.abc import Callable

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.batching.model.carts import Carts, add_order, has_room, remove_order
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.tour_length import Workspace
from pickwave.solvers.batching.published.groups import groups_of, new_plan, update_length
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import FAR, NONE, Indices, Matrix, Rng, kernel, shuffle
from pickwave.solvers.floor.stops import START

# A measure returns how far each order is from each order. Its last row, which is the row NONE,
# has how far each order is from the start.
Measure = Callable[[Problem, Orders], Matrix]

# One construction counts as this many iterations of a budget for each order.
_ITERATIONS_PER_ORDER = 10


def sequential_minimal_distances(problem: Problem, orders: Orders) -> Matrix:
    """Measure by SMD: the sum, over one order's stops, of the walk to the other's nearest stop."""
    distances = np.zeros((len(problem.stops) + 1, len(problem.stops)), np.float32)
    for row, stops in zip(distances, [*problem.stops, [START]], strict=True):
        _add_minimal_distances(orders, np.array(stops, np.int32), row)
    return distances


def centre_distances(problem: Problem, orders: Orders) -> Matrix:
    """Measure by COG: the Manhattan distance between the orders' centres of gravity."""
    if problem.positions is None:
        raise PickwaveError("The method sbi-cog needs a floor with coordinates")
    sums = np.add.reduceat(problem.positions[orders.stops], orders.first_stop[:-1])
    centres = sums / np.diff(orders.first_stop)[:, None]
    x, y = np.vstack((centres, problem.positions[START])).astype(np.float32).T
    distances: Matrix = np.abs(x[:, None] - x[:-1]) + np.abs(y[:, None] - y[:-1])
    return distances


def single_batch_iterated(
    measure: Measure, problem: Problem, orders: Orders, space: Workspace, budget: Budget, rng: Rng
) -> list[list[int]]:
    """Construct a plan from each first order in random turn, and return the shortest's batches."""
    carts = new_plan(orders)
    order_distances = measure(problem, orders)
    first_orders = np.arange(orders.order_count, dtype=np.int32)
    shuffle(first_orders, len(first_orders), rng)
    untried = first_orders.tolist()
    shortest = construct(orders, space, carts, order_distances, NONE)
    best = carts.cart_of.copy()
    for _, tries in budget.steps(cost=_ITERATIONS_PER_ORDER * orders.order_count):
        for _ in range(min(tries, len(untried))):
            length = construct(orders, space, carts, order_distances, untried.pop())
            if length < shortest:
                shortest, best = length, carts.cart_of.copy()
        if not untried:
            break
    return groups_of(best)


@kernel
def _add_minimal_distances(orders: Orders, stops: Indices, row: Matrix) -> None:
    """Add to each order's entry the walk from each of the stops to that order's nearest stop."""
    for stop in stops:
        from_stop = orders.distances[stop]
        for other in range(len(row)):
            least = from_stop[orders.stops[orders.first_stop[other]]]
            for s in range(orders.first_stop[other] + 1, orders.first_stop[other + 1]):
                least = min(least, from_stop[orders.stops[s]])
            row[other] += least


@kernel
def construct(
    orders: Orders, space: Workspace, carts: Carts, order_distances: Matrix, first: int
) -> float:
    """Fill one cart after another, and return the plan's length.

    A cart begins with the order nearest to the start, and always takes next the order nearest to
    its last. Unless `first` is NONE, the first cart begins with that order.
    """
    count = order_distances.shape[1]
    for order in range(count):
        if carts.cart_of[order] != NONE:
            remove_order(orders, carts, order)
    cart = 0
    total = 0.0
    unbatched = count
    if first != NONE:
        add_order(orders, carts, 0, first)
        unbatched -= 1
    last = first
    while True:
        least, nearest = FAR, NONE
        if carts.counts[cart] < orders.most_orders:
            for order in range(count):
                is_nearer = order_distances[last, order] < least and carts.cart_of[order] == NONE
                if is_nearer and has_room(orders, carts, cart, order):
                    least, nearest = order_distances[last, order], order
        last = nearest  # NONE is the start's row
        if nearest != NONE:
            add_order(orders, carts, cart, nearest)
            unbatched -= 1
            continue
        update_length(orders, space, carts, cart)
        total += carts.lengths[cart]
        if unbatched == 0:
            return float(total)
        cart += 1

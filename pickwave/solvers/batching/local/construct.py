"""Build the first plan by a seed heuristic.

Each cart starts with the order whose own tour is longest, and always takes next the order that
saves most: the length of its own tour, less the detours to its stops.
"""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.batching.local.detours import lower_to_leg
from pickwave.solvers.batching.model.carts import (
    Carts,
    add_order,
    carts_of,
    has_room,
    plan_from,
    update_tour,
)
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.plan import Plan
from pickwave.solvers.batching.model.tour_length import (
    Workspace,
    batch_length,
    length_optimised,
    needs_tours,
)
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Matrix, inlined, kernel

# A cart chooses among this many unbatched orders, which keeps the time linear in a huge wave.
_CANDIDATES = 5000
# An order on a cart saves this share of its own tour, since a later cart might have saved some too.
_SAVED_SHARE = 0.8


def first_plan(
    orders: Orders, space: Workspace, warm_start: Plan, groups: Sequence[Indices]
) -> Plan:
    """Keep what still holds of an earlier plan, and put every other order on a cart.

    `groups` hold all the orders between them. One group after another is put on carts, so that
    orders mostly share a cart with those of their own group.
    """
    count = orders.order_count
    # Any two greedily filled carts together exceed a limit of every type of cart, so twice the
    # number of cartloads is always enough.
    cartloads = (orders.loads / orders.limits.min(axis=0)).sum() + count / orders.most_orders
    if len(orders.packing.carts):
        cartloads *= 2  # by the same argument, shared totes may be only half full
    carts = carts_of(orders, space, warm_start, spare=min(count, int(2 * cartloads) + 2))
    savings = np.zeros(count)
    detours = np.empty(len(orders.distances), np.float32)
    for group in groups:
        _fill_all(orders, space, carts, group[carts.cart_of[group] == NONE], savings, detours)
    return plan_from(carts)


@inlined
def _best_addition(
    orders: Orders, carts: Carts, cart: int, unbatched: Indices, savings: Floats, detours: Matrix
) -> int:
    """Return the index in `unbatched` of the order that fits and gains most, or NONE.

    An order gains its saving, less its detours. On an empty cart, detours do not count.
    """
    has_orders = carts.counts[cart] > 0
    best_gain, best = -FAR, NONE
    for i, order in enumerate(unbatched):
        if i >= _CANDIDATES and best != NONE:
            break
        gain = savings[order]
        if has_orders:
            for s in range(orders.first_stop[order], orders.first_stop[order + 1]):
                if gain <= best_gain:
                    break
                gain -= detours[orders.stops[s]]
        if gain > best_gain and has_room(orders, carts, cart, order):
            best_gain, best = gain, i
    return best


@kernel
def fill_cart(
    orders: Orders,
    space: Workspace,
    carts: Carts,
    cart: int,
    unbatched: Indices,
    savings: Floats,
    detours: Matrix,
) -> int:
    """Add unbatched orders to the cart until none fits, and return how many are left.

    Those that were added move to the end of `unbatched`. `savings` is the gain of having each
    order on a cart. `detours` is scratch space for what each stop would add to the tour.
    """
    left = len(unbatched)
    tour = carts.tours[cart]
    detours[:] = FAR
    for i in range(carts.tour_sizes[cart] - 1):
        lower_to_leg(orders, detours, tour[i], tour[i + 1])
    while carts.counts[cart] < orders.most_orders:
        i = _best_addition(orders, carts, cart, unbatched[:left], savings, detours)
        if i == NONE:
            break
        order = unbatched[i]
        left -= 1
        unbatched[i], unbatched[left] = unbatched[left], order
        add_order(orders, carts, cart, order)
        update_tour(orders, space, carts, cart, tour[1 : carts.tour_sizes[cart] - 1])
        # Only the legs at the order's stops can be new.
        for at in range(1, carts.tour_sizes[cart] - 1):
            for s in range(orders.first_stop[order], orders.first_stop[order + 1]):
                if orders.stops[s] == tour[at]:
                    lower_to_leg(orders, detours, tour[at - 1], tour[at])
                    lower_to_leg(orders, detours, tour[at], tour[at + 1])
    if carts.counts[cart] > 0 and needs_tours(orders):
        carts.lengths[cart] = length_optimised(orders, tour, carts.tour_sizes[cart])
    return left


@kernel
def _fill_all(
    orders: Orders,
    space: Workspace,
    carts: Carts,
    unbatched: Indices,
    savings: Floats,
    detours: Matrix,
) -> None:
    """Work out each unbatched order's saving, and then fill one cart after another."""
    left = len(unbatched)
    for i in range(left):
        savings[unbatched[i]] = _SAVED_SHARE * batch_length(orders, space, unbatched[i : i + 1], 1)
    for cart in range(len(carts.counts)):
        if left > 0 and carts.counts[cart] < orders.most_orders:
            left = fill_cart(orders, space, carts, cart, unbatched[:left], savings, detours)

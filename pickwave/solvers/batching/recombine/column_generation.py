"""Look for batches that are worth more than they cost, at the orders' prices.

This is column generation by random walks. A step measures one batch where annealing measures
two, and what it finds need not fit any plan yet. A batch's value is the sum of its orders' prices
and the price of a cart, and its reduced cost is its length less its value.
"""

import math

from pickwave.solvers.batching.local.changes import (
    Change,
    estimate_length,
    members_after,
    optimise_tour,
    optimistic_length,
    random_member,
)
from pickwave.solvers.batching.local.pool import Pool, add_to_pool
from pickwave.solvers.batching.model.carts import (
    Carts,
    add_order,
    cart_overload,
    remove_order,
    update_tour,
)
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.tour_length import Workspace, needs_tours
from pickwave.solvers.batching.recombine.duals import CART
from pickwave.solvers.compiled import (
    NONE,
    Floats,
    Indices,
    Rng,
    below,
    copy_into,
    kernel,
    uniform,
    wide,
)
from pickwave.solvers.routing.tours import descend

# A walk starts afresh after this many steps. Longer walks get further, but from fewer seeds.
STEPS_PER_WALK = 200

# A step's kind is a random number below _KINDS. Most kinds trade one order for another. These
# change the number of orders, or trade two at once.
_KINDS = 16
_NONE_LEAVES = 0
_TWO_LEAVE = (13, 14, 15)
_TWO_JOIN = (1, 2, 15)

# One step hardly ever shortens a tour to less than this share, so a step that would have to is
# not measured.
_SHORTEST_LIKELY_SHARE = 0.88


@kernel
def generate_columns(
    orders: Orders,
    space: Workspace,
    cart: Carts,
    pool: Pool,
    seeds: Indices,
    prices: Floats,
    most_reduced_cost: float,
    temperature: float,
    slack: float,
    walks: int,
    rng: Rng,
) -> None:
    """Walk from random seed batches, and pool each batch met whose reduced cost is low enough.

    `cart` is a plan of one cart, which holds the walk's batch. A step is accepted by the
    Metropolis rule on the reduced cost, and never overloads the cart.
    """
    keys = orders.keys
    order_count = len(orders.first_stop) - 1
    for _ in range(walks):
        while cart.counts[0] > 0:
            remove_order(orders, cart, cart.members[0, 0])
        value = prices[CART]
        for order in seeds[below(rng, len(seeds))]:
            if order != NONE:
                add_order(orders, cart, 0, order)
                value += prices[order]
        update_tour(orders, space, cart, 0, cart.tours[0, :0])
        if needs_tours(orders):
            cart.lengths[0] = descend(orders.distances, cart.tours[0], cart.tour_sizes[0])

        for _ in range(STEPS_PER_WALK):
            # Draw a change that is possible and fits.
            kind = below(rng, _KINDS)
            out = random_member(cart, 0, NONE, rng) if kind != _NONE_LEAVES else NONE
            out2 = random_member(cart, 0, out, rng) if kind in _TWO_LEAVE else NONE
            new = below(rng, order_count)
            new2 = below(rng, order_count) if kind in _TWO_JOIN else NONE
            if new == new2 or cart.cart_of[new] != NONE or cart.cart_of[new2] != NONE:
                continue
            count = cart.counts[0] + 1 + int(new2 != NONE) - int(out != NONE) - int(out2 != NONE)
            if count > orders.most_orders:
                continue
            if cart_overload(orders, cart, 0, out, out2, new, new2) > 0:
                continue

            # Measure it, as long as it could still be pooled or accepted.
            new_value = value + prices[new] + prices[new2] - prices[out] - prices[out2]
            if new_value + most_reduced_cost < _SHORTEST_LIKELY_SHARE * cart.lengths[0]:
                continue
            key = cart.keys[0] ^ keys[out] ^ keys[out2] ^ keys[new] ^ keys[new2]
            change = Change(0, out, out2, new, wide(new2), key)
            threshold = cart.lengths[0] - value - temperature * math.log(uniform(rng))
            length, size = estimate_length(orders, space, cart, change, 0)
            if optimistic_length(length, slack) - new_value > max(threshold, most_reduced_cost):
                continue
            if needs_tours(orders):
                length, size = optimise_tour(orders, space, cart, change, 0, size)

            reduced_cost = length - new_value
            if reduced_cost <= most_reduced_cost:
                members_after(cart, change, space.members[0])
                add_to_pool(pool, key, space.members[0], count, length)
            if reduced_cost <= threshold:
                for order in (out, out2):
                    if order != NONE:
                        remove_order(orders, cart, order)
                for order in (new, new2):
                    if order != NONE:
                        add_order(orders, cart, 0, order)
                cart.lengths[0] = length
                value = new_value
                if needs_tours(orders):
                    copy_into(cart.tours[0], space.tours[0], size)
                    cart.tour_sizes[0] = size

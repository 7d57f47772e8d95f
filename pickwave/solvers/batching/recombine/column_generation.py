"""Look for batches that are worth more than they cost, at the orders' prices.

This is column generation by random walks, where a formula gives the lengths; `refilling` does it
elsewhere. A step measures one batch where annealing measures two, and what it finds need not fit
any plan yet. A batch's value is the sum of its orders' prices and the price of a cart, less the
patience that it wastes. Its reduced cost is its length less its value.
"""

import math
from typing import NamedTuple

from pickwave.solvers.batching.local.changes import (
    Change,
    estimate_length,
    members_after,
    random_member,
)
from pickwave.solvers.batching.local.pool import Pool, add_to_pool
from pickwave.solvers.batching.model.carts import (
    Carts,
    add_order,
    cart_overload,
    remove_order,
)
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.tour_length import Workspace, length_by_formula
from pickwave.solvers.batching.model.waiting import wasted_after
from pickwave.solvers.batching.recombine.duals import CART
from pickwave.solvers.compiled import (
    NONE,
    Floats,
    Indices,
    Rng,
    below,
    kernel,
    uniform,
    wide,
)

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


class Pricing(NamedTuple):
    """What a worker's walks go by, in one round."""

    seeds: Indices
    """The batches that walks start from, each padded with NONE."""
    prices: Floats
    patience: Floats
    most_reduced_cost: float
    """A batch with a higher reduced cost is not pooled."""
    temperature: float
    slack: float
    """As in `anneal.Parameters`."""


@kernel
def generate_columns(
    orders: Orders,
    space: Workspace,
    cart: Carts,
    pool: Pool,
    pricing: Pricing,
    walks: int,
    rng: Rng,
) -> None:
    """Walk from random seed batches, and pool each batch met whose reduced cost is low enough.

    `cart` is a plan of one cart, which holds the walk's batch. A step is accepted by the
    Metropolis rule on the reduced cost, and never overloads the cart.
    """
    seeds, prices, patience, most_reduced_cost, temperature, _ = pricing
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
        cart.lengths[0] = length_by_formula(orders, space, cart.members[0], cart.counts[0])
        wasted = wasted_after(patience, cart.members[0, : cart.counts[0]], NONE, NONE, NONE, NONE)
        value -= wasted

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
            members = cart.members[0, : cart.counts[0]]
            new_wasted = wasted_after(patience, members, out, out2, new, wide(new2))
            new_value = value + prices[new] + prices[new2] - prices[out] - prices[out2]
            new_value += wasted - new_wasted
            if new_value + most_reduced_cost < _SHORTEST_LIKELY_SHARE * cart.lengths[0]:
                continue
            key = cart.keys[0] ^ keys[out] ^ keys[out2] ^ keys[new] ^ keys[new2]
            change = Change(0, out, out2, new, wide(new2), key)
            threshold = cart.lengths[0] - value - temperature * math.log(uniform(rng))
            length, _ = estimate_length(orders, space, cart, change, 0)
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
                value, wasted = new_value, new_wasted

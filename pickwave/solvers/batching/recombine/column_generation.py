"""Look for batches that are worth more than they cost, at the orders' prices.

This is column generation by random walks. A step prices one batch where annealing prices
two, and what it finds need not fit any plan yet.
"""

import math

from pickwave.solvers.batching.local.changes import (
    Change,
    estimate,
    hope,
    list_members,
    polish,
    random_member,
)
from pickwave.solvers.batching.local.pool import Pool, collect
from pickwave.solvers.batching.model.carts import Carts, alight, board, reroute
from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.tour_length import Pricer, by_tours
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

STEPS = 200


@kernel
def generate_columns(
    orders: Orders,
    pricer: Pricer,
    cart: Carts,
    pool: Pool,
    seeds: Indices,
    prices: Floats,
    worth_keeping: float,
    temperature: float,
    slack: float,
    walks: int,
    rng: Rng,
) -> None:
    """Walk from random seeds, and pool each batch whose reduced cost is `worth_keeping` or less."""
    count, keys = len(prices) - 2, orders.keys
    for _ in range(walks):
        while cart.filled[0]:
            alight(orders, cart, cart.members[0, 0])
        worth = prices[count]
        for order in seeds[below(rng, len(seeds))]:
            if order != NONE:
                board(orders, cart, 0, order)
                worth += prices[order]
        reroute(orders, pricer, cart, 0, cart.tours[0, :0])
        if by_tours(orders):
            cart.lengths[0] = descend(orders.distances, cart.tours[0], cart.sizes[0])
        for _ in range(STEPS):
            # Mostly one order for another; sometimes one more or one fewer.
            kind = below(rng, 16)
            out = random_member(cart, 0, NONE, rng) if kind else NONE
            out2 = random_member(cart, 0, out, rng) if kind >= 13 else NONE
            new, new2 = below(rng, count), below(rng, count) if kind in (1, 2, 15) else NONE
            size = cart.filled[0] + 1 + (new2 != NONE) - (out != NONE) - (out2 != NONE)
            if new == new2 or cart.cart_of[new] != NONE or cart.cart_of[new2] != NONE:
                continue
            if size > orders.most_orders or overload(orders, cart.loads[0], out, out2, new, new2):
                continue
            then_worth = worth + prices[new] + prices[new2] - prices[out] - prices[out2]
            # One change hardly ever shortens a tour by more than this.
            if then_worth + worth_keeping < 0.88 * cart.lengths[0]:
                continue
            key = cart.keys[0] ^ keys[out] ^ keys[out2] ^ keys[new] ^ keys[new2]
            change = Change(0, out, out2, new, wide(new2), key)
            allowed = cart.lengths[0] - worth - temperature * math.log(uniform(rng))
            length, stops = estimate(orders, pricer, cart, change, 0)
            if hope(length, slack) - then_worth > max(allowed, worth_keeping):
                continue
            if by_tours(orders):
                length, stops = polish(orders, pricer, cart, change, 0, stops)
            if length - then_worth <= worth_keeping:
                list_members(cart, change, pricer.members[0])
                collect(pool, key, pricer.members[0], size, length)
            if length - then_worth <= allowed:
                for order in (out, out2):
                    if order != NONE:
                        alight(orders, cart, order)
                for order in (new, new2):
                    if order != NONE:
                        board(orders, cart, 0, order)
                cart.lengths[0], worth = length, then_worth
                if by_tours(orders):
                    copy_into(cart.tours[0], pricer.tours[0], stops)
                    cart.sizes[0] = stops

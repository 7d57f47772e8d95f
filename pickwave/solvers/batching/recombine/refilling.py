"""Look for batches that are worth more than they cost, where each needs a tour to be measured.

Tours are too slow for the blind steps of `column_generation`. So a step here takes an order or two
off the cart, estimates what every other order would add to the tour that is left, and measures only
the few refills that promise most.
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
from pickwave.solvers.batching.local.detours import Detours, detour_for, update_detours
from pickwave.solvers.batching.local.pool import Pool, add_to_pool
from pickwave.solvers.batching.model.carts import (
    Carts,
    add_order,
    cart_overload,
    remove_order,
    update_tour,
)
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.tour_length import Workspace, cached_length, length_optimised
from pickwave.solvers.batching.model.waiting import wasted_after
from pickwave.solvers.batching.recombine.column_generation import Pricing
from pickwave.solvers.batching.recombine.duals import CART
from pickwave.solvers.compiled import FAR, NONE, Floats, Rng, below, inlined, kernel, uniform

# A walk starts afresh after this many steps. Longer walks get further, but from fewer seeds.
_STEPS_PER_WALK = 8
# A step measures this many refills that are new. More make fewer steps.
_REFILLS_PER_STEP = 4
# One step in this many takes two orders off the cart.
_TWO_LEAVE_ONE_IN = 2
# An order adds about this share of the sum of its stops' detours, once the tour is optimised.
_SHARE_OF_DETOURS = 0.55
# Each estimate gets up to this many temperatures of noise, so that walks do not repeat themselves.
_NOISE_TEMPERATURES = 8


@kernel
def refill_batches(
    orders: Orders,
    space: Workspace,
    cart: Carts,
    detours: Detours,
    gains: Floats,
    pool: Pool,
    pricing: Pricing,
    walks: int,
    rng: Rng,
) -> None:
    """Walk from random seed batches, and pool each batch met whose reduced cost is low enough.

    `cart` is a plan of one cart, which holds the walk's batch. `gains` is scratch space.
    """
    prices, patience, most_reduced_cost = (
        pricing.prices,
        pricing.patience,
        pricing.most_reduced_cost,
    )
    for step in range(walks * _STEPS_PER_WALK):
        if step % _STEPS_PER_WALK == 0:
            while cart.counts[0] > 0:
                remove_order(orders, cart, cart.members[0, 0])
            for order in pricing.seeds[below(rng, len(pricing.seeds))]:
                if order != NONE:
                    add_order(orders, cart, 0, order)

        # Take orders off, and estimate what each order would gain by joining those that stay.
        out = random_member(cart, 0, NONE, rng)
        out2 = random_member(cart, 0, out, rng) if below(rng, _TWO_LEAVE_ONE_IN) == 0 else NONE
        for order in (out, out2):
            if order != NONE:
                remove_order(orders, cart, order)
        update_tour(orders, space, cart, 0, cart.tours[0, 1 : cart.tour_sizes[0] - 1])
        length_optimised(orders, cart.tours[0], cart.tour_sizes[0])
        update_detours(orders, cart, patience, detours, 0)
        members = cart.members[0, : cart.counts[0]]
        value = prices[CART]
        for order in members:
            value += prices[order]
        for order in range(len(gains)):
            gains[order] = -FAR
            if cart.cart_of[order] == NONE and _fits(orders, cart, order, NONE):
                cost = _SHARE_OF_DETOURS * detour_for(orders, detours, 0, order)
                cost += wasted_after(patience, members, NONE, NONE, order, NONE)
                noise = _NOISE_TEMPERATURES * pricing.temperature * uniform(rng)
                gains[order] = prices[order] - cost + noise

        # Measure the best refills. The walk goes on from the best that is good enough and new.
        best, best2 = out, out2
        least = most_reduced_cost - pricing.temperature * math.log(uniform(rng))
        measured = 0
        while measured < _REFILLS_PER_STEP:
            new, new2 = _best_refill(orders, cart, gains)
            if new == NONE:
                break
            gains[new] = -FAR
            key = cart.keys[0] ^ orders.keys[new] ^ orders.keys[new2]
            measured += int(cached_length(space, key) == 0)
            change = Change(0, NONE, NONE, new, new2, key)
            new_value = value + prices[new] + prices[new2]
            new_value -= wasted_after(patience, members, NONE, NONE, new, new2)
            length, size = estimate_length(orders, space, cart, change, 0)
            if optimistic_length(length, pricing.slack) - new_value > max(least, most_reduced_cost):
                continue
            if length < 0:
                length, size = optimise_tour(orders, space, cart, change, 0, size)
            reduced_cost = length - new_value
            if reduced_cost <= most_reduced_cost:
                count = members_after(cart, change, space.members[0])
                add_to_pool(pool, key, space.members[0], count, length)
            if reduced_cost < least and new not in (out, out2):
                best, best2, least = new, new2, reduced_cost
        for order in (best, best2):
            if order != NONE:
                add_order(orders, cart, 0, order)


@inlined
def _fits(orders: Orders, cart: Carts, new: int, new2: int) -> bool:
    if cart.counts[0] + 1 + int(new2 != NONE) > orders.most_orders:
        return False
    return cart_overload(orders, cart, 0, NONE, NONE, new, new2) == 0


@inlined
def _best_refill(orders: Orders, cart: Carts, gains: Floats) -> tuple[int, int]:
    """Return the order that gains most, and the best that then still fits and gains. Or NONE."""
    new, most = NONE, -FAR
    for order in range(len(gains)):
        if gains[order] > most:
            new, most = order, gains[order]
    new2, most = NONE, 0.0
    for order in range(len(gains)):
        if gains[order] > most and order != new and _fits(orders, cart, new, order):
            new2, most = order, gains[order]
    return new, new2

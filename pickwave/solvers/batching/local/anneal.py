"""Simulated annealing over exchanges of orders between two carts.

Carts may be overloaded on the way, under a penalty that adapts. The best feasible plan is kept
apart, and each feasible batch that the search holds goes into a pool.
"""

import math
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.local.changes import (
    Change,
    estimate_length,
    optimise_tour,
    optimistic_length,
    random_member,
)
from pickwave.solvers.batching.local.pool import Pool, add_to_pool
from pickwave.solvers.batching.model.carts import (
    Carts,
    add_order,
    cart_overload,
    copy_cart,
    remove_order,
)
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.tour_length import Workspace, needs_tours
from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Flags,
    Floats,
    Indices,
    Rng,
    below,
    copy_into,
    inlined,
    kernel,
    uniform,
    wide,
)

# The entries of `State.scalars`. A penalty is in metres for an overload of 1.
PENALTY, BEST_LENGTH, LEAST_PENALTY, MOST_PENALTY = range(4)

# A move's kind is a random number below _KINDS. Those before the first threshold shift one order.
# Most moves are plain swaps, since those keep full carts full and are the quickest to measure.
_KINDS = 16
_SWAP_FROM = 2
_TWO_FOR_ONE_FROM = 11
_TWO_FOR_TWO_FROM = 15

# One partner cart in this many is drawn with no regard to distance, so that empty carts are tried.
_RANDOM_PARTNER_ONE_IN = 16
# Where a partner is the nearest of more draws than this, its order is chosen by distance too.
_DRAWS_TO_CHOOSE_ORDER = 4
# That order is the nearest of this many. More find a better one, and make each move slower.
_ORDER_CANDIDATES = 3

# No cart may exceed its limits by more than this share, so that a feasible plan stays within reach.
_MOST_OVERLOAD = 0.25
# The penalty is adapted once in this many moves, which gives its last change time to show.
ADAPT_EVERY = 64
# A move is not measured if its penalty is more than it could plausibly make up for: this share of
# the two tours, plus this many temperatures.
_LARGEST_LIKELY_GAIN = 0.15
_LARGEST_LIKELY_TEMPERATURES = 5
# A move this many temperatures worse is accepted with probability e^-12,
# so it is rejected without computing the logarithm.
_REJECT_ABOVE_TEMPERATURES = 12
# A plan is a new best only if it is shorter by this share, since the running total drifts.
_ROUNDING = 1e-9


class State(NamedTuple):
    """What one annealing run keeps between calls of the kernel, besides its carts."""

    own_orders: Indices
    """The orders on its carts. Other threads may be annealing the rest."""
    overloads: Floats
    """Each cart's overload."""
    best: Carts
    """The best feasible plan so far."""
    differs_from_best: Flags
    scalars: Floats
    rng: Rng


class Parameters(NamedTuple):
    """How the search behaves during one call of the kernel."""

    temperature: float
    target_overloaded: float
    """The penalty tends to rise while more carts than this are overloaded, and else to fall."""
    penalty_factor: float
    """The factor by which the penalty rises or falls."""
    slack: float
    """The share by which a rough length may shrink when its tour is optimised."""
    partner_draws: int
    """A partner cart is that of the nearest of this many random stops."""


@inlined
def _random_stop(orders: Orders, order: int, rng: Rng) -> int:
    first = orders.first_stop[order]
    return wide(orders.stops[first + below(rng, orders.first_stop[order + 1] - first)])


@inlined
def _partner_cart(orders: Orders, carts: Carts, state: State, order: int, draws: int) -> int:
    """Draw a cart that is likely to pass near the order. It may be the order's own."""
    if draws == 1 or below(state.rng, _RANDOM_PARTNER_ONE_IN) == 0:
        return below(state.rng, len(carts.counts))
    from_order = orders.distances[_random_stop(orders, order, state.rng)]
    least, partner = FAR, carts.cart_of[order]
    for _ in range(draws):
        other = state.own_orders[below(state.rng, len(state.own_orders))]
        distance = from_order[_random_stop(orders, other, state.rng)]
        if distance < least and carts.cart_of[other] != carts.cart_of[order]:
            least, partner = distance, carts.cart_of[other]
    return wide(partner)


@inlined
def _distance_to_tour(orders: Orders, carts: Carts, cart: int, order: int) -> float:
    """Return the sum of the distances from each of the order's stops to the cart's nearest."""
    total = 0.0
    for s in range(orders.first_stop[order], orders.first_stop[order + 1]):
        from_stop = orders.distances[orders.stops[s]]
        least = np.float32(FAR)
        for i in range(carts.tour_sizes[cart]):
            least = min(least, from_stop[np.uint32(carts.tours[cart, i])])
        total += float(least)
    return total


@inlined
def _nearest_member(
    orders: Orders, carts: Carts, source: int, target: int, first: int, rng: Rng
) -> int:
    """Of `first` and a few more orders of the source cart, return the nearest to the target."""
    nearest, least = first, _distance_to_tour(orders, carts, target, first)
    for _ in range(_ORDER_CANDIDATES - 1):
        other = random_member(carts, source, NONE, rng)
        distance = _distance_to_tour(orders, carts, target, other)
        if distance < least:
            nearest, least = other, distance
    return nearest


@kernel
def anneal(
    orders: Orders,
    space: Workspace,
    carts: Carts,
    state: State,
    pool: Pool,
    parameters: Parameters,
    moves: int,
) -> None:
    """Try some moves at one temperature, and accept each by the Metropolis rule.

    A move sends the orders `u` and `u2` from cart `a` to cart `b`, and `v` and `v2` the other way.
    All but `u` may be NONE. Nearly every move is rejected, so the tests go from the cheapest to
    the dearest, and the carts are changed only after the last.
    """
    rng, scalars, overloads = state.rng, state.scalars, state.overloads
    keys, members, lengths = orders.keys, carts.members, carts.lengths
    temperature, slack = parameters.temperature, parameters.slack
    total = 0.0
    overloaded = 0
    for cart in range(len(overloads)):
        total += lengths[cart]
        if overloads[cart] > 0:
            overloaded += 1
        else:
            add_to_pool(pool, carts.keys[cart], members[cart], carts.counts[cart], lengths[cart])

    for move in range(moves):
        if move % ADAPT_EVERY == 0:
            # The target is drawn around its mean, so that a fraction of a cart can be aimed at.
            if overloaded > parameters.target_overloaded * 2 * uniform(rng):
                penalty = scalars[PENALTY] * parameters.penalty_factor
            else:
                penalty = scalars[PENALTY] * (1 / parameters.penalty_factor)
            scalars[PENALTY] = min(max(penalty, scalars[LEAST_PENALTY]), scalars[MOST_PENALTY])

        # Draw a move.
        u = wide(state.own_orders[below(rng, len(state.own_orders))])
        a = wide(carts.cart_of[u])
        b = _partner_cart(orders, carts, state, u, parameters.partner_draws)
        if a == b:
            continue
        kind = below(rng, _KINDS)
        is_swap = kind >= _SWAP_FROM or carts.counts[b] == orders.most_orders
        v = random_member(carts, b, NONE, rng) if is_swap else NONE
        if v != NONE and parameters.partner_draws > _DRAWS_TO_CHOOSE_ORDER and needs_tours(orders):
            v = _nearest_member(orders, carts, b, a, v, rng)
        u2 = random_member(carts, a, u, rng) if kind >= _TWO_FOR_ONE_FROM else NONE
        v2 = random_member(carts, b, v, rng) if kind >= _TWO_FOR_TWO_FROM else NONE

        # Test the loads.
        net_to_b = 1 + int(u2 != NONE) - int(v != NONE) - int(v2 != NONE)
        if max(carts.counts[a] - net_to_b, carts.counts[b] + net_to_b) > orders.most_orders:
            continue
        overload_a = cart_overload(orders, carts, a, u, u2, v, v2)
        overload_b = cart_overload(orders, carts, b, v, v2, u, u2)
        if max(overload_a, overload_b) > _MOST_OVERLOAD:
            continue
        added_penalty = scalars[PENALTY] * (overload_a + overload_b - overloads[a] - overloads[b])
        before = lengths[a] + lengths[b]
        if (
            added_penalty
            > _LARGEST_LIKELY_GAIN * before + _LARGEST_LIKELY_TEMPERATURES * temperature
        ):
            continue

        # Test the estimated lengths.
        moved = keys[u] ^ keys[u2] ^ keys[v] ^ keys[v2]
        change_a = Change(a, u, u2, v, v2, carts.keys[a] ^ moved)
        change_b = Change(b, v, v2, u, u2, carts.keys[b] ^ moved)
        length_a, size_a = estimate_length(orders, space, carts, change_a, 0)
        length_b, size_b = estimate_length(orders, space, carts, change_b, 1)
        at_best = optimistic_length(length_a, slack) + optimistic_length(length_b, slack)
        if at_best > before - added_penalty + _REJECT_ABOVE_TEMPERATURES * temperature:
            continue
        threshold = before - added_penalty - temperature * math.log(uniform(rng))
        if at_best > threshold:
            continue

        # Test the optimised tours. A formula's estimate was exact already.
        if needs_tours(orders):
            length_a, size_a = optimise_tour(orders, space, carts, change_a, 0, size_a)
            if length_a + optimistic_length(length_b, slack) > threshold:
                continue
            length_b, size_b = optimise_tour(orders, space, carts, change_b, 1, size_b)
            if length_a + length_b > threshold:
                continue
            copy_into(carts.tours[a], space.tours[0], size_a)
            copy_into(carts.tours[b], space.tours[1], size_b)
            carts.tour_sizes[a], carts.tour_sizes[b] = size_a, size_b

        # Make the move.
        _exchange(orders, carts, change_a, b)
        lengths[a], lengths[b] = length_a, length_b
        total += length_a + length_b - before
        overloaded -= int(overloads[a] > 0) + int(overloads[b] > 0)
        overloads[a], overloads[b] = overload_a, overload_b
        for cart in (a, b):
            state.differs_from_best[cart] = True
            if overloads[cart] > 0:
                overloaded += 1
            else:
                key = carts.keys[cart]
                add_to_pool(pool, key, members[cart], carts.counts[cart], lengths[cart])
        if overloaded == 0 and total < scalars[BEST_LENGTH] * (1 - _ROUNDING):
            scalars[BEST_LENGTH] = total
            _keep_as_best(carts, state)


@kernel
def _exchange(orders: Orders, carts: Carts, change: Change, other_cart: int) -> None:
    """Move the orders that leave the change's cart to the other cart, and those that join back."""
    moving = change.out, change.out2, change.new, change.new2
    targets = other_cart, other_cart, change.cart, change.cart
    for order in moving:
        if order != NONE:
            remove_order(orders, carts, order)
    for i in range(len(moving)):
        if moving[i] != NONE:
            add_order(orders, carts, targets[i], moving[i])


@kernel
def _keep_as_best(carts: Carts, state: State) -> None:
    for cart in range(len(state.differs_from_best)):
        if state.differs_from_best[cart]:
            state.differs_from_best[cart] = False
            copy_cart(state.best, carts, cart)

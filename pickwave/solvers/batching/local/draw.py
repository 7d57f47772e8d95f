"""Draw the moves that annealing tries: at random, or among those that `detours` thinks may pay."""

from typing import NamedTuple

from pickwave.solvers.batching.local.changes import random_member
from pickwave.solvers.batching.local.detours import Detours, detour_for
from pickwave.solvers.batching.model.carts import Carts
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Rng, below, inlined, wide

# A move's kind is a random number below _KINDS. Those before the first threshold shift one order.
# Most moves are plain swaps, since those keep full carts full and are the quickest to measure.
_KINDS = 16
_SWAP_FROM = 2
_TWO_FOR_ONE_FROM = 11
_TWO_FOR_TWO_FROM = 15
# One partner cart in this many is drawn with no regard to distance, so that empty carts are tried.
_RANDOM_PARTNER_ONE_IN = 16


class Move(NamedTuple):
    """The orders `u` and `u2` go from cart `a` to cart `b`, and `v` and `v2` the other way.

    All but `u` may be NONE. A draw that found no move has the same cart for `a` and `b`.
    """

    a: int
    b: int
    u: int
    u2: int
    v: int
    v2: int


@inlined
def overloaded_cart(overloads: Floats, rng: Rng) -> int:
    """Draw one of the carts that are overloaded. There must be one."""
    cart = below(rng, len(overloads))
    while overloads[cart] == 0:
        cart = cart + 1 if cart + 1 < len(overloads) else 0
    return cart


@inlined
def random_move(
    orders: Orders, carts: Carts, u: int, own_orders: Indices, draws: int, rng: Rng
) -> Move:
    """Draw a move of the order `u` to a cart that is likely to pass near it."""
    a = wide(carts.cart_of[u])
    b = _cart_near(orders, carts, own_orders, u, draws, rng)
    kind = below(rng, _KINDS)
    is_swap = kind >= _SWAP_FROM or carts.counts[b] == orders.most_orders
    v = random_member(carts, b, NONE, rng) if is_swap else NONE
    u2 = random_member(carts, a, u, rng) if kind >= _TWO_FOR_ONE_FROM else NONE
    v2 = random_member(carts, b, v, rng) if kind >= _TWO_FOR_TWO_FROM else NONE
    return Move(a, b, u, u2, v, v2)


@inlined
def promising_move(
    orders: Orders,
    carts: Carts,
    detours: Detours,
    patience: Floats,
    u: int,
    draws: int,
    most_added: float,
    rng: Rng,
) -> Move:
    """Draw a shift or swap that is estimated to add less than `most_added` to the plan's cost.

    The order `u` goes to the nearest of `draws` random carts. That cart sends back the first of
    its orders for which the move is good enough, or none if it has room.
    """
    a = b = wide(carts.cart_of[u])
    least = FAR
    for _ in range(draws):
        cart = below(rng, len(carts.counts))
        detour = detour_for(orders, detours, cart, u)
        if detour < least and cart != a:
            least, b = detour, cart
    most_added -= least - detours.savings[u]

    count_a, count_b = carts.counts[a], carts.counts[b]
    choices = count_b + int(count_b < orders.most_orders)
    at = below(rng, choices)
    for _ in range(choices):
        at = at + 1 if at + 1 < choices else 0
        v = wide(carts.members[b, at]) if at < count_b else NONE
        added = -detours.savings[v]
        if len(patience) > 0 and count_b > 0:
            added += _patience_lost(patience, detours, u, v, carts.members[b, 0], count_a, count_b)
        if added < most_added and v != NONE:
            added += detour_for(orders, detours, a, v)
        if added < most_added:
            return Move(a, b, u, NONE, v, NONE)
    return Move(a, a, u, NONE, NONE, NONE)


@inlined
def _patience_lost(
    patience: Floats, detours: Detours, u: int, v: int, on_b: int, count_a: int, count_b: int
) -> float:
    """Return how much more patience two carts waste if `u` and `v` trade places.

    `v` may be NONE. `on_b` is any order of the cart that `u` joins.
    """
    others = detours.others_patience
    least_a, least_b = min(others[u], patience[u]), min(others[on_b], patience[on_b])
    if v == NONE:
        kept = (count_a - 1) * others[u] + (count_b + 1) * min(least_b, patience[u])
    else:
        kept = count_a * min(others[u], patience[v]) + count_b * min(others[v], patience[u])
    return float(count_a * least_a + count_b * least_b - kept)


@inlined
def _cart_near(
    orders: Orders, carts: Carts, own_orders: Indices, order: int, draws: int, rng: Rng
) -> int:
    """Return the cart of the nearest of some random stops. It may be the order's own."""
    if draws == 1 or below(rng, _RANDOM_PARTNER_ONE_IN) == 0:
        return below(rng, len(carts.counts))
    from_order = orders.distances[_random_stop(orders, order, rng)]
    least, partner = FAR, carts.cart_of[order]
    for _ in range(draws):
        other = own_orders[below(rng, len(own_orders))]
        distance = from_order[_random_stop(orders, other, rng)]
        if distance < least and carts.cart_of[other] != carts.cart_of[order]:
            least, partner = distance, carts.cart_of[other]
    return wide(partner)


@inlined
def _random_stop(orders: Orders, order: int, rng: Rng) -> int:
    first = orders.first_stop[order]
    return wide(orders.stops[first + below(rng, orders.first_stop[order + 1] - first)])

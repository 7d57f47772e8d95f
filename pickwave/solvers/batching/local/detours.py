"""Tables that estimate a move between two large carts in a few steps, without building a tour.

For each cart they hold what every stop would add to its tour, and for each order what its cart
would save without it. Nearly all moves are far from paying, and are rejected on these alone.
"""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.carts import Carts
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Matrix, inlined, kernel

# In `Detours.needed_by`, this marks a stop that several of the cart's orders need.
_SHARED = -2


class Detours(NamedTuple):
    """The tables of one run. `by_stop` has no rows if the run does without them."""

    by_stop: Matrix
    """For each cart, the least that each stop would add to its tour."""
    caps: Matrix
    """For each of `Orders.stops`, the most that it adds once its order's earlier stops are in."""
    savings: Floats
    """What each order's cart would save by leaving out the stops that only this order needs."""
    others_patience: Floats
    """For each order, the least patience among the other orders of its cart."""
    needed_by: Indices
    """Scratch space, with an entry for each stop."""


def new_detours(orders: Orders, carts: int) -> Detours:
    """Return empty tables for this many carts, which `update_detours` fills."""
    caps = np.empty(len(orders.stops), np.float32)
    if carts:
        _fill_caps(orders, caps)
    return Detours(
        by_stop=np.empty((carts, len(orders.distances)), np.float32),
        caps=caps,
        savings=np.zeros(orders.order_count + 1),
        others_patience=np.zeros(orders.order_count + 1),
        needed_by=np.zeros(len(orders.distances), np.int32),
    )


@inlined
def has_detours(detours: Detours) -> bool:
    """Return whether the run estimates its moves by these tables."""
    return len(detours.by_stop) > 0


@inlined
def detour_for(orders: Orders, detours: Detours, cart: int, order: int) -> float:
    """Return about what the order would add to the cart's tour."""
    by_stop = detours.by_stop[cart]
    total = np.float32(0)
    for s in range(np.uint32(orders.first_stop[order]), np.uint32(orders.first_stop[order + 1])):
        total += min(by_stop[np.uint32(orders.stops[s])], detours.caps[s])
    return float(total)


@inlined
def lower_to_leg(orders: Orders, by_stop: Matrix, here: int, there: int) -> None:
    """Lower each stop's detour to what it would add to the leg from `here` to `there`."""
    from_here, to_there = orders.distances[here], orders.reverse[there]
    leg = orders.distances[here, there] - np.float32(orders.stop_m)
    for stop in range(len(by_stop)):
        # `min` would compile to a masked store, which is four times as slow on some processors.
        by_stop[stop] = np.minimum(by_stop[stop], from_here[stop] + to_there[stop] - leg)


@kernel
def update_detours(
    orders: Orders, carts: Carts, patience: Floats, detours: Detours, cart: int
) -> None:
    """Bring the tables into line with one cart's orders and tour."""
    tour = carts.tours[cart, : carts.tour_sizes[cart]]
    members = carts.members[cart, : carts.counts[cart]]
    by_stop = detours.by_stop[cart]
    by_stop[:] = FAR
    for i in range(len(tour) - 1):
        lower_to_leg(orders, by_stop, tour[i], tour[i + 1])
    for stop in tour:
        by_stop[stop] = 0
    _update_savings(orders, detours, members, tour)
    if len(members) == 1:
        detours.savings[members[0]] = carts.lengths[cart]
    if len(patience) > 0:
        least = second = FAR
        for order in members:
            least, second = min(least, patience[order]), min(second, max(least, patience[order]))
        for order in members:
            detours.others_patience[order] = second if patience[order] == least else least


@inlined
def _update_savings(orders: Orders, detours: Detours, members: Indices, tour: Indices) -> None:
    """Credit each order with the short cuts past each run of stops that only it needs."""
    needed_by, distances = detours.needed_by, orders.distances
    for stop in tour:
        needed_by[stop] = NONE
    for order in members:
        detours.savings[order] = 0
        for stop in orders.stops[orders.first_stop[order] : orders.first_stop[order + 1]]:
            needed_by[stop] = order if needed_by[stop] == NONE else _SHARED
    before = tour[0]
    walked = 0.0
    for i in range(1, len(tour) - 1):
        order, after = needed_by[tour[i]], tour[i + 1]
        walked += distances[tour[i - 1], tour[i]] + orders.stop_m
        if needed_by[after] != order:
            if order != _SHARED:
                saved = walked + distances[tour[i], after] - distances[before, after]
                detours.savings[order] += saved
            before, walked = tour[i], 0.0


@kernel
def _fill_caps(orders: Orders, caps: Matrix) -> None:
    """Cap each stop at the walk there and back from the nearest earlier stop of its order."""
    for order in range(len(orders.first_stop) - 1):
        for s in range(orders.first_stop[order], orders.first_stop[order + 1]):
            caps[s] = FAR
            stop = orders.stops[s]
            for earlier in orders.stops[orders.first_stop[order] : s]:
                there_and_back = orders.distances[earlier, stop] + orders.distances[stop, earlier]
                caps[s] = min(caps[s], there_and_back + orders.stop_m)

"""A plan as arrays, and the kernels that keep it consistent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.problem import Batch
from pickwave.solvers.batching.model.tour_length import Pricer, by_tours, length_of, mend
from pickwave.solvers.compiled import NONE, Floats, Indices, Integers, copy_into, inlined, kernel
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.tours import descend


class Carts(NamedTuple):
    """An empty cart costs 0. Where prices come from a formula, a tour may be out of date."""

    cart_of: Indices
    members: Indices
    filled: Indices
    loads: Integers
    keys: Integers
    tours: Indices
    sizes: Indices
    lengths: Floats


def empty_carts(orders: Orders, count: int) -> Carts:
    tours = np.zeros((count, orders.most_stops + 2), np.int32)
    tours[:, :2] = START, END
    return Carts(
        np.full(len(orders.keys), NONE, np.int32),
        np.zeros((count, orders.most_orders), np.int32),
        np.zeros(count, np.int32),
        np.zeros((count, orders.limits.shape[1]), np.int64),
        np.zeros(count, np.int64),
        tours,
        np.full(count, 2, np.int32),
        np.zeros(count),
    )


def load(orders: Orders, pricer: Pricer, batches: Sequence[Batch], spare: int) -> Carts:
    """The batches, less whatever does not fit, in their walking order; then empty carts."""
    carts = empty_carts(orders, len(batches) + spare)
    for cart, batch in enumerate(batches):
        members, stops = np.array(batch.orders, np.int32), np.array(batch.stops, np.int32)
        _load_cart(orders, pricer, carts, cart, members, stops)
    return carts


def unload(carts: Carts) -> list[Batch]:
    return [
        Batch(
            sorted(carts.members[cart, : carts.filled[cart]].tolist()),
            carts.tours[cart, 1 : carts.sizes[cart] - 1].tolist(),
        )
        for cart in np.flatnonzero(carts.filled).tolist()
    ]


@inlined
def has_room(orders: Orders, carts: Carts, cart: int, order: int) -> bool:
    if carts.filled[cart] == orders.most_orders:
        return False
    return overload(orders, carts.loads[cart], NONE, NONE, order, NONE) == 0


@inlined
def board(orders: Orders, carts: Carts, cart: int, order: int) -> None:
    carts.cart_of[order] = cart
    carts.members[cart, carts.filled[cart]] = order
    carts.filled[cart] += 1
    carts.keys[cart] ^= orders.keys[order]
    for k in range(carts.loads.shape[1]):
        carts.loads[cart, k] += orders.loads[order, k]


@inlined
def alight(orders: Orders, carts: Carts, order: int) -> None:
    cart = carts.cart_of[order]
    carts.cart_of[order] = NONE
    carts.filled[cart] -= 1
    carts.keys[cart] ^= orders.keys[order]
    for i in range(carts.filled[cart]):
        if carts.members[cart, i] == order:
            carts.members[cart, i] = carts.members[cart, carts.filled[cart]]
    for k in range(carts.loads.shape[1]):
        carts.loads[cart, k] -= orders.loads[order, k]


@kernel
def reroute(orders: Orders, pricer: Pricer, carts: Carts, cart: int, old: Indices) -> None:
    """Bring the cart's tour and length into line with its members."""
    members, count, tour = carts.members[cart], carts.filled[cart], pricer.tours[0]
    size = mend(orders, pricer, members, count, old, tour)
    copy_into(carts.tours[cart], tour, size)
    carts.sizes[cart] = size
    carts.lengths[cart] = length_of(orders, pricer, members, count, tour[:size])


@inlined
def copy_cart(target: Carts, source: Carts, cart: int) -> None:
    """All that `unload` reads."""
    target.filled[cart], target.sizes[cart] = source.filled[cart], source.sizes[cart]
    target.lengths[cart] = source.lengths[cart]
    copy_into(target.members[cart], source.members[cart], source.filled[cart])
    copy_into(target.tours[cart], source.tours[cart], source.sizes[cart])


@kernel
def _load_cart(
    orders: Orders, pricer: Pricer, carts: Carts, cart: int, members: Indices, stops: Indices
) -> None:
    for order in members:
        if carts.cart_of[order] == NONE and has_room(orders, carts, cart, order):
            board(orders, carts, cart, order)
    reroute(orders, pricer, carts, cart, stops)
    if carts.filled[cart] and by_tours(orders) and not _is_tour(carts, cart, stops):
        carts.lengths[cart] = descend(orders.distances, carts.tours[cart], carts.sizes[cart])


@inlined
def _is_tour(carts: Carts, cart: int, stops: Indices) -> bool:
    same = len(stops) == carts.sizes[cart] - 2
    for i in range(len(stops) if same else 0):
        same &= stops[i] == carts.tours[cart, i + 1]
    return bool(same)

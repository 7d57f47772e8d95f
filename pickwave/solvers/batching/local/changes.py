"""Pricing a change to one cart: roughly at first, and well only if it is promising."""

from typing import NamedTuple

from pickwave.solvers.batching.model.carts import Carts
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.tour_length import (
    Pricer,
    by_formula,
    by_tours,
    mend,
    recall,
    remember,
)
from pickwave.solvers.compiled import FAR, NONE, Indices, Rng, below, inlined, kernel, wide
from pickwave.solvers.routing.tours import descend, tour_length


@inlined
def random_member(carts: Carts, cart: int, other_than: int, rng: Rng) -> int:
    order = carts.members[cart, below(rng, carts.filled[cart])] if carts.filled[cart] else NONE
    return NONE if order == other_than else wide(order)


class Change(NamedTuple):
    """Up to two orders leave the cart, and up to two join; `key` is that of the result."""

    cart: int
    out: int
    out2: int
    new: int
    new2: int
    key: int


@inlined
def list_members(carts: Carts, change: Change, members: Indices) -> int:
    count = 0
    for order in carts.members[change.cart, : carts.filled[change.cart]]:
        members[count] = order
        count += (order != change.out) & (order != change.out2)
    for order in (change.new, change.new2):
        members[count] = order
        count += order != NONE
    return count


@inlined
def _mend(orders: Orders, pricer: Pricer, carts: Carts, change: Change, slot: int) -> int:
    """Write the cart's tour after the change into the pricer's slot. Returns its size."""
    members, old = pricer.members[slot], carts.tours[change.cart, 1 : carts.sizes[change.cart] - 1]
    count = list_members(carts, change, members)
    return mend(orders, pricer, members, count, old, pricer.tours[slot])


@inlined
def estimate(
    orders: Orders, pricer: Pricer, carts: Carts, change: Change, slot: int
) -> tuple[float, int]:
    """The length after the change, negative if rough; and the size of the tour, if one was made."""
    length, size = recall(pricer, change.key), 0
    if length == 0 and change.key:
        if by_tours(orders):
            size = _mend(orders, pricer, carts, change, slot)
            length = -tour_length(orders.distances, pricer.tours[slot], size)
        else:
            members = pricer.members[slot]
            length = by_formula(orders, pricer, members, list_members(carts, change, members))
        remember(pricer, change.key, length)
    return length, size


@kernel
def polish(
    orders: Orders, pricer: Pricer, carts: Carts, change: Change, slot: int, size: int
) -> tuple[float, int]:
    """Make a good tour. The length is the shortest that any tour of the batch has had."""
    tour = pricer.tours[slot]
    if size == 0:
        size = _mend(orders, pricer, carts, change, slot)
    if change.key == 0:
        return 0.0, size
    length = min(descend(orders.distances, tour, size), abs(recall(pricer, change.key)) or FAR)
    remember(pricer, change.key, length)
    return length, size


@inlined
def hope(length: float, slack: float) -> float:
    """The least that an estimate is likely to turn out."""
    return length if length >= 0 else length * (slack - 1)

"""Measure a change to one cart: roughly at first, and well only if it is promising.

A rough length is that of a tour that has been repaired but not optimised. It is passed around,
and cached, as a negative number. `trial` is the row of the workspace to use, 0 or 1.
"""

from typing import NamedTuple

from pickwave.solvers.batching.model.carts import Carts, add_order, remove_order
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.tour_length import (
    Workspace,
    cache_length,
    cached_length,
    length_as_is,
    length_by_formula,
    length_mended,
    needs_tours,
    repair_tour,
)
from pickwave.solvers.compiled import FAR, NONE, Indices, Rng, below, inlined, kernel, wide


class Change(NamedTuple):
    """Up to two orders leave a cart, and up to two join it. The others are NONE."""

    cart: int
    out: int
    out2: int
    new: int
    new2: int
    key: int
    """The batch's key after the change, which is 0 if the cart is left empty."""


@inlined
def random_member(carts: Carts, cart: int, other_than: int, rng: Rng) -> int:
    """Draw one of the cart's orders. Return NONE if it has none, or the draw is `other_than`."""
    if carts.counts[cart] == 0:
        return NONE
    order = carts.members[cart, below(rng, carts.counts[cart])]
    return NONE if order == other_than else wide(order)


@kernel
def exchange(orders: Orders, carts: Carts, change: Change, other_cart: int) -> None:
    """Move the orders that leave the change's cart to the other cart, and those that join back."""
    moving = change.out, change.out2, change.new, change.new2
    targets = other_cart, other_cart, change.cart, change.cart
    for order in moving:
        if order != NONE:
            remove_order(orders, carts, order)
    for i in range(len(moving)):
        if moving[i] != NONE:
            add_order(orders, carts, targets[i], moving[i])


@inlined
def members_after(carts: Carts, change: Change, members: Indices) -> int:
    """Write the cart's orders after the change into `members`, and return their number."""
    # Every order is written, and the next one overwrites it if it does not count, which is
    # quicker than a branch around the write.
    count = 0
    for order in carts.members[change.cart, : carts.counts[change.cart]]:
        members[count] = order
        if order != change.out and order != change.out2:
            count += 1
    for order in (change.new, change.new2):
        members[count] = order
        if order != NONE:
            count += 1
    return count


@inlined
def _tour_after(orders: Orders, space: Workspace, carts: Carts, change: Change, trial: int) -> int:
    """Write the cart's repaired tour after the change into the workspace, and return its size."""
    members = space.members[trial]
    old = carts.tours[change.cart, 1 : carts.tour_sizes[change.cart] - 1]
    count = members_after(carts, change, members)
    return repair_tour(orders, space, members, count, old, space.tours[trial])


@inlined
def estimate_length(
    orders: Orders, space: Workspace, carts: Carts, change: Change, trial: int
) -> tuple[float, int]:
    """Return the length after the change, perhaps rough, and the size of any tour made, or 0."""
    length = cached_length(space, change.key)
    size = 0
    if length == 0 and change.key != 0:
        if needs_tours(orders):
            size = _tour_after(orders, space, carts, change, trial)
            length = -length_as_is(orders, space.tours[trial], size)
        else:
            members = space.members[trial]
            count = members_after(carts, change, members)
            length = length_by_formula(orders, space, members, count)
        cache_length(space, change.key, length)
    return length, size


@inlined
def optimistic_length(estimate: float, slack: float) -> float:
    """Return the least that an estimate is likely to become: a rough one less the share `slack`."""
    return estimate if estimate >= 0 else estimate * (slack - 1)


@kernel
def optimise_tour(
    orders: Orders, space: Workspace, carts: Carts, change: Change, trial: int, size: int
) -> tuple[float, int]:
    """Leave a good tour after the change in the workspace, and return a length and its size.

    `size` is what `estimate_length` returned. The length is the shortest that the cache knows
    for this batch, which may be that of an earlier tour.
    """
    tour = space.tours[trial]
    if size == 0:
        size = _tour_after(orders, space, carts, change, trial)
    if change.key == 0:
        return 0.0, size
    old = carts.tours[change.cart, : carts.tour_sizes[change.cart]]
    length = length_mended(orders, space, old, tour, size)
    known = abs(cached_length(space, change.key))
    length = min(length, known if known > 0 else FAR)
    cache_length(space, change.key, length)
    return length, size

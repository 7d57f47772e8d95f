"""A plan while it is being changed, and the kernels that keep its arrays consistent."""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.orders import Orders, excess_load, needs_packing, overload
from pickwave.solvers.batching.model.packing import RANK, excess_totes
from pickwave.solvers.batching.model.plan import Plan, unassigned
from pickwave.solvers.batching.model.problem import Batch
from pickwave.solvers.batching.model.tour_length import (
    Workspace,
    cache_length,
    cached_length,
    length_optimised,
    length_with_tour,
    needs_tours,
    repair_tour,
)
from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Flags,
    Floats,
    Indices,
    Integers,
    copy_into,
    inlined,
    kernel,
)
from pickwave.solvers.floor.stops import END, START

_excess_totes = kernel(excess_totes)


class Carts(NamedTuple):
    """A plan. Cart `c` holds `members[c, : counts[c]]`, and walks `tours[c, : tour_sizes[c]]`.

    Where lengths come from a formula, a tour may be out of date.
    """

    cart_of: Indices
    """Each order's cart, or NONE. A last entry stands for the order NONE."""
    members: Indices
    """Where totes have to be counted, each cart's are sorted by their rank in the packing."""
    counts: Indices
    loads: Integers
    keys: Integers
    """Each cart's batch key: see `Orders.keys`."""
    tours: Indices
    tour_sizes: Indices
    lengths: Floats
    """Each cart's length, which is 0 for an empty cart."""


def empty_carts(orders: Orders, count: int) -> Carts:
    """Return a plan with this many carts, and no order on any."""
    tours = np.zeros((count, orders.most_stops + 2), np.int32)
    tours[:, :2] = START, END
    return Carts(
        cart_of=np.full(len(orders.keys), NONE, np.int32),
        members=np.zeros((count, orders.most_orders), np.int32),
        counts=np.zeros(count, np.int32),
        loads=np.zeros((count, orders.limits.shape[1]), np.int64),
        keys=np.zeros(count, np.int64),
        tours=tours,
        tour_sizes=np.full(count, 2, np.int32),
        lengths=np.zeros(count),
    )


def carts_of(orders: Orders, space: Workspace, plan: Plan, spare: int) -> Carts:
    """Return carts for those of the plan, and then `spare` empty ones.

    An order is left off a cart if it does not fit, or is on an earlier one. Each tour starts from
    the plan's walking order.
    """
    carts = empty_carts(orders, len(plan.counts) + spare)
    _load_carts(orders, space, carts, plan)
    return carts


def plan_from(
    carts: Carts, pickers: Indices | None = None, is_deferred: Flags | None = None
) -> Plan:
    """Return the carts that are not empty as a plan, on these pickers if any are given."""
    is_member = np.arange(carts.members.shape[1]) < carts.counts[:, None]
    members = np.where(is_member, carts.members, np.int32(NONE))
    plan = unassigned(members, carts.counts, carts.tours, carts.tour_sizes, carts.lengths)
    if pickers is not None and is_deferred is not None:
        plan = plan._replace(pickers=pickers, is_deferred=is_deferred)
    return plan.take(np.flatnonzero(carts.counts))


def batches_of(carts: Carts) -> list[Batch]:
    """Return a batch for each cart that is not empty."""
    return [
        Batch(
            sorted(carts.members[cart, : carts.counts[cart]].tolist()),
            carts.tours[cart, 1 : carts.tour_sizes[cart] - 1].tolist(),
        )
        for cart in np.flatnonzero(carts.counts).tolist()
    ]


@inlined
def cart_overload(
    orders: Orders, carts: Carts, cart: int, out: int, out2: int, new: int, new2: int
) -> float:
    """Return the cart's `overload` after a change, or that of its totes if that is greater."""
    if not needs_packing(orders):
        return overload(orders, carts.loads[cart], out, out2, new, new2)
    members = carts.members[cart, : carts.counts[cart]]
    least = FAR
    for cart_type in range(len(orders.limits)):
        in_load = excess_load(orders, cart_type, carts.loads[cart], out, out2, new, new2)
        in_totes = _excess_totes(orders.packing, cart_type, members, out, out2, new, new2)
        least = min(least, max(in_load, in_totes))
    return least


@inlined
def has_room(orders: Orders, carts: Carts, cart: int, order: int) -> bool:
    """Return whether the order fits on the cart as well."""
    if carts.counts[cart] == orders.most_orders:
        return False
    if overload(orders, carts.loads[cart], NONE, NONE, order, NONE) > 0:
        return False
    return not needs_packing(orders) or _totes_have_room(orders, carts, cart, order)


@kernel
def _totes_have_room(orders: Orders, carts: Carts, cart: int, order: int) -> bool:
    return cart_overload(orders, carts, cart, NONE, NONE, order, NONE) == 0


@inlined
def add_order(orders: Orders, carts: Carts, cart: int, order: int) -> None:
    """Put an order on a cart. The caller must then update the cart's tour and length."""
    carts.cart_of[order] = cart
    carts.members[cart, carts.counts[cart]] = order
    carts.counts[cart] += 1
    carts.keys[cart] ^= orders.keys[order]
    for k in range(carts.loads.shape[1]):
        carts.loads[cart, k] += orders.loads[order, k]
    if needs_packing(orders):
        _sort_by_rank(orders.packing.orders, carts.members[cart], carts.counts[cart])


@inlined
def remove_order(orders: Orders, carts: Carts, order: int) -> None:
    """Take an order off its cart. The caller must then update the cart's tour and length."""
    cart = carts.cart_of[order]
    carts.cart_of[order] = NONE
    carts.counts[cart] -= 1
    carts.keys[cart] ^= orders.keys[order]
    for i in range(carts.counts[cart]):
        if carts.members[cart, i] == order:
            carts.members[cart, i] = carts.members[cart, carts.counts[cart]]
    for k in range(carts.loads.shape[1]):
        carts.loads[cart, k] -= orders.loads[order, k]
    if needs_packing(orders):
        _sort_by_rank(orders.packing.orders, carts.members[cart], carts.counts[cart])


@kernel
def _sort_by_rank(ranked: Integers, members: Indices, count: int) -> None:
    """Sort by insertion, which takes one pass when only one order is out of place."""
    for i in range(1, count):
        at = i
        while at > 0 and ranked[members[at], RANK] < ranked[members[at - 1], RANK]:
            members[at], members[at - 1] = members[at - 1], members[at]
            at -= 1


@kernel
def update_tour(orders: Orders, space: Workspace, carts: Carts, cart: int, old: Indices) -> None:
    """Bring the cart's tour and length into line with its orders, starting from the stops `old`."""
    members, count = carts.members[cart], carts.counts[cart]
    tour = space.tours[0]
    size = repair_tour(orders, space, members, count, old, tour)
    copy_into(carts.tours[cart], tour, size)
    carts.tour_sizes[cart] = size
    carts.lengths[cart] = length_with_tour(orders, space, members, count, tour[:size])


@inlined
def copy_cart(target: Carts, source: Carts, cart: int) -> None:
    """Copy a cart's orders, tour and length. The copy can be read, but not changed."""
    target.counts[cart] = source.counts[cart]
    target.tour_sizes[cart] = source.tour_sizes[cart]
    target.lengths[cart] = source.lengths[cart]
    copy_into(target.members[cart], source.members[cart], source.counts[cart])
    copy_into(target.tours[cart], source.tours[cart], source.tour_sizes[cart])


@kernel
def _load_carts(orders: Orders, space: Workspace, carts: Carts, plan: Plan) -> None:
    """Put each of the plan's batches on a cart, and optimise any tour that had to be repaired."""
    for cart in range(len(plan.counts)):
        for order in plan.members[cart, : plan.counts[cart]]:
            if carts.cart_of[order] == NONE and has_room(orders, carts, cart, order):
                add_order(orders, carts, cart, order)
        stops = plan.tours[cart, 1 : plan.tour_sizes[cart] - 1]
        update_tour(orders, space, carts, cart, stops)
        if carts.counts[cart] == 0 or not needs_tours(orders):
            continue
        length = carts.lengths[cart]
        if not _tour_equals(carts, cart, stops):
            length = length_optimised(orders, carts.tours[cart], carts.tour_sizes[cart])
        # A shorter tour may be known for these orders. Routing will find it again at the end.
        if carts.counts[cart] == plan.counts[cart]:
            length = min(length, plan.lengths[cart])
        cached = cached_length(space, carts.keys[cart])
        carts.lengths[cart] = min(length, cached) if cached > 0 else length
        cache_length(space, carts.keys[cart], carts.lengths[cart])


@inlined
def _tour_equals(carts: Carts, cart: int, stops: Indices) -> bool:
    if len(stops) != carts.tour_sizes[cart] - 2:
        return False
    for i in range(len(stops)):  # noqa: SIM110 (Numba cannot compile `all` over a generator)
        if stops[i] != carts.tours[cart, i + 1]:
            return False
    return True

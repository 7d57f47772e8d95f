"""A problem and a plan as arrays, and the kernels that keep a plan consistent."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.problem import Batch, Problem
from pickwave.solvers.compiled import Floats, Indices, Loads, Matrix, copy_into, kernel
from pickwave.solvers.routing.route import END, START
from pickwave.solvers.routing.tours import insert_cheapest, tour_length

NONE = -1


class Orders(NamedTuple):
    """Order `o` visits `visits[first[o] : first[o + 1]]`."""

    distances: Matrix
    first: Indices
    visits: Indices
    visitor: Indices
    loads: Loads
    limits: Loads


class Carts(NamedTuple):
    """A plan. A cart's tour holds exactly its orders' stops, and an empty cart costs 0."""

    cart_of: Indices
    members: Indices
    filled: Indices
    loads: Loads
    tours: Indices
    sizes: Indices
    lengths: Floats


class Scratch(NamedTuple):
    """Room for two trial tours. A stop is in the set at hand if its mark equals the stamp."""

    tours: Indices
    marks: Loads
    stamp: Loads


def pack(problem: Problem) -> Orders:
    sizes = np.fromiter(map(len, problem.stops), np.int32)
    return Orders(
        problem.distances,
        np.concatenate(([0], sizes.cumsum())).astype(np.int32),
        np.fromiter(chain.from_iterable(problem.stops), np.int32),
        np.repeat(np.arange(len(sizes), dtype=np.int32), sizes),
        np.ascontiguousarray(problem.loads, np.int64),
        np.ascontiguousarray(problem.limits, np.int64),
    )


def empty_carts(orders: Orders, max_orders: int, kept: int) -> tuple[Carts, Scratch]:
    """Enough carts for `kept` standing ones and any greedy packing of the other orders."""
    total = len(orders.loads)
    # Any two greedily filled carts together exceed some limit.
    shares = (orders.loads / orders.limits).sum() + total / max_orders
    carts = min(total, kept + int(2 * shares) + 2)
    largest = np.sort(np.diff(orders.first))[-max_orders:].sum()
    width = int(min(largest, len(orders.distances))) + 2
    tours = np.zeros((carts, width), np.int32)
    tours[:, :2] = START, END
    plan = Carts(
        np.full(total, NONE, np.int32),
        np.zeros((carts, min(max_orders, total)), np.int32),
        np.zeros(carts, np.int32),
        np.zeros((carts, len(orders.limits)), np.int64),
        tours,
        np.full(carts, 2, np.int32),
        np.zeros(carts),
    )
    marks = np.zeros(len(orders.distances), np.int64)
    return plan, Scratch(np.zeros((2, width), np.int32), marks, np.zeros(1, np.int64))


def restore(orders: Orders, carts: Carts, scratch: Scratch, batches: Sequence[Batch]) -> None:
    """Load a standing plan, less whatever no longer fits, keeping its walking order."""
    for cart, batch in enumerate(batches):
        members, stops = np.array(batch.orders, np.int32), np.array(batch.stops, np.int32)
        _restore_cart(orders, carts, scratch, cart, members, stops)


def unpack(carts: Carts) -> list[Batch]:
    return [
        Batch(
            sorted(carts.members[cart, : carts.filled[cart]].tolist()),
            carts.tours[cart, 1 : carts.sizes[cart] - 1].tolist(),
        )
        for cart in np.flatnonzero(carts.filled)
    ]


@kernel
def fits(orders: Orders, carts: Carts, cart: int, leaving: int, joining: int) -> bool:
    """Whether the cart is within its limits if one order leaves and one joins; NONE is none."""
    if joining == NONE:
        return True
    if leaving == NONE and carts.filled[cart] == carts.members.shape[1]:
        return False
    for k in range(len(orders.limits)):
        freed = 0 if leaving == NONE else orders.loads[leaving, k]
        if carts.loads[cart, k] - freed + orders.loads[joining, k] > orders.limits[k]:
            return False
    return True


@kernel
def board(orders: Orders, carts: Carts, cart: int, order: int) -> None:
    carts.cart_of[order] = cart
    carts.members[cart, carts.filled[cart]] = order
    carts.filled[cart] += 1
    for k in range(len(orders.limits)):
        carts.loads[cart, k] += orders.loads[order, k]


@kernel
def alight(orders: Orders, carts: Carts, order: int) -> None:
    cart = carts.cart_of[order]
    carts.filled[cart] -= 1
    for i in range(carts.filled[cart]):
        if carts.members[cart, i] == order:
            carts.members[cart, i] = carts.members[cart, carts.filled[cart]]
    for k in range(len(orders.limits)):
        carts.loads[cart, k] -= orders.loads[order, k]
    carts.cart_of[order] = NONE


@kernel
def _mark(orders: Orders, scratch: Scratch, order: int) -> None:
    for v in range(orders.first[order], orders.first[order + 1]):
        scratch.marks[orders.visits[v]] = scratch.stamp[0]


@kernel
def _keep_marked(scratch: Scratch, stops: Indices, tour: Indices) -> int:
    """Write the marked stops into a tour, and mark them as placed: one above the stamp."""
    size = 1
    tour[0] = START
    for stop in stops:
        if scratch.marks[stop] == scratch.stamp[0]:
            scratch.marks[stop] += 1
            tour[size] = stop
            size += 1
    tour[size] = END
    return size + 1


@kernel
def _place(orders: Orders, scratch: Scratch, order: int, tour: Indices, size: int) -> int:
    """Insert those of the order's stops that are not placed yet."""
    for v in range(orders.first[order], orders.first[order + 1]):
        stop = orders.visits[v]
        if scratch.marks[stop] == scratch.stamp[0]:
            scratch.marks[stop] += 1
            insert_cheapest(orders.distances, tour, size, stop)
            size += 1
    return size


@kernel
def mend(
    orders: Orders, carts: Carts, scratch: Scratch, cart: int, leaving: int, joining: int, slot: int
) -> int:
    """Write into `scratch.tours[slot]` the cart's tour after the change. Returns its size."""
    scratch.stamp[0] += 2
    for i in range(carts.filled[cart]):
        if carts.members[cart, i] != leaving:
            _mark(orders, scratch, carts.members[cart, i])
    if joining != NONE:
        _mark(orders, scratch, joining)
    tour = scratch.tours[slot]
    size = _keep_marked(scratch, carts.tours[cart, 1 : carts.sizes[cart] - 1], tour)
    return size if joining == NONE else _place(orders, scratch, joining, tour, size)


@kernel
def walk(orders: Orders, tour: Indices, size: int) -> float:
    return tour_length(orders.distances, tour, size) if size > 2 else 0.0


@kernel
def adopt(orders: Orders, carts: Carts, cart: int, tour: Indices, size: int) -> None:
    copy_into(carts.tours[cart], tour, size)
    carts.sizes[cart] = size
    carts.lengths[cart] = walk(orders, tour, size)


@kernel
def _restore_cart(
    orders: Orders, carts: Carts, scratch: Scratch, cart: int, members: Indices, stops: Indices
) -> None:
    scratch.stamp[0] += 2
    for order in members:
        if carts.cart_of[order] == NONE and fits(orders, carts, cart, NONE, order):
            board(orders, carts, cart, order)
            _mark(orders, scratch, order)
    tour = scratch.tours[0]
    size = _keep_marked(scratch, stops, tour)
    for i in range(carts.filled[cart]):
        size = _place(orders, scratch, carts.members[cart, i], tour, size)
    adopt(orders, carts, cart, tour, size)

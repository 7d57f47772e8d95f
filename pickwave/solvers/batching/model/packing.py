"""Totes as limits of a batching problem.

Totes are mostly sums, like any other limit: a tote has a place for each single that may share it,
and an order with a tote of its own takes all of them. But where the singles' sizes matter, sums do
not tell: three singles of 6 l need three totes of 10 l. The search then counts the totes by next
fit, with the largest single first. Unlike first fit, that never needs more totes for fewer orders,
so an order can always be taken off a cart.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.cargo import SHARES
from pickwave.solvers.batching.model.loads import UNLIMITED, Limits, Load
from pickwave.solvers.compiled import NONE, Indices, Integers

# The columns of `Packing.orders`. From _OWN_TOTES on, there is one for each type of cart.
RANK, _WEIGHT, _VOLUME, _OWN_TOTES = range(4)
# In the sums of sizes, a tote is this many parts. Rounding down to them refuses nothing that fits.
_PARTS_PER_TOTE = 2**20


class Packing(NamedTuple):
    """What it takes to count a cart's totes. It has no rows where sums are enough."""

    orders: Integers
    """Each order's rank by size, weight, volume and own totes. The order NONE is ranked last."""
    carts: Integers
    """For each type of cart: its totes, the singles to a tote, and a tote's weight and volume."""


NO_PACKING = Packing(np.zeros((0, 0), np.int64), np.zeros((0, 0), np.int64))


class Loading(NamedTuple):
    """The fields of a `Problem` that say which orders fit on a cart together."""

    loads: Integers
    limits: Integers
    packing: Packing


def loading_of(
    loads: Sequence[Load],
    cart_types: Sequence[Limits],
    own_totes: Callable[[int, Limits], int | None],
) -> Loading:
    """Return the orders' loads and the carts' limits, with more columns where totes need them.

    `own_totes` answers for the order with a given index, as `Cargo.own_totes` does.
    """
    flat = np.fromiter(chain.from_iterable(loads), np.int64)
    table = flat.reshape(-1, len(Load._fields))
    limits = np.array([cart.load for cart in cart_types], np.int64)
    if not loads or all(cart.is_plain for cart in cart_types):
        return Loading(table, limits, NO_PACKING)

    sizes = np.array([(load.weight, load.volume) for load in loads], np.int64)
    columns, own_columns, carts = [table], [], []
    do_sizes_matter = False
    for index, cart in enumerate(cart_types):
        needs = [own_totes(order, cart) for order in range(len(loads))]
        # A limit is cut to what these orders could use, so that no product overflows.
        totes = min(cart.totes, sum(need or 1 for need in needs))
        singles = min(cart.singles_per_tote, len(loads))
        own = np.array([totes + 1 if need is None else need for need in needs], np.int64)
        tote_size = np.array([cart.tote_weight, cart.tote_volume])

        sums = [(np.where(own == SHARES, 1, own * singles), totes * singles)]
        largest_singles = np.sort(sizes[own == SHARES], axis=0)[-singles:]
        for k in range(len(tote_size)):
            if sum(largest_singles[:, k].tolist()) > tote_size[k]:
                do_sizes_matter = True
                filled = np.where(own == SHARES, sizes[:, k] / tote_size[k], own)
                sums.append(((filled * _PARTS_PER_TOTE).astype(np.int64), totes * _PARTS_PER_TOTE))
        for column, limit in sums:
            columns.append(column[:, None])
            limits = np.pad(limits, ((0, 0), (0, 1)), constant_values=UNLIMITED)
            limits[index, -1] = limit
        own_columns.append(own)
        carts.append((totes, singles, *tote_size))

    packing = NO_PACKING
    if do_sizes_matter:
        ranks = np.argsort(largest_first(loads, cart_types))
        orders = np.pad(np.column_stack((ranks, sizes, *own_columns)), ((0, 1), (0, 0)))
        orders[NONE, RANK] = len(loads)
        packing = Packing(np.ascontiguousarray(orders, np.int64), np.array(carts, np.int64))
    return Loading(np.hstack(columns), limits, packing)


def largest_first(loads: Sequence[Load], cart_types: Sequence[Limits]) -> list[int]:
    """Return the indices of the loads in the order in which singles go into shared totes."""
    weight = min(cart.tote_weight for cart in cart_types)
    volume = min(cart.tote_volume for cart in cart_types)

    def size(index: int) -> tuple[float, int, int]:
        load = loads[index]
        return max(load.weight / weight, load.volume / volume), load.weight, load.volume

    return sorted(range(len(loads)), key=size, reverse=True)


def excess_totes(
    packing: Packing, cart_type: int, members: Indices, out: int, out2: int, new: int, new2: int
) -> float:
    """Return by what share of its totes a cart is exceeded; 0 if its orders fit them.

    `members` are sorted by rank. The orders `out` and `out2` leave them first, and `new` and `new2`
    join. Any may be NONE. This runs both as Python and as a kernel, so it calls no other kernel.
    """
    orders, cart = packing.orders, packing.carts[cart_type]
    totes, most_singles, most_weight, most_volume = cart[0], cart[1], cart[2], cart[3]
    if orders[new2, RANK] < orders[new, RANK]:
        new, new2 = new2, new
    # The last three are the contents of the shared tote that is being filled.
    closed = singles = weight = volume = 0
    at = 0
    while at < len(members) or new != NONE:
        if at == len(members) or orders[new, RANK] < orders[members[at], RANK]:
            order, new, new2 = new, new2, NONE
        else:
            order = members[at]
            at += 1
            if order in (out, out2):
                continue
        if orders[order, _OWN_TOTES + cart_type] != SHARES:
            closed += orders[order, _OWN_TOTES + cart_type]
            continue
        singles += 1
        weight += orders[order, _WEIGHT]
        volume += orders[order, _VOLUME]
        if singles > most_singles or weight > most_weight or volume > most_volume:
            closed += 1
            singles, weight, volume = 1, orders[order, _WEIGHT], orders[order, _VOLUME]
    last_tote = max(singles / most_singles, weight / most_weight, volume / most_volume)
    return float(max(closed - totes + last_tote, 0.0) / totes)

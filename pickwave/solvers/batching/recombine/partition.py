"""The best set of batches from a pool, by beam search.

With a price on each order, a plan's length is the sum of the prices plus its batches' reduced
costs. Good prices leave few batches with a low reduced cost, and the beam searches those.
"""

import time
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pickwave.solvers.batching.recombine.duals import reduced_costs
from pickwave.solvers.budget import Budget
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

_WIDEST = 20_000
_ITERATIONS_PER_STATE = 60


class Columns(NamedTuple):
    """Batches, in the order of their reduced cost per order."""

    members: Indices
    reduced: Floats
    shares: Floats
    holding: Integers
    """For each order, the batches that hold it, as bits."""


class Beam(NamedTuple):
    """Partial plans: which batches still fit, which orders are left, and the reduced cost."""

    alive: Integers
    left: Flags
    costs: Floats
    keys: Integers


def best_partition(
    members: Indices,
    lengths: Floats,
    prices: Floats,
    *,
    most_batches: int,
    carts: int,
    bound: float,
    budget: Budget,
) -> list[int] | None:
    """Rows of `members` that hold each order once and are shorter than `bound`, if it finds any.

    `carts` is about how many there will be. The beam is as wide as the budget allows.
    """
    orders = len(prices) - 2
    rows, columns = _columns(members, reduced_costs(members, lengths, prices), orders, most_batches)
    marks = np.append(np.random.default_rng(0).integers(1, 2**62, orders), 0)
    keys, complete = (
        np.bitwise_xor.reduce(marks[columns.members], axis=1),
        np.bitwise_xor.reduce(marks),
    )
    everything = np.bitwise_or.reduce(columns.holding)[None]
    beam = Beam(everything, np.ones((1, orders + 1), bool), np.zeros(1), np.zeros(1, np.int64))
    width = 50 if budget.deadline else 1 + budget.iterations // (_ITERATIONS_PER_STATE * carts)
    trail: list[tuple[Integers, Integers]] = []
    found = None
    while len(beam.costs) and budget.seconds_left() > 0:
        began, states = time.perf_counter(), len(beam.costs)
        room = bound - prices[:-2].sum() - prices[-2] * (len(trail) + 1) - 1e-6
        parents, chosen = _best_children(columns, keys, beam, room, min(width, _WIDEST))
        trail.append((parents, chosen))
        costs = beam.costs[parents] + columns.reduced[chosen]
        beam = Beam(
            beam.alive[parents], beam.left[parents], costs, beam.keys[parents] ^ keys[chosen]
        )
        _place(columns, beam, chosen)
        for state in np.flatnonzero(beam.keys == complete).tolist():
            found = []
            for parents, chosen in reversed(trail):
                found.append(int(rows[chosen[state]]))
                state = parents[state]
            bound = float(lengths[found].sum())
        if budget.deadline and states >= min(width, 50):
            # Later levels have fewer orders left, and cost less.
            level_s = 1.4 * budget.seconds_left() / (max(carts - len(trail), 0) + 2)
            width = 10 + int(min(4 * width, states * level_s / (time.perf_counter() - began)))
    return found


def _columns(members: Indices, reduced: Floats, orders: int, most: int) -> tuple[Integers, Columns]:
    rows = np.argpartition(reduced, min(most, len(reduced) - 1))[:most]
    shares = reduced[rows] / (members[rows] != NONE).sum(axis=1)
    rank = np.argsort(shares, kind="stable")
    rows = rows[rank]
    holds = np.zeros((orders + 1, -(-len(rows) // 64) * 64), bool)
    holds[members[rows], np.arange(len(rows))[:, None]] = True
    holding = np.packbits(holds[:-1], axis=1, bitorder="little").view(np.int64)
    return rows, Columns(members[rows], reduced[rows], shares[rank], holding)


def _best_children(
    columns: Columns, keys: Integers, beam: Beam, room: float, width: int
) -> tuple[Integers, Integers]:
    """Parents and batches. Of children that hold the same orders, only the best."""
    orders, words = columns.holding.shape
    children = np.empty((40 * len(beam.costs) + 128 * words, 3))
    count = _expand(
        columns, beam, room, children, np.empty(words, np.int64), np.empty(orders, np.int32)
    )
    best = children[np.argsort(children[:count, 0], kind="stable")[: 3 * width]]
    parents, chosen = best[:, 1].astype(np.int64), best[:, 2].astype(np.int64)
    first = np.sort(np.unique(beam.keys[parents] ^ keys[chosen], return_index=True)[1])[:width]
    return parents[first], chosen[first]


@inlined
def _rule_out(columns: Columns, alive: Integers, batch: int) -> None:
    for order in columns.members[batch]:
        for w in range(len(alive) if order != NONE else 0):
            alive[w] &= ~columns.holding[order, w]


@kernel
def _place(columns: Columns, beam: Beam, chosen: Integers) -> None:
    for state, batch in enumerate(chosen):
        _rule_out(columns, beam.alive[state], batch)
        for order in columns.members[batch]:
            beam.left[state, order] = False


@inlined
def _bits_set(word: int) -> int:
    word -= (word >> 1) & 0x5555555555555555
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333)
    return (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56


@kernel
def _expand(
    columns: Columns, beam: Beam, room: float, children: Floats, alive: Integers, left: Indices
) -> int:
    """Give each plan's hardest order each batch that fits. Rows: estimate, parent, batch."""
    count, holding, words = 0, columns.holding, len(alive)
    for parent in range(len(beam.costs)):
        fits, orders, hardest, fewest = beam.alive[parent], 0, NONE, 1 << 30
        if count + 64 * words > len(children):
            break
        for order in range(len(holding)):
            if beam.left[parent, order]:
                left[orders] = order
                orders += 1
                choices = 0
                for w in range(words):
                    choices += _bits_set(fits[w] & holding[order, w])
                if choices < fewest:
                    hardest, fewest = order, choices
        for word in range(words if orders else 0):
            bits = fits[word] & holding[hardest, word]
            while bits:
                batch = 64 * word + trailing_zeros(bits)
                bits &= bits - 1
                copy_into(alive, fits, words)
                _rule_out(columns, alive, batch)
                estimate = beam.costs[parent] + columns.reduced[batch]
                for order in left[:orders]:
                    if not holding[order, word] >> (batch & 63) & 1:
                        estimate += _cheapest_share(columns, alive, order)
                        if estimate >= room:
                            break
                if estimate < room:
                    children[count, 0] = estimate
                    children[count, 1], children[count, 2] = parent, batch
                    count += 1
    return count


@inlined
def _cheapest_share(columns: Columns, alive: Integers, order: int) -> float:
    for w in range(len(alive)):
        bits = alive[w] & columns.holding[order, w]
        if bits:
            return float(columns.shares[64 * w + trailing_zeros(bits)])
    return FAR

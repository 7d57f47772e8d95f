"""Choose the best set of batches from a pool, by beam search.

With a price on each order, a plan's length is the sum of the prices plus its batches' reduced
costs. Good prices leave few batches with a low reduced cost, and the beam searches those.
Each level of the search adds one batch to each partial plan.
"""

import time
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pickwave.solvers.batching.recombine.duals import CART, reduced_costs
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
    popcount,
)

# The beam holds at most this many partial plans, which bounds its memory.
_MOST_WIDTH = 20_000
# Expanding one partial plan counts as this many iterations of a budget.
_ITERATIONS_PER_PLAN = 60
# A timed search starts with this width, which is enough plans to measure its speed by.
_FIRST_WIDTH = 50
# It then fits the width to the time left, but keeps this many plans however late it is.
_LEAST_WIDTH = 10
# The width grows by at most this factor at a level, since the measured speed may have been luck.
_MOST_WIDTH_GROWTH = 4
# Later levels have fewer orders left and cost less, so a level may take this many equal shares.
_LEVEL_TIME_FACTOR = 1.4
# Time is kept for this many levels more than expected, since a plan may need more carts.
_SPARE_LEVELS = 2

# A level has room for this many children for each plan. Once full, the worst plans get none.
_CHILDREN_PER_PLAN = 40
# This many times the width of children are searched for distinct ones, since many are duplicates.
_DUPLICATES_FACTOR = 3
# A plan must beat the bound by more than rounding.
_LEAST_GAIN_M = 1e-6

# Sets of batches are bit sets, in words of this many bits.
_WORD_BITS = 64
# The columns of the table of children.
_ESTIMATE, _PARENT, _BATCH = range(3)


class Columns(NamedTuple):
    """The batches to choose from, sorted by their reduced cost per order."""

    members: Indices
    reduced_costs: Floats
    costs_per_order: Floats
    holding: Integers
    """For each order, the set of batches that hold it."""


class Beam(NamedTuple):
    """Partial plans, with a row for each, the most promising first."""

    available: Integers
    """The set of batches that share no order with the plan."""
    is_uncovered: Flags
    """For each order, whether the plan still lacks it."""
    reduced_costs: Floats
    keys: Integers
    """A hash of the orders that the plan covers."""


# For each plan of a level: its parent in the level before, and the batch that it added.
_Level = tuple[Integers, Integers]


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
    """Return rows of `members` that hold each order once and are shorter than `bound`, or None.

    `carts` is about how many rows that will be. The beam is as wide as the budget allows.
    """
    order_count = len(prices) - 2
    reduced = reduced_costs(members, lengths, prices)
    rows, columns = _best_columns(members, reduced, order_count, most_batches)
    order_keys = np.append(np.random.default_rng(0).integers(1, 2**62, order_count), 0)
    batch_keys = np.bitwise_xor.reduce(order_keys[columns.members], axis=1)
    complete_key = np.bitwise_xor.reduce(order_keys)

    beam = Beam(
        available=np.bitwise_or.reduce(columns.holding)[None],
        is_uncovered=np.ones((1, order_count + 1), bool),
        reduced_costs=np.zeros(1),
        keys=np.zeros(1, np.int64),
    )
    width = _FIRST_WIDTH
    if budget.deadline is None:
        width = 1 + budget.iterations // (_ITERATIONS_PER_PLAN * carts)
    levels: list[_Level] = []
    best = None
    while len(beam.keys) > 0 and budget.seconds_left() > 0:
        if budget.pause:
            budget.pause()
        began = time.perf_counter()
        plans = len(beam.keys)
        # Only a plan with less reduced cost than this can beat the bound.
        limit = bound - prices[:CART].sum() - prices[CART] * (len(levels) + 1) - _LEAST_GAIN_M
        parents, batches = _best_children(columns, batch_keys, beam, limit, min(width, _MOST_WIDTH))
        levels.append((parents, batches))
        beam = Beam(
            available=beam.available[parents],
            is_uncovered=beam.is_uncovered[parents],
            reduced_costs=beam.reduced_costs[parents] + columns.reduced_costs[batches],
            keys=beam.keys[parents] ^ batch_keys[batches],
        )
        _add_batches(columns, beam, batches)
        for plan in np.flatnonzero(beam.keys == complete_key).tolist():
            best = [int(rows[batch]) for batch in _trace_back(levels, plan)]
            bound = float(lengths[best].sum())
        if budget.deadline is not None and plans >= min(width, _FIRST_WIDTH):
            levels_left = max(carts - len(levels), 0) + _SPARE_LEVELS
            level_s = _LEVEL_TIME_FACTOR * budget.seconds_left() / levels_left
            plans_that_fit = plans * level_s / (time.perf_counter() - began)
            width = _LEAST_WIDTH + int(min(_MOST_WIDTH_GROWTH * width, plans_that_fit))
    return best


def _best_columns(
    members: Indices, reduced: Floats, order_count: int, most: int
) -> tuple[Integers, Columns]:
    """Return the rows of the `most` batches of least reduced cost, and those batches as columns."""
    rows = np.argpartition(reduced, min(most, len(reduced) - 1))[:most]
    costs_per_order = reduced[rows] / (members[rows] != NONE).sum(axis=1)
    cheapest_first = np.argsort(costs_per_order, kind="stable")
    rows = rows[cheapest_first]
    words = (len(rows) + _WORD_BITS - 1) // _WORD_BITS
    # The last row takes the order NONE, and is dropped.
    holds = np.zeros((order_count + 1, words * _WORD_BITS), bool)
    holds[members[rows], np.arange(len(rows))[:, None]] = True
    holding = np.packbits(holds[:-1], axis=1, bitorder="little").view(np.int64)
    return rows, Columns(members[rows], reduced[rows], costs_per_order[cheapest_first], holding)


def _best_children(
    columns: Columns, batch_keys: Integers, beam: Beam, limit: float, width: int
) -> _Level:
    """Return the next level. Of children that cover the same orders, it has only the best."""
    order_count, words = columns.holding.shape
    # One plan can have a child for every batch, and the extra rows leave room for that.
    children = np.empty((_CHILDREN_PER_PLAN * len(beam.keys) + 2 * _WORD_BITS * words, 3))
    count = _expand(
        columns, beam, limit, children, np.empty(words, np.int64), np.empty(order_count, np.int32)
    )
    best_first = np.argsort(children[:count, _ESTIMATE], kind="stable")
    best = children[best_first[: _DUPLICATES_FACTOR * width]]
    parents, batches = best[:, _PARENT].astype(np.int64), best[:, _BATCH].astype(np.int64)
    _, first_of_each = np.unique(beam.keys[parents] ^ batch_keys[batches], return_index=True)
    kept = np.sort(first_of_each)[:width]
    return parents[kept], batches[kept]


def _trace_back(levels: list[_Level], plan: int) -> list[int]:
    """Return the batches of a plan of the last level."""
    found = []
    for parents, batches in reversed(levels):
        found.append(int(batches[plan]))
        plan = parents[plan]
    return found


@inlined
def _remove_overlapping(columns: Columns, available: Integers, batch: int) -> None:
    """Remove from a set of batches all that share an order with this one."""
    for order in columns.members[batch]:
        if order != NONE:
            for word in range(len(available)):
                available[word] &= ~columns.holding[order, word]


@kernel
def _add_batches(columns: Columns, beam: Beam, batches: Integers) -> None:
    """Record in each plan of the beam that it now has its batch."""
    for plan, batch in enumerate(batches):
        _remove_overlapping(columns, beam.available[plan], batch)
        for order in columns.members[batch]:
            beam.is_uncovered[plan, order] = False


@inlined
def _least_cost_of(columns: Columns, available: Integers, order: int) -> float:
    """Return the least cost per order among the available batches that hold the order, or FAR."""
    for word in range(len(available)):
        bits = available[word] & columns.holding[order, word]
        if bits:
            return float(columns.costs_per_order[_WORD_BITS * word + trailing_zeros(bits)])
    return FAR


@kernel
def _expand(
    columns: Columns,
    beam: Beam,
    limit: float,
    children: Floats,
    child_available: Integers,
    uncovered: Indices,
) -> int:
    """Write the children whose estimate is below the limit, and return their number.

    A plan branches on its uncovered order with the fewest available batches, and has a child for
    each of them. A child's estimate is its reduced cost, plus the least that each order still
    uncovered will cost. The last two arguments are scratch space.
    """
    holding = columns.holding
    words = len(child_available)
    count = 0
    for parent in range(len(beam.keys)):
        if count + _WORD_BITS * words > len(children):
            break
        available = beam.available[parent]
        uncovered_count = 0
        branching_order, fewest_choices = NONE, _WORD_BITS * words + 1
        for order in range(len(holding)):
            if beam.is_uncovered[parent, order]:
                uncovered[uncovered_count] = order
                uncovered_count += 1
                choices = 0
                for word in range(words):
                    choices += popcount(available[word] & holding[order, word])
                if choices < fewest_choices:
                    branching_order, fewest_choices = order, choices
        if uncovered_count == 0:
            continue

        for word in range(words):
            bits = available[word] & holding[branching_order, word]
            while bits:
                bit = trailing_zeros(bits)
                bits &= bits - 1
                batch = _WORD_BITS * word + bit
                copy_into(child_available, available, words)
                _remove_overlapping(columns, child_available, batch)
                estimate = beam.reduced_costs[parent] + columns.reduced_costs[batch]
                for order in uncovered[:uncovered_count]:
                    is_in_batch = (holding[order, word] >> bit) & 1
                    if not is_in_batch:
                        estimate += _least_cost_of(columns, child_available, order)
                        if estimate >= limit:
                            break
                if estimate < limit:
                    children[count, _ESTIMATE] = estimate
                    children[count, _PARENT] = parent
                    children[count, _BATCH] = batch
                    count += 1
    return count

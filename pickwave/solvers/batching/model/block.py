"""The exact length of a tour in one block of aisles (Ratliff and Rosenthal 1983).

An order is one bit mask for each aisle, so a batch is measured without building its route.
The near cross aisle is the one with the depot, and a stop's depth is its distance from there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pickwave.solvers.compiled import FAR, Floats, Indices, Integers, inlined, popcount
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START

# A mask is a signed 64-bit integer with a bit for each depth. Bit 0 is the near cross aisle.
_MOST_DEPTHS = 63
# Measuring a batch takes time for every aisle, so a wider floor is searched with tours.
_MOST_AISLES = 64
# This row of `Block.masks` is the depot's.
_DEPOT = -1


class Block(NamedTuple):
    """The orders' stops in a block of aisles."""

    masks: Integers
    """A row for each order and a last one for the depot, with a mask for each aisle."""
    depths: Floats
    """For each aisle, the depth that each bit stands for, in rising order."""
    aisles_x: Floats
    length: float
    """The distance between the two cross aisles."""


NO_BLOCK = Block(np.zeros((1, 0), np.int64), np.zeros((0, _MOST_DEPTHS)), np.zeros(0), 0.0)


def block_of(grid: Grid | None, stops: Indices, stop_counts: Sequence[int]) -> Block:
    """Return the block for the orders' stops, which are listed one order after another.

    Return NO_BLOCK unless tours start and end at one junction, and the stops fit the masks.
    """
    if grid is None or len(grid.crossings_y) > 2 or len(grid.aisles_x) > _MOST_AISLES:
        return NO_BLOCK
    x, y = grid.x[START], grid.y[START]
    if (x, y) != (grid.x[END], grid.y[END]) or x not in grid.aisles_x or y not in grid.crossings_y:
        return NO_BLOCK
    aisle_of = grid.aisles_x.searchsorted(grid.x[stops])
    depth_of = np.abs(grid.y[stops] - y)
    order_of = np.repeat(np.arange(len(stop_counts)), stop_counts)
    masks = np.zeros((len(stop_counts) + 1, len(grid.aisles_x)), np.int64)
    depths = np.zeros((len(grid.aisles_x), _MOST_DEPTHS))
    for aisle in range(len(grid.aisles_x)):
        is_here = aisle_of == aisle
        distinct = np.union1d(depth_of[is_here], [0.0])
        if len(distinct) > _MOST_DEPTHS:
            return NO_BLOCK
        depths[aisle, : len(distinct)] = distinct
        bits = 1 << distinct.searchsorted(depth_of[is_here])
        np.bitwise_or.at(masks[:, aisle], order_of[is_here], bits)
    masks[_DEPOT, grid.aisles_x.searchsorted(x)] = 1
    return Block(masks, depths, grid.aisles_x, float(np.ptp(grid.crossings_y)))


@inlined
def block_stops(block: Block, members: Indices, count: int) -> int:
    """Return the number of distinct stops of the orders `members[:count]`."""
    stops = 0
    for aisle in range(len(block.aisles_x)):
        mask = 0
        for i in range(count):
            mask |= block.masks[members[i], aisle]
        stops += popcount(mask)
    return stops


@inlined
def block_length(block: Block, members: Indices, count: int, masks: Integers) -> float:
    """Return the shortest tour for the orders `members[:count]`. `masks` is scratch space.

    The dynamic program goes from left to right. It keeps the shortest partial tour for each state
    of the current aisle's two junctions:

    - `odd`: both have an odd degree.
    - `far`, `near`: only that junction is used.
    - `joined`, `apart`: both have an even degree, and they are connected, or not yet.
    """
    aisles, length = len(masks), block.length
    for aisle in range(aisles):
        masks[aisle] = block.masks[_DEPOT, aisle]
    for i in range(count):
        order_masks = block.masks[members[i]]
        for aisle in range(aisles):
            masks[aisle] |= order_masks[aisle]
    first, last = 0, aisles - 1
    while masks[first] == 0:
        first += 1
    while masks[last] == 0:
        last -= 1

    odd = joined = FAR
    far = near = apart = 0.0
    for aisle in range(first, last + 1):
        # Cross over from the aisle before.
        if aisle > first:
            two_crossings = 2 * (block.aisles_x[aisle] - block.aisles_x[aisle - 1])
            odd += two_crossings
            far = min(far, joined) + two_crossings
            near = min(near, joined) + two_crossings
            joined += 2 * two_crossings
            apart += 2 * two_crossings

        # Measure the three ways to serve this aisle without walking through it.
        from_far = from_near = from_both = 0.0
        mask = masks[aisle]
        if mask:
            depth = block.depths[aisle, trailing_zeros(mask)]
            from_far = 2 * (length - depth)
            largest_gap = 0.0
            mask &= mask - 1  # clears the lowest bit
            while mask:
                next_depth = block.depths[aisle, trailing_zeros(mask)]
                largest_gap = max(largest_gap, next_depth - depth)
                depth = next_depth
                mask &= mask - 1
            from_near = 2 * depth
            from_both = 2 * (length - largest_gap)

        # Serve it in one of those ways, or by walking through it once or twice.
        served = min(from_far, from_near, from_both)
        unjoined = min(far, near, apart)
        odd, joined, apart = (
            min(odd + served, min(unjoined, joined) + length),
            min(odd + length, joined + served, unjoined + 2 * length),
            min(apart + served, far + min(from_near, from_both), near + min(from_far, from_both)),
        )
        far += from_far
        near += from_near
    return min(far, near, joined)

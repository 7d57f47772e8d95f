"""The exact length of a tour in one block of aisles (Ratliff and Rosenthal 1983).

An order is one bit mask for each aisle, so a batch is priced without building its route.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pickwave.solvers.compiled import FAR, Floats, Indices, Integers, inlined
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START

_DEPTHS = 63  # bit 0 of each mask is the depot's cross aisle
_MOST_AISLES = 64


class Block(NamedTuple):
    masks: Integers
    """A row for each order, and a last one for the depot."""
    depths: Floats
    """For each aisle and bit, the distance from the depot's cross aisle."""
    aisles_x: Floats
    length: float


NO_BLOCK = Block(np.zeros((1, 0), np.int64), np.zeros((0, _DEPTHS)), np.zeros(0), 0.0)


def block_of(grid: Grid | None, visits: Indices, sizes: Sequence[int]) -> Block:
    """NO_BLOCK unless walks start and end at one junction, and the stops fit the masks."""
    if grid is None or len(grid.crossings_y) > 2 or len(grid.aisles_x) > _MOST_AISLES:
        return NO_BLOCK
    x, y = grid.x[START], grid.y[START]
    if (x, y) != (grid.x[END], grid.y[END]) or x not in grid.aisles_x or y not in grid.crossings_y:
        return NO_BLOCK
    aisle, depth = grid.aisles_x.searchsorted(grid.x[visits]), np.abs(grid.y[visits] - y)
    masks = np.zeros((len(sizes) + 1, len(grid.aisles_x)), np.int64)
    depths = np.zeros((len(grid.aisles_x), _DEPTHS))
    visitor = np.repeat(np.arange(len(sizes)), sizes)
    for a in range(len(grid.aisles_x)):
        here = aisle == a
        distinct = np.union1d(depth[here], [0.0])
        if len(distinct) > _DEPTHS:
            return NO_BLOCK
        depths[a, : len(distinct)] = distinct
        np.bitwise_or.at(masks[:, a], visitor[here], 1 << distinct.searchsorted(depth[here]))
    masks[-1, grid.aisles_x.searchsorted(x)] = 1
    return Block(masks, depths, grid.aisles_x, float(np.ptp(grid.crossings_y)))


@inlined
def block_length(block: Block, members: Indices, count: int, masks: Integers) -> float:
    """Going right, keep the cheapest partial walk of each shape at an aisle's two junctions.

    The shapes: both junctions odd; only the far one used; only the near one; both even and
    joined; both even and apart.
    """
    aisles, length = len(masks), block.length
    for a in range(aisles):
        masks[a] = block.masks[-1, a]
    for i in range(count):
        row = block.masks[members[i]]
        for a in range(aisles):
            masks[a] |= row[a]
    first, last = 0, aisles - 1
    while masks[first] == 0:
        first += 1
    while masks[last] == 0:
        last -= 1
    odd, far, near, joined, apart = FAR, 0.0, 0.0, FAR, 0.0
    for a in range(first, last + 1):
        if a > first:
            step = 2 * (block.aisles_x[a] - block.aisles_x[a - 1])
            odd, far, near = odd + step, min(far, joined) + step, min(near, joined) + step
            joined, apart = joined + 2 * step, apart + 2 * step
        from_far = from_near = around = 0.0
        mask = masks[a]
        if mask:
            depth = block.depths[a, trailing_zeros(mask)]
            from_far, gap = 2 * (length - depth), 0.0
            mask &= mask - 1
            while mask:
                deeper = block.depths[a, trailing_zeros(mask)]
                gap, depth = max(gap, deeper - depth), deeper
                mask &= mask - 1
            from_near, around = 2 * depth, 2 * (length - gap)
        best, split = min(from_far, from_near, around), min(far, near, apart)
        odd, joined, apart = (
            min(odd + best, min(split, joined) + length),
            min(odd + length, joined + best, split + 2 * length),
            min(apart + best, far + min(from_near, around), near + min(from_far, around)),
        )
        far, near = far + from_far, near + from_near
    return min(far, near, joined)

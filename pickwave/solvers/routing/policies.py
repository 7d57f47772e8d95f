"""The routing policies that pickers know, on one block or several (Roodbergen and de Koster 2001).

The picker walks up the leftmost aisle with stops to the farthest block with stops, and then
clears the blocks from the back to the front. A subaisle is the part of an aisle within one block,
and the policies differ in how they serve those that have stops:

- s-shape walks through each, and return enters and leaves each at the front.
- midpoint and largest-gap serve one part of each from the back, and the rest from the front.
- combined chooses for each whether to walk through or to turn back.
- aisle-by-aisle ignores blocks: it serves each whole aisle once, and chooses the cross aisles.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, inlined, kernel
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START

Policy = Literal[
    "shortest", "s-shape", "return", "midpoint", "largest-gap", "combined", "aisle-by-aisle"
]
POLICIES: tuple[Policy, ...] = get_args(Policy)
# Kernels know a policy by its index in POLICIES.
SHORTEST, S_SHAPE, RETURN, MIDPOINT, LARGEST_GAP, COMBINED, AISLE_BY_AISLE = range(7)

# The columns of `Walker.path`.
_X, _Y, _STOP = range(3)
# The columns of `Walker.subaisles`.
_FIRST, _LAST = range(2)
# A block's two cross aisles.
_FRONT, _BACK = range(2)
# A path has at most this many points for each stop, and for each cross aisle.
_POINTS_PER_STOP = 6
_POINTS_PER_CROSSING = 4


class Walker(NamedTuple):
    """Scratch space for following a policy. Only one thread may use it."""

    grid: Grid
    stops: Indices
    """The rows to visit, which the caller writes here sorted by x and then y."""
    path: Floats
    """The walk so far. A point is x, y and the index in `stops` of what is picked, or NONE."""
    path_size: Indices
    subaisles: Indices
    """For each subaisle of the current block, its first and last index in `stops`."""
    cost_to_go: Floats
    """The table of the dynamic program in `_serve_in_turn`."""


def new_walker(grid: Grid | None, policy: Policy, most_stops: int) -> Walker:
    """Return scratch space for walks of up to `most_stops`, or refuse a floor that is unfit."""
    if grid is None:
        raise PickwaveError(f"The policy {policy} needs a floor of two-way aisles")
    if policy == "return" and len(grid.crossings_y) > 2:
        raise PickwaveError("The policy return is defined for one block only")
    if not grid.y[START] == grid.y[END] == grid.crossings_y[0]:
        raise PickwaveError(f"The policy {policy} needs the start and end on the front cross aisle")
    crossings = len(grid.crossings_y)
    return Walker(
        grid=grid,
        stops=np.zeros(most_stops, np.int32),
        path=np.zeros((_POINTS_PER_STOP * most_stops + _POINTS_PER_CROSSING * crossings, 3)),
        path_size=np.zeros(1, np.int32),
        subaisles=np.zeros((most_stops, 2), np.int32),
        cost_to_go=np.zeros((most_stops + 1, crossings)),
    )


def follow_policy(
    grid: Grid | None, policy: Policy, stops: Sequence[int]
) -> tuple[list[int], Floats]:
    """Return the stops in the policy's order, and its path along the centre lines."""
    w = new_walker(grid, policy, len(stops))
    w.stops[:] = sorted(stops, key=lambda row: (w.grid.x[row], w.grid.y[row]))
    policy_length(w, POLICIES.index(policy), len(stops))
    path = w.path[: w.path_size[0]]
    picked = path[path[:, _STOP] != NONE, _STOP].astype(int)
    return w.stops[picked].tolist(), path[:, :_STOP]


@inlined
def _x(w: Walker, i: int) -> float:
    return float(w.grid.x[w.stops[i]])


@inlined
def _y(w: Walker, i: int) -> float:
    return float(w.grid.y[w.stops[i]])


@inlined
def _walk_to(w: Walker, x: float, y: float, stop: int) -> None:
    point = w.path_size[0]
    w.path[point, _X], w.path[point, _Y], w.path[point, _STOP] = x, y, stop
    w.path_size[0] += 1


@kernel
def _serve(w: Walker, first: int, last: int, enter_y: float, leave_y: float) -> None:
    """Enter an aisle, pick `stops[first : last + 1]` in the shorter direction, and leave."""
    if first > last:
        return
    x = _x(w, first)
    low, high = _y(w, first), _y(w, last)
    up = abs(enter_y - low) + abs(high - leave_y)
    down = abs(enter_y - high) + abs(low - leave_y)
    goes_up = up < down or (up == down and enter_y <= low)
    _walk_to(w, x, enter_y, NONE)
    for n in range(last - first + 1):
        i = first + n if goes_up else last - n
        _walk_to(w, x, _y(w, i), i)
    _walk_to(w, x, leave_y, NONE)


@inlined
def _serving_length(w: Walker, subaisle: int, enter_y: float, leave_y: float) -> float:
    """Return how far `_serve` would walk in this subaisle."""
    low, high = _y(w, w.subaisles[subaisle, _FIRST]), _y(w, w.subaisles[subaisle, _LAST])
    ends = min(abs(enter_y - low) + abs(high - leave_y), abs(enter_y - high) + abs(low - leave_y))
    return high - low + ends


@kernel
def _find_subaisles(w: Walker, first: int, end: int, above_y: float, up_to_y: float) -> int:
    """List the subaisles of `stops[first:end]` in this band, from the left. Return their number."""
    count = 0
    for i in range(first, end):
        if above_y < _y(w, i) <= up_to_y:
            if count == 0 or _x(w, w.subaisles[count - 1, _FIRST]) != _x(w, i):
                w.subaisles[count, _FIRST] = i
                count += 1
            w.subaisles[count - 1, _LAST] = i
    return count


@kernel
def _serve_in_turn(w: Walker, count: int, ys: Floats, enter: int) -> None:
    """Serve each subaisle once, choosing the cross aisles between them by dynamic programming.

    `cost_to_go[s, c]` is the least walk in the subaisles from `s` on, if `s` is entered from
    cross aisle `c` and the last one is left at the front.
    """
    to_go = w.cost_to_go
    to_go[count, :] = FAR
    to_go[count, _FRONT] = 0.0
    for s in range(count - 1, -1, -1):
        for a in range(len(ys)):
            to_go[s, a] = FAR
            for b in range(len(ys)):
                length = _serving_length(w, s, ys[a], ys[b]) + to_go[s + 1, b]
                to_go[s, a] = min(to_go[s, a], length)
    for s in range(count):
        leave = _FRONT
        while _serving_length(w, s, ys[enter], ys[leave]) + to_go[s + 1, leave] > to_go[s, enter]:
            leave += 1
        _serve(w, w.subaisles[s, _FIRST], w.subaisles[s, _LAST], ys[enter], ys[leave])
        enter = leave


@kernel
def _first_from_back(w: Walker, policy: int, subaisle: int, front: float, back: float) -> int:
    """Return the index of the subaisle's first stop beyond its middle, or beyond its largest gap.

    The stops from there on are served from the back. If there are none, the index is past the last.
    """
    first, last = w.subaisles[subaisle, _FIRST], w.subaisles[subaisle, _LAST]
    split, largest_gap = last + 1, back - _y(w, last)
    previous_y = front
    for i in range(first, last + 1):
        if policy == MIDPOINT and _y(w, i) > (front + back) / 2:
            return i
        if policy == LARGEST_GAP and _y(w, i) - previous_y > largest_gap:
            split, largest_gap = i, _y(w, i) - previous_y
        previous_y = _y(w, i)
    return int(split)


@kernel
def _serve_from_both_sides(w: Walker, policy: int, count: int, ys: Floats, enter: int) -> None:
    """Walk out along the back, through the last subaisle, and home along the front."""
    subaisles = w.subaisles
    front, back = ys[_FRONT], ys[_BACK]
    # These are the first subaisles that are still to be served from the back, and from the front.
    next_back = next_front = 0
    if enter == _FRONT:
        if count == 1:
            _serve(w, subaisles[0, _FIRST], subaisles[0, _LAST], front, front)
            return
        # The picker gets to the back through the first subaisle, and on the way to it serves the
        # front parts of those that it passes.
        next_back = next_front = 1
        here_x = w.path[w.path_size[0] - 1, _X]
        while next_front < count - 1 and _x(w, subaisles[next_front, _FIRST]) < here_x:
            next_front += 1
        for s in range(next_front - 1, 0, -1):
            split = _first_from_back(w, policy, s, front, back)
            _serve(w, subaisles[s, _FIRST], split - 1, front, front)
        _serve(w, subaisles[0, _FIRST], subaisles[0, _LAST], front, back)
    for s in range(next_back, count - 1):
        split = _first_from_back(w, policy, s, front, back)
        _serve(w, split, subaisles[s, _LAST], back, back)
    _serve(w, subaisles[count - 1, _FIRST], subaisles[count - 1, _LAST], back, front)
    for s in range(count - 2, next_front - 1, -1):
        split = _first_from_back(w, policy, s, front, back)
        _serve(w, subaisles[s, _FIRST], split - 1, front, front)


@kernel
def _clear_block(w: Walker, policy: int, count: int, ys: Floats, enter: int) -> None:
    """Serve a block's subaisles, starting on the cross aisle `enter` and ending at the front."""
    subaisles = w.subaisles
    here_x = w.path[w.path_size[0] - 1, _X]
    if count == 0:
        _walk_to(w, here_x, ys[_FRONT], NONE)
        return
    to_leftmost = abs(_x(w, subaisles[0, _FIRST]) - here_x)
    to_rightmost = abs(_x(w, subaisles[count - 1, _FIRST]) - here_x)
    if enter == _BACK and to_rightmost < to_leftmost:
        # Reverse the list, to serve the block from right to left.
        for s in range(count // 2):
            other = count - 1 - s
            for end in range(2):
                subaisles[s, end], subaisles[other, end] = subaisles[other, end], subaisles[s, end]
    if policy == COMBINED:
        _serve_in_turn(w, count, ys, enter)
    elif policy in (MIDPOINT, LARGEST_GAP):
        _serve_from_both_sides(w, policy, count, ys, enter)
    else:
        for s in range(count):
            leave = _FRONT if policy == RETURN or s == count - 1 or enter == _BACK else _BACK
            _serve(w, subaisles[s, _FIRST], subaisles[s, _LAST], ys[enter], ys[leave])
            enter = leave


@kernel
def policy_length(w: Walker, policy: int, count: int) -> float:
    """Follow the policy for `w.stops[:count]`, write its path, and return the path's length."""
    ys = w.grid.crossings_y
    w.path_size[0] = 0
    _walk_to(w, w.grid.x[START], ys[0], NONE)
    if policy == AISLE_BY_AISLE:
        _serve_in_turn(w, _find_subaisles(w, 0, count, -FAR, FAR), ys, _FRONT)
    else:
        farthest = 0
        for i in range(count):
            while _y(w, i) > ys[farthest + 1]:
                farthest += 1
        picked = 0
        if farthest > 0:
            # Walk up the leftmost aisle to the farthest block, picking on the way.
            x = _x(w, 0)
            _walk_to(w, x, ys[0], NONE)
            while _x(w, picked) == x and _y(w, picked) <= ys[farthest]:
                _walk_to(w, x, _y(w, picked), picked)
                picked += 1
            _walk_to(w, x, ys[farthest], NONE)
        for block in range(farthest, -1, -1):
            above_y = ys[block] if block > 0 else -FAR
            subaisles = _find_subaisles(w, picked, count, above_y, ys[block + 1])
            enter = _FRONT if block == farthest else _BACK
            _clear_block(w, policy, subaisles, ys[block : block + 2], enter)
    _walk_to(w, w.grid.x[END], ys[0], NONE)
    length = 0.0
    for i in range(1, w.path_size[0]):
        length += abs(w.path[i, _X] - w.path[i - 1, _X]) + abs(w.path[i, _Y] - w.path[i - 1, _Y])
    return length

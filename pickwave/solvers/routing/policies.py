"""The routing rules that pickers know, on one block or several (Roodbergen and de Koster 2001).

A rule writes its walk as rows of x, y and the index of the stop picked there, or NONE.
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
SHORTEST, S_SHAPE, RETURN, MIDPOINT, LARGEST_GAP, COMBINED, AISLE_BY_AISLE = range(7)


class Walker(NamedTuple):
    """Room to follow a rule. `stops` holds the rows to visit, sorted by x and then y."""

    grid: Grid
    stops: Indices
    walk: Floats
    steps: Indices
    """How many rows of `walk` are written."""
    runs: Indices
    """For each stretch of aisle at hand, its first and last index in `stops`."""
    table: Floats


def walker(grid: Grid | None, policy: Policy, most_stops: int) -> Walker:
    if grid is None:
        raise PickwaveError(f"The policy {policy} needs a floor of two-way aisles")
    if policy == "return" and len(grid.crossings_y) > 2:
        raise PickwaveError("The policy return is defined for one block only")
    if not grid.y[START] == grid.y[END] == grid.crossings_y[0]:
        raise PickwaveError(f"The policy {policy} needs the start and end on the front cross aisle")
    crossings = len(grid.crossings_y)
    return Walker(
        grid,
        np.zeros(most_stops, np.int32),
        np.zeros((6 * most_stops + 4 * crossings, 3)),
        np.zeros(1, np.int32),
        np.zeros((most_stops, 2), np.int32),
        np.zeros((most_stops + 1, crossings)),
    )


def follow(grid: Grid | None, policy: Policy, stops: Sequence[int]) -> tuple[list[int], Floats]:
    """The stops in the rule's order, and its path along the centre lines."""
    room = walker(grid, policy, len(stops))
    room.stops[:] = sorted(stops, key=lambda row: (room.grid.x[row], room.grid.y[row]))
    policy_length(room, POLICIES.index(policy), len(stops))
    walk = room.walk[: room.steps[0]]
    return room.stops[walk[walk[:, 2] != NONE, 2].astype(int)].tolist(), walk[:, :2]


@inlined
def _x(w: Walker, i: int) -> float:
    return float(w.grid.x[w.stops[i]])


@inlined
def _y(w: Walker, i: int) -> float:
    return float(w.grid.y[w.stops[i]])


@inlined
def _go(w: Walker, x: float, y: float, stop: int) -> None:
    w.walk[w.steps[0], 0], w.walk[w.steps[0], 1], w.walk[w.steps[0], 2] = x, y, stop
    w.steps[0] += 1


@kernel
def _serve(w: Walker, first: int, last: int, enter_y: float, leave_y: float) -> None:
    """Enter an aisle, pick `stops[first : last + 1]` by the shorter sweep, and leave."""
    if first <= last:
        x, low, high = _x(w, first), _y(w, first), _y(w, last)
        up, down = (
            abs(enter_y - low) + abs(high - leave_y),
            abs(enter_y - high) + abs(low - leave_y),
        )
        upwards = up < down or (up == down and enter_y <= low)
        _go(w, x, enter_y, NONE)
        for n in range(last - first + 1):
            i = first + n if upwards else last - n
            _go(w, x, _y(w, i), i)
        _go(w, x, leave_y, NONE)


@inlined
def _sweep(w: Walker, run: int, enter_y: float, leave_y: float) -> float:
    low, high = _y(w, w.runs[run, 0]), _y(w, w.runs[run, 1])
    ends = min(abs(enter_y - low) + abs(high - leave_y), abs(enter_y - high) + abs(low - leave_y))
    return high - low + ends


@kernel
def _find_runs(w: Walker, first: int, count: int, above_y: float, up_to_y: float) -> int:
    """List the aisles with stops in this band, from left to right."""
    runs = 0
    for i in range(first, count):
        if above_y < _y(w, i) <= up_to_y:
            if runs == 0 or _x(w, w.runs[runs - 1, 0]) != _x(w, i):
                w.runs[runs, 0] = i
                runs += 1
            w.runs[runs - 1, 1] = i
    return runs


@kernel
def _serve_in_turn(w: Walker, runs: int, ys: Floats, enter: int) -> None:
    """Serve each run once, choosing the cross aisles between them by dynamic programming."""
    w.table[runs, :] = FAR
    w.table[runs, 0] = 0.0
    for run in range(runs - 1, -1, -1):
        for a in range(len(ys)):
            w.table[run, a] = FAR
            for b in range(len(ys)):
                rest = _sweep(w, run, ys[a], ys[b]) + w.table[run + 1, b]
                w.table[run, a] = min(w.table[run, a], rest)
    for run in range(runs):
        leave = 0
        while _sweep(w, run, ys[enter], ys[leave]) + w.table[run + 1, leave] > w.table[run, enter]:
            leave += 1
        _serve(w, w.runs[run, 0], w.runs[run, 1], ys[enter], ys[leave])
        enter = leave


@kernel
def _first_from_back(w: Walker, policy: int, run: int, front: float, back: float) -> int:
    """Where a run is divided between the two cross aisles."""
    first, last = w.runs[run, 0], w.runs[run, 1]
    cut, widest, before = last + 1, back - _y(w, last), front
    for i in range(first, last + 1):
        if policy == MIDPOINT and _y(w, i) > (front + back) / 2:
            return i
        if policy == LARGEST_GAP and _y(w, i) - before > widest:
            cut, widest = i, _y(w, i) - before
        before = _y(w, i)
    return int(cut)


@kernel
def _serve_from_both_sides(w: Walker, policy: int, runs: int, ys: Floats, enter: int) -> None:
    """Out along the back, through the last run, and home along the front."""
    front, back = ys[0], ys[1]
    inner = 1 - enter  # coming from the front, the first run is crossed too
    passed = inner
    if enter == 0:
        if runs == 1:
            _serve(w, w.runs[0, 0], w.runs[0, 1], front, front)
            return
        # Front parts between the start and the first run are served on the way there.
        here = w.walk[w.steps[0] - 1, 0]
        while passed < runs - 1 and _x(w, w.runs[passed, 0]) < here:
            passed += 1
        for run in range(passed - 1, 0, -1):
            _serve(
                w, w.runs[run, 0], _first_from_back(w, policy, run, front, back) - 1, front, front
            )
        _serve(w, w.runs[0, 0], w.runs[0, 1], front, back)
    for run in range(inner, runs - 1):
        _serve(w, _first_from_back(w, policy, run, front, back), w.runs[run, 1], back, back)
    _serve(w, w.runs[runs - 1, 0], w.runs[runs - 1, 1], back, front)
    for run in range(runs - 2, passed - 1, -1):
        _serve(w, w.runs[run, 0], _first_from_back(w, policy, run, front, back) - 1, front, front)


@kernel
def _clear_block(w: Walker, policy: int, runs: int, ys: Floats, enter: int) -> None:
    """From the block's front (0) or back (1), and always out at its front."""
    here = w.walk[w.steps[0] - 1, 0]
    if runs == 0:
        _go(w, here, ys[0], NONE)
        return
    if enter and abs(_x(w, w.runs[runs - 1, 0]) - here) < abs(_x(w, w.runs[0, 0]) - here):
        for run in range(runs // 2):
            for end in range(2):
                other = runs - 1 - run
                w.runs[run, end], w.runs[other, end] = w.runs[other, end], w.runs[run, end]
    if policy == COMBINED:
        _serve_in_turn(w, runs, ys, enter)
    elif policy in (MIDPOINT, LARGEST_GAP):
        _serve_from_both_sides(w, policy, runs, ys, enter)
    else:
        for run in range(runs):
            leave = 0 if policy == RETURN or run == runs - 1 else 1 - enter
            _serve(w, w.runs[run, 0], w.runs[run, 1], ys[enter], ys[leave])
            enter = leave


@kernel
def policy_length(w: Walker, policy: int, count: int) -> float:
    """Follow the rule for `stops[:count]`: up the leftmost aisle, then the blocks from the back."""
    ys = w.grid.crossings_y
    w.steps[0] = 0
    _go(w, w.grid.x[START], ys[0], NONE)
    if policy == AISLE_BY_AISLE:
        _serve_in_turn(w, _find_runs(w, 0, count, -FAR, FAR), ys, 0)
    else:
        top, on_the_way = 0, 0
        for i in range(count):
            while _y(w, i) > ys[top + 1]:
                top += 1
        if top:
            _go(w, _x(w, 0), ys[0], NONE)
            while _x(w, on_the_way) == _x(w, 0) and _y(w, on_the_way) <= ys[top]:
                _go(w, _x(w, 0), _y(w, on_the_way), on_the_way)
                on_the_way += 1
            _go(w, _x(w, 0), ys[top], NONE)
        for block in range(top, -1, -1):
            runs = _find_runs(w, on_the_way, count, ys[block] if block else -FAR, ys[block + 1])
            _clear_block(w, policy, runs, ys[block : block + 2], 0 if block == top else 1)
    _go(w, w.grid.x[END], ys[0], NONE)
    length = 0.0
    for i in range(1, w.steps[0]):
        length += abs(w.walk[i, 0] - w.walk[i - 1, 0]) + abs(w.walk[i, 1] - w.walk[i - 1, 1])
    return length

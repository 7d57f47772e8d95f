"""The shortest route on a floor of aisles, by dynamic programming; see `frontier`."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Integers, inlined, kernel
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing import frontier
from pickwave.solvers.routing.frontier import (
    ACROSS,
    CLOSED,
    DEPOT,
    EMPTY,
    FROM_BACK,
    FROM_BOTH,
    FROM_FRONT,
    ONCE,
    PASS,
    SKIP,
    TWICE,
)

MOST_BLOCKS = 4  # the states grow sevenfold with each
_MOST_CELLS = 5_000_000
# Each junction has three steps: a depot there, the stretch behind it, and the way across.
_AT, _BEHIND, _ONWARDS = range(3)


def applies(grid: Grid | None) -> bool:
    """Whether there are few enough blocks, and both ends of the walk lie on cross aisles."""
    if grid is None or len(grid.crossings_y) > MOST_BLOCKS + 1:
        return False
    states = frontier.transitions(len(grid.crossings_y)).shape[2]
    small = 3 * len(grid.aisles_x) * len(grid.crossings_y) * states <= _MOST_CELLS
    return small and grid.y[START] in grid.crossings_y and grid.y[END] in grid.crossings_y


def shortest_order(grid: Grid, stops: Sequence[int]) -> list[int]:
    """As indices into `stops`."""
    ys, rows = grid.crossings_y, np.array(stops)
    given = np.lexsort((grid.y[rows], grid.x[rows]))
    rows = rows[given]
    x, y, ends_x = grid.x[rows], grid.y[rows], grid.x[:2]
    # A walk through an aisle without stops can slide over to one with stops, or beside a depot.
    xs = grid.aisles_x
    beside = xs[xs.searchsorted(ends_x)], xs[xs.searchsorted(ends_x, "right") - 1]
    aisles = np.unique(np.concatenate((x, *beside)))
    # A depot between two aisles has a column of its own, with no aisle in it.
    columns = np.array(sorted({*aisles.tolist(), *ends_x.tolist()}))
    start, end = (columns.searchsorted(ends_x) * len(ys) + ys.searchsorted(grid.y[:2])).tolist()
    behind = columns.searchsorted(x) * len(ys) + np.maximum(ys.searchsorted(y) - 1, 0)

    costs = np.full((len(columns), 3, len(ys), frontier.ACTIONS), FAR)
    costs[:, :_ONWARDS, :, SKIP] = costs[:, _ONWARDS, :, ACROSS] = 0
    real = columns.searchsorted(aisles)
    for times in 1, 2:
        costs[real, _BEHIND, :-1, SKIP + times] = times * (ys[1:] - ys[:-1])
        costs[:-1, _ONWARDS, :, ACROSS + times] = times * (columns[1:] - columns[:-1])[:, None]
    for column, crossing in divmod(start, len(ys)), divmod(end, len(ys)):
        costs[column, _AT, crossing, [SKIP, PASS if start == end else DEPOT]] = FAR, 0
    gap_from = np.zeros(len(columns) * len(ys))
    _price_picking(costs, gap_from, ys, behind, y)

    table = frontier.transitions(len(ys))
    chosen = np.empty(costs.shape[:3], np.int32)
    trail = np.empty((chosen.size, table.shape[2]), np.int32)
    _choose(table, costs, trail, np.empty((2, table.shape[2])), chosen)

    reached, walked = _walk(chosen, start)
    turns = []
    for junction, at in zip(behind.tolist(), y.tolist(), strict=True):
        action = chosen[junction // len(ys), _BEHIND, junction % len(ys)]
        if action in (ONCE, TWICE):
            turn, upwards = walked[junction]
            turns.append((turn, at if upwards else -at))
        else:
            from_back = action == FROM_BACK or (action == FROM_BOTH and at > gap_from[junction])
            turns.append((reached[junction + bool(from_back)], at))
    return [index for _, index in sorted(zip(turns, given.tolist(), strict=True))]


@kernel
def _price_picking(
    costs: Floats, gap_from: Floats, ys: Floats, behind: Integers, y: Floats
) -> None:
    """A stretch with stops cannot be skipped, and may be entered from one end or both."""
    for i in range(len(y)):
        crossing = behind[i] % len(ys)
        front, back = ys[crossing], ys[crossing + 1]
        actions = costs[behind[i] // len(ys), _BEHIND, crossing]
        actions[SKIP], actions[FROM_FRONT] = FAR, 2 * (y[i] - front)
        if i == 0 or behind[i - 1] != behind[i]:
            actions[FROM_BACK] = 2 * (back - y[i])
        else:
            around = 2 * (back - front - (y[i] - y[i - 1]))
            if around < actions[FROM_BOTH]:
                actions[FROM_BOTH], gap_from[behind[i]] = around, y[i - 1]


@inlined
def _is_idle(costs: Floats, column: int, kind: int, crossing: int) -> bool:
    """Whether the step can only be skipped."""
    actions = costs[column, kind, crossing]
    return bool(actions[SKIP] == 0 and actions[ONCE] == FAR)


@kernel
def _choose(table: Indices, costs: Floats, trail: Indices, best: Floats, chosen: Indices) -> None:
    """The cheapest actions that lead from no walk to a closed one."""
    crossings, states = len(table), table.shape[2]
    now, after = best[0], best[1]
    now[:] = FAR
    now[EMPTY] = 0.0
    for step in range(len(trail)):
        column, kind, crossing = step // (3 * crossings), step // crossings % 3, step % crossings
        if _is_idle(costs, column, kind, crossing):
            continue
        after[:] = FAR
        for action in range(frontier.ACTIONS):
            cost, leads_to = costs[column, kind, crossing, action], table[crossing, action]
            for state in range(states if cost < FAR else 0):
                if now[state] < FAR and leads_to[state] != NONE:  # noqa: SIM102
                    if now[state] + cost < after[leads_to[state]]:
                        after[leads_to[state]] = now[state] + cost
                        trail[step, leads_to[state]] = state * frontier.ACTIONS + action
        now, after = after, now
    state = CLOSED
    for step in range(len(trail) - 1, -1, -1):
        column, kind, crossing = step // (3 * crossings), step // crossings % 3, step % crossings
        chosen[column, kind, crossing] = SKIP
        if not _is_idle(costs, column, kind, crossing):
            state, chosen[column, kind, crossing] = divmod(trail[step, state], frontier.ACTIONS)


def _walk(chosen: Indices, start: int) -> tuple[dict[int, int], dict[int, tuple[int, bool]]]:
    """Walk each chosen stretch once (Hierholzer).

    Returns when each junction is first reached, and when and which way the stretch behind it is.
    """
    crossings = chosen.shape[2]
    ways: dict[int, list[int]] = defaultdict(list)
    along, across = chosen[:, _BEHIND].ravel(), chosen[:, _ONWARDS].ravel() - ACROSS
    for times, step in (along * (along <= TWICE), 1), (across, crossings):
        for junction in np.repeat(np.arange(len(times)), times).tolist():
            ways[junction].append(junction + step)
            ways[junction + step].append(junction)
    stack, backwards = [start], []
    while stack:
        if onwards := ways[stack[-1]]:
            ways[onwards[-1]].remove(stack[-1])
            stack.append(onwards.pop())
        else:
            backwards.append(stack.pop())
    reached: dict[int, int] = {}
    walked: dict[int, tuple[int, bool]] = {}
    last = start
    for turn, junction in enumerate(reversed(backwards)):
        reached.setdefault(junction, 2 * turn)
        if abs(junction - last) == 1:
            walked.setdefault(min(junction, last), (2 * turn - 1, junction > last))
        last = junction
    return reached, walked

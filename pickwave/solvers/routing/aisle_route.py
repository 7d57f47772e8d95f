"""The shortest route on a floor of aisles, by the dynamic program that `frontier` describes.

The program chooses how often each stretch of aisle and cross aisle is walked. An Euler path
through those stretches then gives the order of the stops.

A column is an aisle that the walk may use, or the x of a depot. The junction of a column and a
cross aisle has the number `column * crossings + crossing`.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Integers, inlined, kernel
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing import frontier
from pickwave.solvers.routing.frontier import (
    ACROSS,
    EMPTY,
    FINISHED,
    FROM_BACK,
    FROM_BOTH,
    FROM_FRONT,
    ONCE,
    ONE_OF_TWO_DEPOTS,
    ONLY_DEPOT,
    SKIP,
    TWICE,
)

# The states grow sevenfold with each block.
MOST_BLOCKS = 4
# The program keeps a back pointer for each step and state. This many take 20 MB.
_MOST_BACK_POINTERS = 5_000_000

# Each column is decided in three phases, each with a step for every junction: a depot there, the
# stretch of aisle behind it, and the stretch of cross aisle to the next column.
_PHASES = 3
_DEPOT, _AISLE, _CROSS_AISLE = range(_PHASES)


def applies(grid: Grid | None) -> bool:
    """Return whether the floor is small enough, and both depots lie on cross aisles."""
    if grid is None or len(grid.crossings_y) > MOST_BLOCKS + 1:
        return False
    states = frontier.transitions(len(grid.crossings_y)).shape[2]
    steps = _PHASES * len(grid.aisles_x) * len(grid.crossings_y)
    if steps * states > _MOST_BACK_POINTERS:
        return False
    return grid.y[START] in grid.crossings_y and grid.y[END] in grid.crossings_y


def shortest_order(grid: Grid, stops: Sequence[int]) -> list[int]:
    """Return the order in which to visit the stops, as indices into `stops`."""
    ys = grid.crossings_y
    rows = np.array(stops)
    by_position = np.lexsort((grid.y[rows], grid.x[rows]))
    rows = rows[by_position]
    x, y = grid.x[rows], grid.y[rows]
    depots_x, depots_y = grid.x[: END + 1], grid.y[: END + 1]

    aisles = _useful_aisles(grid.aisles_x, x, depots_x)
    # A depot between two aisles has a column of its own, with no aisle in it.
    columns = np.array(sorted({*aisles.tolist(), *depots_x.tolist()}))
    start, end = (columns.searchsorted(depots_x) * len(ys) + ys.searchsorted(depots_y)).tolist()
    # Each stop lies in the stretch of aisle behind this junction.
    junctions = columns.searchsorted(x) * len(ys) + np.maximum(ys.searchsorted(y) - 1, 0)

    costs = _costs_without_stops(columns, aisles, ys, start, end)
    gap_front = np.zeros(len(columns) * len(ys))
    _add_stops_to_costs(costs, gap_front, ys, junctions, y)

    table = frontier.transitions(len(ys))
    states = table.shape[2]
    chosen = np.empty(costs.shape[:-1], np.int32)
    back_pointers = np.empty((chosen.size, states), np.int32)
    _choose_actions(table, costs, back_pointers, np.empty((2, states)), chosen)

    keys = _visiting_keys(chosen, start, junctions, y, gap_front)
    return [index for _, index in sorted(zip(keys, by_position.tolist(), strict=True))]


def _useful_aisles(aisles_x: Floats, stops_x: Floats, depots_x: Floats) -> Floats:
    """Return the x of the aisles with stops, and of those beside a depot.

    A walk through any other aisle can slide over to one of these without getting longer.
    """
    right_of_depots = aisles_x[aisles_x.searchsorted(depots_x)]
    left_of_depots = aisles_x[aisles_x.searchsorted(depots_x, "right") - 1]
    return np.unique(np.concatenate((stops_x, right_of_depots, left_of_depots)))


def _costs_without_stops(
    columns: Floats, aisles: Floats, ys: Floats, start: int, end: int
) -> Floats:
    """Return `costs[column, phase, crossing, action]`, which is FAR for what is not allowed."""
    costs = np.full((len(columns), _PHASES, len(ys), frontier.ACTIONS), FAR)
    costs[:, _DEPOT, :, SKIP] = 0
    costs[:, _AISLE, :, SKIP] = 0
    costs[:, _CROSS_AISLE, :, ACROSS] = 0
    with_aisle = columns.searchsorted(aisles)
    block_lengths = ys[1:] - ys[:-1]
    column_gaps = (columns[1:] - columns[:-1])[:, None]
    for times, action in (1, ONCE), (2, TWICE):
        costs[with_aisle, _AISLE, :-1, action] = times * block_lengths
        costs[:-1, _CROSS_AISLE, :, ACROSS + times] = times * column_gaps
    depot_action = ONLY_DEPOT if start == end else ONE_OF_TWO_DEPOTS
    for depot in start, end:
        column, crossing = divmod(depot, len(ys))
        costs[column, _DEPOT, crossing, SKIP] = FAR
        costs[column, _DEPOT, crossing, depot_action] = 0
    return costs


@kernel
def _add_stops_to_costs(
    costs: Floats, gap_front: Floats, ys: Floats, junctions: Integers, y: Floats
) -> None:
    """Forbid skipping a stretch with stops, and write the cost of entering it from its ends.

    The stops come sorted by junction and then by y. A stretch that is entered from both ends
    leaves out the largest gap between two stops, and `gap_front` gets the y where that begins.
    """
    for i in range(len(y)):
        crossing = junctions[i] % len(ys)
        front, back = ys[crossing], ys[crossing + 1]
        actions = costs[junctions[i] // len(ys), _AISLE, crossing]
        actions[SKIP] = FAR
        actions[FROM_FRONT] = 2 * (y[i] - front)
        if i == 0 or junctions[i - 1] != junctions[i]:
            actions[FROM_BACK] = 2 * (back - y[i])
        else:
            from_both = 2 * (back - front - (y[i] - y[i - 1]))
            if from_both < actions[FROM_BOTH]:
                actions[FROM_BOTH] = from_both
                gap_front[junctions[i]] = y[i - 1]


@inlined
def _can_only_skip(costs: Floats, column: int, phase: int, crossing: int) -> bool:
    actions = costs[column, phase, crossing]
    return bool(actions[SKIP] == 0 and actions[ONCE] == FAR)


@kernel
def _choose_actions(
    table: Indices, costs: Floats, back_pointers: Indices, state_costs: Floats, chosen: Indices
) -> None:
    """Write into `chosen` the cheapest actions that lead from no walk to a finished one.

    `state_costs` is scratch space for the cost of each state before and after a step. A back
    pointer holds the state before a step, and the action that was taken.
    """
    crossings, states = len(table), table.shape[2]
    before, after = state_costs[0], state_costs[1]
    before[:] = FAR
    before[EMPTY] = 0.0
    for step in range(len(back_pointers)):
        column = step // (_PHASES * crossings)
        phase = step // crossings % _PHASES
        crossing = step % crossings
        if _can_only_skip(costs, column, phase, crossing):
            continue
        after[:] = FAR
        for action in range(frontier.ACTIONS):
            cost = costs[column, phase, crossing, action]
            if cost >= FAR:
                continue
            leads_to = table[crossing, action]
            for state in range(states):
                if before[state] >= FAR or leads_to[state] == NONE:
                    continue
                if before[state] + cost < after[leads_to[state]]:
                    after[leads_to[state]] = before[state] + cost
                    back_pointers[step, leads_to[state]] = state * frontier.ACTIONS + action
        before, after = after, before

    state = FINISHED
    for step in range(len(back_pointers) - 1, -1, -1):
        column = step // (_PHASES * crossings)
        phase = step // crossings % _PHASES
        crossing = step % crossings
        action = SKIP
        if not _can_only_skip(costs, column, phase, crossing):
            state, action = divmod(back_pointers[step, state], frontier.ACTIONS)
        chosen[column, phase, crossing] = action


def _visiting_keys(
    chosen: Indices, start: int, junctions: Integers, stops_y: Floats, gap_front: Floats
) -> list[tuple[int, float]]:
    """Return a key for each stop, which sorts the stops as the chosen walk passes them."""
    # The walk is at a junction at even times, and in a stretch at odd times.
    reached_at: dict[int, int] = {}
    walked_at: dict[int, tuple[int, bool]] = {}  # with whether it leads towards the back
    previous = start
    for step, junction in enumerate(_euler_path(chosen, start)):
        reached_at.setdefault(junction, 2 * step)
        if abs(junction - previous) == 1:
            walked_at.setdefault(min(junction, previous), (2 * step - 1, junction > previous))
        previous = junction

    actions = chosen[:, _AISLE].ravel()
    keys = []
    for junction, y in zip(junctions.tolist(), stops_y.tolist(), strict=True):
        action = actions[junction]
        if action in (ONCE, TWICE):
            time, is_towards_back = walked_at[junction]
            keys.append((time, y if is_towards_back else -y))
        elif action == FROM_BACK or (action == FROM_BOTH and y > gap_front[junction]):
            keys.append((reached_at[junction + 1], y))
        else:
            keys.append((reached_at[junction], y))
    return keys


def _euler_path(chosen: Indices, start: int) -> list[int]:
    """Return the junctions of a walk over all the chosen stretches (Hierholzer's algorithm)."""
    crossings = chosen.shape[2]
    in_aisles = chosen[:, _AISLE].ravel()
    # ONCE and TWICE are 1 and 2. The other actions do not lead through the stretch.
    times_along = np.where(in_aisles <= TWICE, in_aisles, 0)
    times_across = chosen[:, _CROSS_AISLE].ravel() - ACROSS
    neighbours: dict[int, list[int]] = defaultdict(list)
    for times, offset in (times_along, 1), (times_across, crossings):
        for junction in np.repeat(np.arange(len(times)), times).tolist():
            neighbours[junction].append(junction + offset)
            neighbours[junction + offset].append(junction)

    stack = [start]
    backwards = []
    while stack:
        here = stack[-1]
        if neighbours[here]:
            there = neighbours[here].pop()
            neighbours[there].remove(here)
            stack.append(there)
        else:
            backwards.append(stack.pop())
    return backwards[::-1]

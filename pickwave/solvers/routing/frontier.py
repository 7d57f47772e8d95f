"""The states of the dynamic program on aisles, and its transitions as a table.

The program (Ratliff and Rosenthal 1983; for several blocks, Pansart, Catusse and Cambazard
2018) chooses the stretches to walk, column by column. All that it must remember is the
frontier: for the junction on each cross aisle, whether it is used, whether an odd number
of stretches meet there, and which junctions are already connected.
"""

import functools

import numpy as np

from pickwave.solvers.compiled import NONE, Indices

# What can be done in the stretch of aisle behind a junction, or at the junction itself.
SKIP, ONCE, TWICE, FROM_FRONT, FROM_BACK, FROM_BOTH = range(6)
# Go on to the next column 0, 1 or 2 times; pass a depot; begin or end there.
ACROSS, PASS, DEPOT = 6, 9, 10
ACTIONS = 11
EMPTY, CLOSED = 0, 1

# For each cross aisle: its component (0 if unused), and whether it is odd. () is a closed walk.
Frontier = tuple[tuple[int, bool], ...]


@functools.cache
def transitions(crossings: int) -> Indices:
    """`table[crossing, action, state]` is the next state, or NONE."""
    states: list[Frontier] = [((0, False),) * crossings, ()]
    numbers = {state: number for number, state in enumerate(states)}
    rows = []
    for state in states:  # grows as states are found
        row = np.full((crossings, ACTIONS), NONE, np.int32)
        for crossing, action in np.ndindex(row.shape):
            if (after := _after(state, crossing, action)) is not None:
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                row[crossing, action] = numbers[after]
        rows.append(row)
    return np.stack(rows, axis=2)


def _after(state: Frontier, here: int, action: int) -> Frontier | None:
    if action == SKIP or not state:
        return state if action in (SKIP, ACROSS) else None
    parts, odd = [part for part, _ in state], [is_odd for _, is_odd in state]
    if ACROSS <= action < PASS:
        times, part = action - ACROSS, parts[here]
        if times % 2 != odd[here] or (times and not part):
            return None
        if not times and part:
            parts[here] = 0
            if part not in parts:  # the component ends here, so it must be the whole walk
                return None if any(parts) else ()
    else:
        touched = [here] if action in (FROM_FRONT, PASS, DEPOT) else [here, here + 1]
        touched = touched[1:] if action == FROM_BACK else touched
        if touched[-1] == len(state):
            return None
        for junction in touched:
            parts[junction] = parts[junction] or max(parts) + 1
            odd[junction] ^= action in (ONCE, DEPOT)
        if action in (ONCE, TWICE):
            parts = [parts[here] if part == parts[here + 1] else part for part in parts]
    names = {0: 0}
    return tuple((names.setdefault(p, len(names)), o) for p, o in zip(parts, odd, strict=True))

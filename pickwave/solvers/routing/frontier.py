"""The states of the dynamic program on aisles, and its transitions as a table.

The program (Ratliff and Rosenthal 1983; for several blocks, Pansart, Catusse and Cambazard
2018) chooses the stretches to walk, column by column. All that it must remember is the
frontier: for the junction on each cross aisle, whether it is used, whether an odd number
of stretches meet there, and which junctions are already connected.
"""

import functools

import numpy as np

from pickwave.solvers.compiled import NONE, Indices

# The actions on the stretch of aisle behind a junction. It is left out, walked through once or
# twice, or entered and left again at its front, at its back or at both.
SKIP, ONCE, TWICE, FROM_FRONT, FROM_BACK, FROM_BOTH = range(6)
# ACROSS + n walks the cross aisle to the next column n times, for n of 0, 1 or 2.
ACROSS = 6
# The junction is a depot where the walk both starts and ends, so the walk must touch it.
ONLY_DEPOT = 9
# The junction is one of two depots, so an odd number of stretches must meet there.
ONE_OF_TWO_DEPOTS = 10
ACTIONS = 11

# The numbers of the first state, in which nothing is walked, and of the last, a finished walk.
EMPTY = 0
FINISHED = 1

# For each cross aisle, a state has its junction's connected component, and whether its degree is
# odd. A finished walk is ().
Frontier = tuple[tuple[int, bool], ...]
_UNUSED = 0  # the component of a junction that the walk does not touch


@functools.cache
def transitions(crossings: int) -> Indices:
    """Return the table for this many cross aisles.

    `table[crossing, action, state]` is the next state, or NONE if the action is not possible.
    """
    states: list[Frontier] = [((_UNUSED, False),) * crossings, ()]
    numbers = {state: number for number, state in enumerate(states)}
    rows = []
    for state in states:  # grows as states are found
        row = np.full((crossings, ACTIONS), NONE, np.int32)
        for crossing, action in np.ndindex(row.shape):
            if (after := _next_state(state, crossing, action)) is not None:
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                row[crossing, action] = numbers[after]
        rows.append(row)
    return np.stack(rows, axis=2)


def _next_state(state: Frontier, crossing: int, action: int) -> Frontier | None:
    if action == SKIP:
        return state
    if not state:  # a finished walk takes no more stretches
        return state if action == ACROSS else None
    components = [component for component, _ in state]
    is_odd = [odd for _, odd in state]
    if ACROSS <= action < ONLY_DEPOT:
        return _go_across(components, is_odd, crossing, times=action - ACROSS)
    return _act_in_column(components, is_odd, crossing, action)


def _go_across(
    components: list[int], is_odd: list[bool], crossing: int, times: int
) -> Frontier | None:
    """Return the state after a junction is left behind, which must make its degree even."""
    component = components[crossing]
    if times % 2 != is_odd[crossing] or (times > 0 and component == _UNUSED):
        return None
    if times == 0 and component != _UNUSED:
        components[crossing] = _UNUSED
        if component not in components:  # the component ends here, so it must be the whole walk
            return None if any(components) else ()
    return _renumbered(components, is_odd)


def _act_in_column(
    components: list[int], is_odd: list[bool], crossing: int, action: int
) -> Frontier | None:
    """Return the state after an action at a junction, or on the stretch of aisle behind it."""
    front, back = crossing, crossing + 1
    if action in (FROM_FRONT, ONLY_DEPOT, ONE_OF_TWO_DEPOTS):
        touched = [front]
    elif back == len(components):  # there is no aisle behind the last cross aisle
        return None
    elif action == FROM_BACK:
        touched = [back]
    else:
        touched = [front, back]
    for junction in touched:
        if components[junction] == _UNUSED:
            components[junction] = max(components) + 1
        if action in (ONCE, ONE_OF_TWO_DEPOTS):
            is_odd[junction] = not is_odd[junction]
    if action in (ONCE, TWICE):
        components = [components[front] if c == components[back] else c for c in components]
    return _renumbered(components, is_odd)


def _renumbered(components: list[int], is_odd: list[bool]) -> Frontier:
    """Return the state with its components numbered from the front, so that equal states match."""
    numbers = {_UNUSED: _UNUSED}
    return tuple(
        (numbers.setdefault(component, len(numbers)), odd)
        for component, odd in zip(components, is_odd, strict=True)
    )

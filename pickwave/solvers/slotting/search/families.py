"""Simulated annealing for families on shelves. `shelves.py` states the problem.

A trial takes a *segment*, some adjacent places on one shelf. It slides the segment along its shelf,
or swaps it with another. Every change is made as swaps of two places, so that it can be undone.
"""

import math
from typing import NamedTuple

import numpy as np

from pickwave.solvers.budget import in_parallel
from pickwave.solvers.compiled import (
    FAR,
    Floats,
    Indices,
    Rng,
    below,
    inlined,
    kernel,
    new_rng,
    uniform,
    wide,
)
from pickwave.solvers.control import SearchControl, capped_steps
from pickwave.solvers.slotting.model.occupancy import MAX_RUNS
from pickwave.solvers.slotting.search.shelves import Shelves, fill_greedily, places_of_units

# Temperatures are shares of what a mean family pays for one step along a shelf.
# A run starts at this one. A hotter start loses more of the greedy layout.
_START_TEMPERATURE = 0.6
# It ends at this one, at which even a rarely picked family keeps its place.
_END_TEMPERATURE = 0.01
# It makes at most this many tries for each place, however much time is left.
_TRIES_PER_PLACE = 8000
# The journal holds this many swaps for each place. A trial that needs more is rejected.
_JOURNAL_ROWS_PER_PLACE = 12

# A trial's kind is a number drawn below this. Widening a range below tries its change more often.
_MOVE_KINDS = 10
# This kind slides the segment past the next run.
_SLIDE_ONE_RUN = 0
# The other kind below this slides it to a random place. All later kinds swap it.
_SLIDE_BELOW = 2
# Kinds below this swap it onto a shelf that has some of its family, so that runs can join. Later
# kinds swap it to a place at a similar distance, which changes the cost little.
_TO_FAMILY_BELOW = 4
# Kinds from this on lengthen both segments until neither cuts a run.
_WHOLE_RUNS_FROM = 8
# A segment of whole runs takes in the next run once in this many times, so most have one.
_EXTEND_ONE_IN = 3
# One swap in this many also reverses the segments, for shelves whose near ends are opposite.
_REVERSE_ONE_IN = 4

# The entries of `_State.counts`.
_SWAPS, _FAMILIES = range(2)


class _State(NamedTuple):
    """One thread's layout, and what the trial at hand has changed in it."""

    unit_at: Indices
    place_of: Indices
    costs: Floats
    """Each family's cost before the trial."""
    journal: Indices
    """The pairs of places that the trial has swapped."""
    changed: Indices
    """The families that the trial has moved."""
    is_changed: Indices
    counts: Indices
    """The lengths of `journal` and `changed`."""
    by_metres: Indices
    """All the places, nearest first."""
    buffer: Indices


def anneal_families(shelves: Shelves, control: SearchControl) -> Indices | None:
    """Anneal from a greedy layout on each thread, and return each place's family in the best."""
    start = fill_greedily(shelves)
    if start is None:
        return None
    families = len(shelves.first) - 1
    steps_m = abs(np.diff(shelves.metres))[np.diff(shelves.shelf) == 0]
    scale = shelves.picks.sum() / families * (steps_m.mean() if steps_m.any() else 1)

    def work(worker: int) -> _State:
        state, rng = _new_state(shelves, start), new_rng(control.seed, worker)
        for progress, tries in capped_steps(control.budget, _TRIES_PER_PLACE * len(start)):
            control.for_worker(worker).report(progress)
            cooling = (_END_TEMPERATURE / _START_TEMPERATURE) ** progress
            _anneal(shelves, state, float(scale * _START_TEMPERATURE * cooling), tries, rng)
        return state

    best = min(in_parallel(work, control.workers), key=lambda state: float(state.costs.sum()))
    return shelves.family[best.unit_at]


def _new_state(shelves: Shelves, family_at: Indices) -> _State:
    places, families = len(family_at), len(shelves.first) - 1
    place_of = places_of_units(shelves, family_at)
    return _State(
        unit_at=place_of.argsort().astype(np.int32),
        place_of=place_of,
        costs=np.bincount(shelves.family, shelves.picks * shelves.metres[place_of]).astype(float),
        journal=np.zeros((_JOURNAL_ROWS_PER_PLACE * places, 2), np.int32),
        changed=np.zeros(families, np.int32),
        is_changed=np.zeros(families, np.int32),
        counts=np.zeros(2, np.int32),
        by_metres=shelves.metres.argsort().astype(np.int32),
        buffer=np.zeros(places, np.int32),
    )


@inlined
def _continues_run(shelves: Shelves, state: _State, place: int) -> bool:
    """Return whether the place is in the same run as the one before it."""
    shelf = shelves.shelf
    if place == 0 or place == len(shelf) or shelf[place] != shelf[place - 1]:
        return False
    return bool(shelves.family[state.unit_at[place]] == shelves.family[state.unit_at[place - 1]])


@inlined
def _boundary(shelves: Shelves, state: _State, place: int, step: int) -> int:
    """Return the nearest boundary between runs, at `place` or beyond it in the direction `step`."""
    while _continues_run(shelves, state, place):
        place += step
    return place


@inlined
def _swap(state: _State, p: int, q: int) -> None:
    one, other = state.unit_at[p], state.unit_at[q]
    state.unit_at[p], state.unit_at[q] = other, one
    state.place_of[one], state.place_of[other] = q, p


@kernel
def _swap_segments(shelves: Shelves, state: _State, p: int, q: int, count: int, step: int) -> None:
    """Swap pairs of places, going up from `p` and by `step` from `q`, and record the change."""
    for k in range(count):
        row = state.counts[_SWAPS]
        state.journal[row, 0], state.journal[row, 1] = p + k, q + k * step
        state.counts[_SWAPS] += 1
        _swap(state, p + k, q + k * step)
        for side in range(2):
            family = shelves.family[state.unit_at[state.journal[row, side]]]
            if not state.is_changed[family]:
                state.is_changed[family] = 1
                state.changed[state.counts[_FAMILIES]] = family
                state.counts[_FAMILIES] += 1


@kernel
def _slide(shelves: Shelves, state: _State, first: int, middle: int, end: int) -> None:
    """Let two segments that meet at `middle` pass each other, by reversing each and then both."""
    for low, high in (first, middle), (middle, end), (first, end):
        _swap_segments(shelves, state, low, high - 1, (high - low) // 2, wide(-1))


@kernel
def _repair_runs(shelves: Shelves, state: _State, family: int, rng: Rng) -> bool:
    """If the family has one run too many, join two on one shelf. Return whether it is now valid."""
    run_starts, runs = state.buffer, 0
    for unit in range(shelves.first[family], shelves.first[family + 1]):
        if not _continues_run(shelves, state, wide(state.place_of[unit])):
            run_starts[runs] = state.place_of[unit]
            runs += 1
    if runs != MAX_RUNS + 1:
        return runs <= MAX_RUNS
    for i in range(runs):
        one, other = run_starts[i], run_starts[(i + 1) % runs]
        if shelves.shelf[one] == shelves.shelf[other]:
            p, q = wide(min(one, other)), wide(max(one, other))
            gap = _boundary(shelves, state, p + 1, 1)
            if below(rng, 2):
                _slide(shelves, state, p, gap, q)
            else:
                _slide(shelves, state, gap, q, _boundary(shelves, state, q + 1, 1))
            return True
    return False


@kernel
def _family_cost(shelves: Shelves, state: _State, family: int, keep: bool) -> float:
    """Return the cost with the most picked units at the nearest places; `keep` puts them there."""
    first = shelves.first[family]
    count = shelves.first[family + 1] - first
    places = state.buffer
    for k in range(count):  # an insertion sort by distance
        place, at = state.place_of[first + k], k
        while at and shelves.metres[places[at - 1]] > shelves.metres[place]:
            places[at] = places[at - 1]
            at -= 1
        places[at] = place
    total = 0.0
    for k in range(count):
        total += shelves.picks[first + k] * shelves.metres[places[k]]
        if keep:
            state.place_of[first + k], state.unit_at[places[k]] = places[k], first + k
    return total


@inlined
def _make_trial(shelves: Shelves, state: _State, rng: Rng) -> None:
    """Draw a segment, and slide it or swap it. A family may then have too many runs."""
    places, shelf_start = len(shelves.shelf), shelves.shelf_start
    kind = below(rng, _MOVE_KINDS)
    rank = below(rng, places)
    place = wide(state.by_metres[rank])
    low, high = shelf_start[shelves.shelf[place]], shelf_start[shelves.shelf[place] + 1]

    # The segment, from `p` up to `end`, is one end of the place's run, or else whole runs.
    p, end = _boundary(shelves, state, place, -1), _boundary(shelves, state, place + 1, 1)
    if below(rng, 2):
        length = 1 + below(rng, 1 + below(rng, end - p))
        if below(rng, 2):
            end = p + length
        else:
            p = end - length
    else:
        while end < high and below(rng, _EXTEND_ONE_IN) == 0:
            end = _boundary(shelves, state, end + 1, 1)

    if kind < _SLIDE_BELOW:
        anywhere = wide(low + below(rng, high - low + 1))
        to = _boundary(
            shelves, state, min(end + 1, high) if kind == _SLIDE_ONE_RUN else anywhere, 1
        )
        if to < p:
            _slide(shelves, state, to, p, end)
        elif to > end:
            _slide(shelves, state, p, end, to)
        return

    if kind < _TO_FAMILY_BELOW:
        family = shelves.family[state.unit_at[place]]
        first = shelves.first[family]
        member = wide(state.place_of[first + below(rng, shelves.first[family + 1] - first)])
        shelf = shelves.shelf[member]
        other = shelf_start[shelf] + below(rng, shelf_start[shelf + 1] - shelf_start[shelf])
    else:
        reach = 1 + below(rng, 1 + below(rng, places))
        other_rank = min(max(rank + below(rng, 2 * reach) - reach, 0), places - 1)
        other = wide(state.by_metres[other_rank])
    other_low, other_high = shelf_start[shelves.shelf[other]], shelf_start[shelves.shelf[other] + 1]

    # The other segment begins at `q`. It begins or ends where the run of `other` does.
    q, count = _boundary(shelves, state, other, -1), end - p
    if kind >= _WHOLE_RUNS_FROM:
        while max(p, q) + count < places and (
            _continues_run(shelves, state, p + count) or _continues_run(shelves, state, q + count)
        ):
            count += 1
    elif below(rng, 2):
        q = _boundary(shelves, state, other + 1, 1) - count
    if other_low <= q and q + count <= other_high and p + count <= high and abs(p - q) >= count:
        step = 1
        if below(rng, _REVERSE_ONE_IN) == 0:
            q, step = q + count - 1, -1
        _swap_segments(shelves, state, p, q, count, wide(step))


@kernel
def _anneal(shelves: Shelves, state: _State, temperature: float, tries: int, rng: Rng) -> None:
    """Make trials at one temperature. After each, no family has more than MAX_RUNS runs."""
    counts = state.counts
    for _ in range(tries):
        counts[:] = 0
        _make_trial(shelves, state, rng)
        delta = 0.0
        for k in range(counts[_FAMILIES]):
            has_room = counts[_SWAPS] + len(shelves.shelf) < len(state.journal)
            if not (has_room and _repair_runs(shelves, state, wide(state.changed[k]), rng)):
                delta = FAR
                break
        if delta < FAR:
            for k in range(counts[_FAMILIES]):
                family = wide(state.changed[k])
                delta += _family_cost(shelves, state, family, False) - state.costs[family]
        keep = delta <= -temperature * math.log(uniform(rng))
        if not keep:
            for row in range(counts[_SWAPS] - 1, -1, -1):
                _swap(state, state.journal[row, 0], state.journal[row, 1])
        for k in range(counts[_FAMILIES]):
            family = wide(state.changed[k])
            state.is_changed[family] = 0
            if keep:
                state.costs[family] = _family_cost(shelves, state, family, keep)

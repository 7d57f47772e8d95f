"""Annealing of families on shelves: stretches trade places, and runs slide along their shelf."""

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
from pickwave.solvers.control import SearchControl, steps
from pickwave.solvers.slotting.model.occupancy import MOST_RUNS
from pickwave.solvers.slotting.search.shelves import Shelves, places_of_units, snake

# Temperatures, as shares of what a mean family pays for one step along a shelf.
_HOT, _COLD = 0.6, 0.01
_TRIES_PER_PLACE = 8000
_SWAPS, _FAMILIES = range(2)


class _State(NamedTuple):
    unit_at: Indices
    place_of: Indices
    costs: Floats
    swaps: Indices
    touched: Indices
    """With `swaps`, what the trial at hand has changed: pairs of places, and families."""
    is_touched: Indices
    counts: Indices
    by_metres: Indices
    spare: Indices


def arrange(shelves: Shelves, effort: SearchControl) -> Indices | None:
    if (start := snake(shelves)) is None:
        return None
    size, families = len(start), len(shelves.first) - 1
    apart = abs(np.diff(shelves.metres))[np.diff(shelves.shelf) == 0]
    scale = shelves.picks.sum() / families * (apart.mean() if apart.any() else 1)

    def work(worker: int) -> tuple[float, int, Indices]:
        place_of, rng = places_of_units(shelves, start), new_rng(effort.seed, worker)
        state = _State(
            place_of.argsort().astype(np.int32),
            place_of,
            np.bincount(shelves.family, shelves.picks * shelves.metres[place_of]).astype(float),
            np.zeros((12 * size, 2), np.int32),
            np.zeros(families, np.int32),
            np.zeros(families, np.int32),
            np.zeros(2, np.int32),
            shelves.metres.argsort().astype(np.int32),
            np.zeros(size, np.int32),
        )
        for progress, tries in steps(effort.budget, _TRIES_PER_PLACE * size):
            effort.for_worker(worker).report(progress)
            _anneal(shelves, state, float(scale * _HOT * (_COLD / _HOT) ** progress), tries, rng)
        return float(state.costs.sum()), worker, shelves.family[state.unit_at]

    return min(in_parallel(work, effort.workers))[2]


@inlined
def _continues(shelves: Shelves, state: _State, place: int) -> bool:
    """Whether the place is in the same run as the one before it."""
    if (
        place == 0
        or place == len(shelves.shelf)
        or shelves.shelf[place] != shelves.shelf[place - 1]
    ):
        return False
    return bool(shelves.family[state.unit_at[place]] == shelves.family[state.unit_at[place - 1]])


@inlined
def _edge(shelves: Shelves, state: _State, place: int, step: int) -> int:
    """The nearest boundary between runs, at `place` or beyond it in this direction."""
    while _continues(shelves, state, place):
        place += step
    return place


@inlined
def _swap(state: _State, p: int, q: int) -> None:
    one, other = state.unit_at[p], state.unit_at[q]
    state.unit_at[p], state.unit_at[q] = other, one
    state.place_of[one], state.place_of[other] = q, p


@kernel
def _trade(shelves: Shelves, state: _State, p: int, q: int, count: int, step: int) -> None:
    """Swap pairs of places, going up from `p` and by `step` from `q`, and note it."""
    for k in range(count):
        row = state.counts[_SWAPS]
        state.swaps[row, 0], state.swaps[row, 1] = p + k, q + k * step
        state.counts[_SWAPS] += 1
        _swap(state, p + k, q + k * step)
        for side in range(2):
            family = shelves.family[state.unit_at[state.swaps[row, side]]]
            if not state.is_touched[family]:
                state.is_touched[family], state.touched[state.counts[_FAMILIES]] = 1, family
                state.counts[_FAMILIES] += 1


@kernel
def _slide(shelves: Shelves, state: _State, first: int, middle: int, end: int) -> None:
    """Two stretches that meet at `middle` pass each other."""
    for low, high in (first, middle), (middle, end), (first, end):
        _trade(shelves, state, low, high - 1, (high - low) // 2, wide(-1))


@kernel
def _join_runs(shelves: Shelves, state: _State, family: int, rng: Rng) -> bool:
    """If the family has a run too many, join two on one shelf. Returns whether it is in order."""
    runs = 0
    for unit in range(shelves.first[family], shelves.first[family + 1]):
        if not _continues(shelves, state, wide(state.place_of[unit])):
            state.spare[runs] = state.place_of[unit]
            runs += 1
    for i in range(runs if runs == MOST_RUNS + 1 else 0):
        one, other = state.spare[i], state.spare[(i + 1) % runs]
        if shelves.shelf[one] == shelves.shelf[other]:
            p, q = wide(min(one, other)), wide(max(one, other))
            if below(rng, 2):
                _slide(shelves, state, p, _edge(shelves, state, p + 1, 1), q)
            else:
                gap = _edge(shelves, state, p + 1, 1)
                _slide(shelves, state, gap, q, _edge(shelves, state, q + 1, 1))
            return True
    return runs <= MOST_RUNS


@kernel
def _cost(shelves: Shelves, state: _State, family: int, keep: bool) -> float:
    """With its most picked units at its nearest places; `keep` puts them there."""
    first, places, total = shelves.first[family], state.spare, 0.0
    count = shelves.first[family + 1] - first
    for k in range(count):
        place, at = state.place_of[first + k], k
        while at and shelves.metres[places[at - 1]] > shelves.metres[place]:
            places[at] = places[at - 1]
            at -= 1
        places[at] = place
    for k in range(count):
        total += shelves.picks[first + k] * shelves.metres[places[k]]
        if keep:
            state.place_of[first + k], state.unit_at[places[k]] = places[k], first + k
    return total


@inlined
def _disturb(shelves: Shelves, state: _State, rng: Rng) -> None:
    """From the edge of a run, take a stretch, and slide it or trade it for one elsewhere."""
    size, kind, rank = len(shelves.shelf), below(rng, 10), below(rng, len(shelves.shelf))
    place = wide(state.by_metres[rank])
    low, high = shelves.heads[shelves.shelf[place]], shelves.heads[shelves.shelf[place] + 1]
    p, end = _edge(shelves, state, place, -1), _edge(shelves, state, place + 1, 1)
    if below(rng, 2):
        part = 1 + below(rng, 1 + below(rng, end - p))
        p, end = (p, p + part) if below(rng, 2) else (end - part, end)
    else:
        while end < high and below(rng, 3) == 0:
            end = _edge(shelves, state, end + 1, 1)
    if kind < 2:
        to = wide(low + below(rng, high - low + 1))
        to = _edge(shelves, state, to if kind else min(end + 1, high), 1)
        if to < p:
            _slide(shelves, state, to, p, end)
        elif to > end:
            _slide(shelves, state, p, end, to)
        return
    if kind < 4:
        family = shelves.family[state.unit_at[place]]
        first = shelves.first[family]
        other = wide(state.place_of[first + below(rng, shelves.first[family + 1] - first)])
        shelf = shelves.shelf[other]
        other = shelves.heads[shelf] + below(rng, shelves.heads[shelf + 1] - shelves.heads[shelf])
    else:
        reach = 1 + below(rng, 1 + below(rng, size))
        other = wide(state.by_metres[min(max(rank + below(rng, 2 * reach) - reach, 0), size - 1)])
    head, tail = shelves.heads[shelves.shelf[other]], shelves.heads[shelves.shelf[other] + 1]
    q, count = _edge(shelves, state, other, -1), end - p
    if kind > 7:
        # Go on until both stretches end between runs.
        while max(p, q) + count < size and (
            _continues(shelves, state, p + count) or _continues(shelves, state, q + count)
        ):
            count += 1
    elif below(rng, 2):
        q = _edge(shelves, state, other + 1, 1) - count
    if head <= q and q + count <= tail and p + count <= high and abs(p - q) >= count:
        turn = below(rng, 4) == 0
        _trade(shelves, state, p, q + count - 1 if turn else q, count, -1 if turn else 1)


@kernel
def _anneal(shelves: Shelves, state: _State, temperature: float, tries: int, rng: Rng) -> None:
    counts = state.counts
    for _ in range(tries):
        counts[:] = 0
        _disturb(shelves, state, rng)
        change = 0.0
        for k in range(counts[_FAMILIES]):
            has_room = counts[_SWAPS] + len(shelves.shelf) < len(state.swaps)
            if not (has_room and _join_runs(shelves, state, wide(state.touched[k]), rng)):
                change = FAR
                break
        for k in range(counts[_FAMILIES] if change < FAR else 0):
            family = wide(state.touched[k])
            change += _cost(shelves, state, family, False) - state.costs[family]
        keep = change <= -temperature * math.log(uniform(rng))
        for row in range(0 if keep else counts[_SWAPS], 0, -1):
            _swap(state, state.swaps[row - 1, 0], state.swaps[row - 1, 1])
        for k in range(counts[_FAMILIES]):
            family = wide(state.touched[k])
            state.is_touched[family] = 0
            if keep:
                state.costs[family] = _cost(shelves, state, family, keep)

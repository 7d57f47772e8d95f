"""Choose bins by ruin and rebuild, under simulated annealing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Flags,
    Floats,
    Indices,
    Integers,
    Rng,
    below,
    copy_into,
    inlined,
    kernel,
    new_rng,
    shuffle,
    uniform,
)
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.tours import cheapest_place, descend, insert, tour_length
from pickwave.solvers.scattered.problem import Sourcing

# Temperatures, and what pruning and a better order may still win back, in mean legs.
_HOT, _COLD, _SLACK = 3.0, 0.25, 1.0
_RUNS = 2
_LONGEST_RUIN = 12
_TRIAL, _KEPT, _BEST = range(3)
_ITERATIONS_PER_TRY = 50
# More tries than this for each offer find nothing new.
_MOST_TRIES_PER_OFFER = 200


class Tours(NamedTuple):
    """A trial, the kept tour and the best; and what the trial visits and covers."""

    stops: Indices
    sizes: Integers
    lengths: Floats
    visited: Flags
    covered: Integers
    turns: Indices


def choose_stops(
    problem: Sourcing, budget: Budget, given: Sequence[int] = (), *, seed: int = 0, workers: int = 1
) -> list[int]:
    """Rows that cover the demand, in walking order; no longer than `given`, if that covers it."""

    def work(worker: int) -> tuple[float, list[int]]:
        rng, tours = new_rng(seed, worker), _tours(problem, () if worker else given)
        _begin(problem, tours, rng)
        most = _MOST_TRIES_PER_OFFER * len(problem.stops) // _RUNS
        for part in budget.split(_RUNS):
            done = 0
            for progress, tries in part.steps(20, _ITERATIONS_PER_TRY):
                progress = max(progress, done / most)
                if progress >= 1:
                    break
                mean_leg = tours.lengths[_BEST] / tours.sizes[_BEST]
                temperature = mean_leg * _HOT * (_COLD / _HOT) ** progress
                tries = min(tries, most // 20 + 1)
                _anneal(problem, tours, temperature, tries, rng, _SLACK * mean_leg)
                done += tries
        return tours.lengths[_BEST], tours.stops[_BEST, 1 : tours.sizes[_BEST] - 1].tolist()

    return min(in_parallel(work, workers))[1]


def _tours(problem: Sourcing, given: Sequence[int]) -> Tours:
    stops = np.zeros((3, len(problem.stops) + len(given) + 2), np.int32)
    stops[:, : len(given) + 2] = START, *given, END
    return Tours(
        stops,
        np.full(3, len(given) + 2),
        np.zeros(3),
        np.zeros(len(problem.distances), np.bool_),
        np.zeros(len(problem.needs), np.int64),
        np.arange(len(problem.needs), dtype=np.int32),
    )


@inlined
def _count(problem: Sourcing, tours: Tours, stop: int, sign: int) -> None:
    tours.visited[stop] = sign > 0
    for i in range(problem.first_at[stop], problem.first_at[stop + 1]):
        offer = problem.at_stop[i]
        tours.covered[problem.skus[offer]] += sign * problem.amounts[offer]


@inlined
def _add(problem: Sourcing, tours: Tours, stop: int, place: int) -> None:
    insert(tours.stops[_TRIAL], tours.sizes[_TRIAL], stop, place)
    tours.sizes[_TRIAL] += 1
    _count(problem, tours, stop, 1)


@kernel
def _remove(problem: Sourcing, tours: Tours, place: int) -> None:
    tour = tours.stops[_TRIAL]
    _count(problem, tours, tour[place], -1)
    tours.sizes[_TRIAL] -= 1
    for i in range(place, tours.sizes[_TRIAL]):
        tour[i] = tour[i + 1]


@inlined
def _copy(tours: Tours, target: int, source: int) -> None:
    copy_into(tours.stops[target], tours.stops[source], tours.sizes[source])
    tours.sizes[target], tours.lengths[target] = tours.sizes[source], tours.lengths[source]


@kernel
def _take_all_on_the_way(problem: Sourcing, tours: Tours) -> None:
    """Add stops that cost nothing, so that pruning can drop those that they make needless."""
    tour, size = tours.stops[_TRIAL], tours.sizes[_TRIAL]
    for stop in problem.stops:
        if not tours.visited[stop] and tours.sizes[_TRIAL] < 2 * size + 10:
            added, place = cheapest_place(problem.distances, tour, tours.sizes[_TRIAL], stop)
            if added < 1e-3:
                _add(problem, tours, stop, place)


@kernel
def _ruin(problem: Sourcing, tours: Tours, rng: Rng) -> None:
    """Take out a run or two of stops, or the far end of the walk; then perhaps force a new stop."""
    tour, distances = tours.stops[_TRIAL], problem.distances
    if below(rng, 8) == 0:
        away = distances[tour[below(rng, tours.sizes[_TRIAL])]]
        radius = away[tour[below(rng, tours.sizes[_TRIAL])]]
        for place in range(tours.sizes[_TRIAL] - 2, 0, -1):
            if away[tour[place]] >= radius:
                _remove(problem, tours, place)
    else:
        for _ in range(1 + below(rng, 3)):
            stops = tours.sizes[_TRIAL] - 2
            count = min(1 + below(rng, 1 + below(rng, _LONGEST_RUIN)), stops)
            place = 1 + below(rng, stops - count + 1)
            for _ in range(count):
                _remove(problem, tours, place)
    stop = problem.stops[below(rng, len(problem.stops))]
    if below(rng, 2) and not tours.visited[stop]:
        _add(problem, tours, stop, cheapest_place(distances, tour, tours.sizes[_TRIAL], stop)[1])
        if below(rng, 6) == 0:
            _take_all_on_the_way(problem, tours)


@kernel
def _rebuild(problem: Sourcing, tours: Tours, rng: Rng, limit: float) -> float:
    """Cover each SKU by the stops that add least for each unit. Gives up beyond the limit."""
    tour, distances = tours.stops[_TRIAL], problem.distances
    length = tour_length(distances, tour, tours.sizes[_TRIAL])
    shuffle(tours.turns, len(tours.turns), rng)
    for sku in tours.turns:
        while tours.covered[sku] < problem.needs[sku]:
            lack = problem.needs[sku] - tours.covered[sku]
            least, chosen, at, extra = FAR, NONE, 0, 0.0
            for offer in range(problem.first[sku], problem.first[sku + 1]):
                stop = problem.stops[offer]
                if not tours.visited[stop]:
                    added, place = cheapest_place(distances, tour, tours.sizes[_TRIAL], stop)
                    score = (added + 0.01) * (1 + uniform(rng)) / min(problem.amounts[offer], lack)
                    if score < least:
                        least, chosen, at, extra = score, stop, place, added
            _add(problem, tours, chosen, at)
            length += extra
            if length > limit:
                return FAR
    return length


@inlined
def _is_spare(problem: Sourcing, tours: Tours, stop: int) -> bool:
    for i in range(problem.first_at[stop], problem.first_at[stop + 1]):
        offer = problem.at_stop[i]
        sku = problem.skus[offer]
        if tours.covered[sku] - problem.amounts[offer] < problem.needs[sku]:
            return False
    return True


@kernel
def _prune(problem: Sourcing, tours: Tours) -> None:
    """Drop the stops that the others make needless, the dearest first."""
    tour, distances = tours.stops[_TRIAL], problem.distances
    while True:
        most, chosen = -1e-3, NONE
        for i in range(1, tours.sizes[_TRIAL] - 1):
            before, stop, after = tour[i - 1], tour[i], tour[i + 1]
            saved = distances[before, stop] + distances[stop, after] - distances[before, after]
            if saved > most and _is_spare(problem, tours, stop):
                most, chosen = saved, i
        if chosen == NONE:
            return
        _remove(problem, tours, chosen)


@kernel
def _begin(problem: Sourcing, tours: Tours, rng: Rng) -> None:
    for stop in tours.stops[_TRIAL, 1 : tours.sizes[_TRIAL] - 1]:
        _count(problem, tours, stop, 1)
    _rebuild(problem, tours, rng, FAR)
    _prune(problem, tours)
    tours.lengths[_TRIAL] = descend(problem.distances, tours.stops[_TRIAL], tours.sizes[_TRIAL])
    _copy(tours, _KEPT, _TRIAL)
    _copy(tours, _BEST, _TRIAL)


@kernel
def _anneal(
    problem: Sourcing,
    tours: Tours,
    temperature: float,
    tries: int,
    rng: Rng,
    slack: float,
) -> None:
    tour, distances = tours.stops[_TRIAL], problem.distances
    for _ in range(tries):
        allowed = tours.lengths[_KEPT] - temperature * math.log(uniform(rng))
        _ruin(problem, tours, rng)
        length = _rebuild(problem, tours, rng, allowed + 3 * slack)
        if length < FAR:
            _prune(problem, tours)
            length = tour_length(distances, tour, tours.sizes[_TRIAL])
            if length < allowed + slack and length != tours.lengths[_KEPT]:
                length = descend(distances, tour, tours.sizes[_TRIAL])
        if length <= allowed:
            tours.lengths[_TRIAL] = length
            _copy(tours, _KEPT, _TRIAL)
            if length < tours.lengths[_BEST]:
                _copy(tours, _BEST, _TRIAL)
        else:
            for stop in tour[1 : tours.sizes[_TRIAL] - 1]:
                _count(problem, tours, stop, -1)
            _copy(tours, _TRIAL, _KEPT)
            for stop in tour[1 : tours.sizes[_TRIAL] - 1]:
                _count(problem, tours, stop, 1)

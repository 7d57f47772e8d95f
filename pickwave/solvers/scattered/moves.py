"""The tours that the search holds, and the kernels that ruin and recreate one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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
    shuffle,
    uniform,
)
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.tours import cheapest_insertion, insert, tour_length
from pickwave.solvers.scattered.problem import SourcingProblem

# The search holds the tour that it is changing, the one that it last accepted, and the best.
_TOURS = 3
TRIAL, ACCEPTED, BEST = range(_TOURS)

# One ruin in this many removes a whole far end of the walk, which short segments never would.
_FAR_END_ONE_IN = 8
# The other ruins remove up to this many segments, of up to this many stops each. A larger ruin
# can change more, and is accepted less often.
_MOST_SEGMENTS = 3
_LONGEST_SEGMENT = 12
# One ruin in this many then forces a random stop into the tour, to try another part of the floor.
_FORCED_STOP_ONE_IN = 2
# One forced stop in this many brings along the stops on the way, which takes a look at every offer.
_STOPS_ON_THE_WAY_ONE_IN = 6
# With those, the tour may grow to this many times its size, plus a few stops.
_MOST_GROWTH = 2
_MOST_GROWTH_EXTRA = 10
# A detour of less than this is rounding: the stop lies on the way.
_ROUNDING_M = 1e-3
# Each stop costs this much more than its detour, so that of two on the way the fuller is likelier.
_STOP_COST_M = 0.01


class Tours(NamedTuple):
    """One thread's tours. The first three fields are indexed by TRIAL, ACCEPTED and BEST."""

    stops: Indices
    sizes: Integers
    lengths: Floats
    is_visited: Flags
    """For each row, whether the trial visits it."""
    covered: Integers
    """For each SKU, how much of it the trial's stops have."""
    sku_order: Indices
    """The SKUs, in the order in which `recreate` last covered them."""


def new_tours(problem: SourcingProblem, given: Sequence[int]) -> Tours:
    """Return tours through the given stops, whose stock has yet to be counted."""
    size = len(given) + 2
    stops = np.zeros((_TOURS, size + len(problem.stops)), np.int32)
    stops[:, :size] = START, *given, END
    return Tours(
        stops=stops,
        sizes=np.full(_TOURS, size),
        lengths=np.zeros(_TOURS),
        is_visited=np.zeros(len(problem.distances), np.bool_),
        covered=np.zeros(len(problem.needs), np.int64),
        sku_order=np.arange(len(problem.needs), dtype=np.int32),
    )


@inlined
def count_stock(problem: SourcingProblem, tours: Tours, stop: int, sign: int) -> None:
    """Record that a stop has joined the trial (`sign` 1) or left it (`sign` -1)."""
    tours.is_visited[stop] = sign > 0
    for i in range(problem.first_at_stop[stop], problem.first_at_stop[stop + 1]):
        offer = problem.offers_by_stop[i]
        tours.covered[problem.skus[offer]] += sign * problem.amounts[offer]


@inlined
def copy_tour(tours: Tours, target: int, source: int) -> None:
    """Copy one tour over another. This does not count the stock of a trial that it replaces."""
    copy_into(tours.stops[target], tours.stops[source], tours.sizes[source])
    tours.sizes[target] = tours.sizes[source]
    tours.lengths[target] = tours.lengths[source]


@inlined
def _add_stop(problem: SourcingProblem, tours: Tours, stop: int, position: int) -> None:
    insert(tours.stops[TRIAL], tours.sizes[TRIAL], stop, position)
    tours.sizes[TRIAL] += 1
    count_stock(problem, tours, stop, 1)


@kernel
def _remove_stop(problem: SourcingProblem, tours: Tours, position: int) -> None:
    tour = tours.stops[TRIAL]
    count_stock(problem, tours, tour[position], -1)
    tours.sizes[TRIAL] -= 1
    for i in range(position, tours.sizes[TRIAL]):
        tour[i] = tour[i + 1]


@kernel
def _add_stops_on_the_way(problem: SourcingProblem, tours: Tours) -> None:
    """Add stops that cost nothing, since they may make others redundant."""
    tour = tours.stops[TRIAL]
    largest_size = _MOST_GROWTH * tours.sizes[TRIAL] + _MOST_GROWTH_EXTRA
    for stop in problem.stops:
        if not tours.is_visited[stop] and tours.sizes[TRIAL] < largest_size:
            added, position = cheapest_insertion(problem.distances, tour, tours.sizes[TRIAL], stop)
            if added < _ROUNDING_M:
                _add_stop(problem, tours, stop, position)


@kernel
def ruin(problem: SourcingProblem, tours: Tours, rng: Rng) -> None:
    """Remove a few segments of the trial, or its far end. Then perhaps force in a random stop."""
    tour, distances = tours.stops[TRIAL], problem.distances
    if below(rng, _FAR_END_ONE_IN) == 0:
        from_centre = distances[tour[below(rng, tours.sizes[TRIAL])]]
        radius = from_centre[tour[below(rng, tours.sizes[TRIAL])]]
        for position in range(tours.sizes[TRIAL] - 2, 0, -1):
            if from_centre[tour[position]] >= radius:
                _remove_stop(problem, tours, position)
    else:
        for _ in range(1 + below(rng, _MOST_SEGMENTS)):
            stops = tours.sizes[TRIAL] - 2
            # Drawing twice makes short segments the likelier ones.
            count = min(1 + below(rng, 1 + below(rng, _LONGEST_SEGMENT)), stops)
            position = 1 + below(rng, stops - count + 1)
            for _ in range(count):
                _remove_stop(problem, tours, position)
    stop = problem.stops[below(rng, len(problem.stops))]
    if below(rng, _FORCED_STOP_ONE_IN) == 1 and not tours.is_visited[stop]:
        _, position = cheapest_insertion(distances, tour, tours.sizes[TRIAL], stop)
        _add_stop(problem, tours, stop, position)
        if below(rng, _STOPS_ON_THE_WAY_ONE_IN) == 0:
            _add_stops_on_the_way(problem, tours)


@kernel
def recreate(problem: SourcingProblem, tours: Tours, rng: Rng, limit: float) -> float:
    """Add stops to the trial until it covers the demand, and return its length.

    The SKUs take turns in random order. Each gets the stop with the least detour for each unit
    that it still needs, with some noise. Once the length exceeds `limit`, give up and return FAR.
    """
    tour, distances = tours.stops[TRIAL], problem.distances
    length = tour_length(distances, tour, tours.sizes[TRIAL])
    shuffle(tours.sku_order, len(tours.sku_order), rng)
    for sku in tours.sku_order:
        while tours.covered[sku] < problem.needs[sku]:
            shortage = problem.needs[sku] - tours.covered[sku]
            best_score, best_stop, best_position, best_added = FAR, NONE, 0, 0.0
            for offer in range(problem.first_of_sku[sku], problem.first_of_sku[sku + 1]):
                stop = problem.stops[offer]
                if tours.is_visited[stop]:
                    continue
                added, position = cheapest_insertion(distances, tour, tours.sizes[TRIAL], stop)
                noise = 1 + uniform(rng)
                score = (added + _STOP_COST_M) * noise / min(problem.amounts[offer], shortage)
                if score < best_score:
                    best_score, best_stop, best_position, best_added = score, stop, position, added
            _add_stop(problem, tours, best_stop, best_position)
            length += best_added
            if length > limit:
                return FAR
    return length


@inlined
def _is_redundant(problem: SourcingProblem, tours: Tours, stop: int) -> bool:
    """Return whether the trial would still cover the demand without this stop."""
    for i in range(problem.first_at_stop[stop], problem.first_at_stop[stop + 1]):
        offer = problem.offers_by_stop[i]
        sku = problem.skus[offer]
        if tours.covered[sku] - problem.amounts[offer] < problem.needs[sku]:
            return False
    return True


@kernel
def drop_redundant_stops(problem: SourcingProblem, tours: Tours) -> None:
    """Remove the trial's redundant stops one by one, always that with the longest detour."""
    tour, distances = tours.stops[TRIAL], problem.distances
    while True:
        most_saved, position = -_ROUNDING_M, NONE
        for i in range(1, tours.sizes[TRIAL] - 1):
            before, stop, after = tour[i - 1], tour[i], tour[i + 1]
            saved = distances[before, stop] + distances[stop, after] - distances[before, after]
            if saved > most_saved and _is_redundant(problem, tours, stop):
                most_saved, position = saved, i
        if position == NONE:
            return
        _remove_stop(problem, tours, position)

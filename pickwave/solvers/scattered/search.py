"""Choose bins and route together, by ruin and recreate under simulated annealing.

One try removes some stops from the tour, adds stops until the demand is covered again, drops
those that have become redundant, and shortens the route.
"""

import math
from collections.abc import Sequence

from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import FAR, Rng, kernel, new_rng, uniform
from pickwave.solvers.routing.tours import descend, tour_length
from pickwave.solvers.scattered.moves import (
    ACCEPTED,
    BEST,
    TRIAL,
    Tours,
    copy_tour,
    count_stock,
    drop_redundant_stops,
    new_tours,
    recreate,
    ruin,
)
from pickwave.solvers.scattered.problem import SourcingProblem

# A run cools between these temperatures, in mean legs. A hotter start strays further from the
# first tour, and a colder end leaves less to chance.
_START_TEMPERATURE = 3.0
_END_TEMPERATURE = 0.25
# A better route is expected to win back up to this many mean legs. A trial that is worse by more
# is rejected without routing it.
_SLACK = 1.0
# Dropping redundant stops wins back more, so recreating gives up only at this many times the slack.
_RECREATE_SLACKS = 3
# The budget is split into this many runs, each of which starts hot again.
_RUNS = 2
# A run lowers its temperature in about this many steps.
_STEPS = 20
# One try counts as this many iterations of a budget.
_ITERATIONS_PER_TRY = 50
# More tries than this for each offer find nothing new.
_MOST_TRIES_PER_OFFER = 200


def choose_stops(
    problem: SourcingProblem,
    budget: Budget,
    given: Sequence[int] = (),
    *,
    seed: int = 0,
    workers: int = 1,
) -> list[int]:
    """Return rows that cover the demand, in walking order.

    If the rows `given` cover the demand, the answer's walk is no longer than theirs.
    """

    def work(worker: int) -> tuple[float, list[int]]:
        rng = new_rng(seed, worker)
        # The other workers start from nothing, for variety.
        tours = new_tours(problem, given if worker == 0 else ())
        _complete_first_tour(problem, tours, rng)
        for part in budget.split(_RUNS):
            _run(problem, tours, part, rng)
        return tours.lengths[BEST], tours.stops[BEST, 1 : tours.sizes[BEST] - 1].tolist()

    _, rows = min(in_parallel(work, workers))
    return rows


def _run(problem: SourcingProblem, tours: Tours, budget: Budget, rng: Rng) -> None:
    """Anneal from hot to cold. A small problem runs out of tries before it runs out of budget."""
    most_tries = _MOST_TRIES_PER_OFFER * len(problem.stops) // _RUNS
    tries_done = 0
    for progress, tries in budget.steps(_STEPS, _ITERATIONS_PER_TRY):
        progress = max(progress, tries_done / most_tries)
        if progress >= 1:
            break
        mean_leg = tours.lengths[BEST] / tours.sizes[BEST]
        cooling = (_END_TEMPERATURE / _START_TEMPERATURE) ** progress
        temperature = mean_leg * _START_TEMPERATURE * cooling
        tries = min(tries, most_tries // _STEPS + 1)
        _anneal(problem, tours, temperature, tries, rng, _SLACK * mean_leg)
        tries_done += tries


@kernel
def _complete_first_tour(problem: SourcingProblem, tours: Tours, rng: Rng) -> None:
    """Make the given stops a good tour that covers the demand, and accept it."""
    for stop in tours.stops[TRIAL, 1 : tours.sizes[TRIAL] - 1]:
        count_stock(problem, tours, stop, 1)
    recreate(problem, tours, rng, FAR)
    drop_redundant_stops(problem, tours)
    tours.lengths[TRIAL] = descend(problem.distances, tours.stops[TRIAL], tours.sizes[TRIAL])
    copy_tour(tours, ACCEPTED, TRIAL)
    copy_tour(tours, BEST, TRIAL)


@kernel
def _anneal(
    problem: SourcingProblem, tours: Tours, temperature: float, tries: int, rng: Rng, slack: float
) -> None:
    """Make some tries at one temperature. Between tries, the trial equals the accepted tour."""
    tour, distances = tours.stops[TRIAL], problem.distances
    for _ in range(tries):
        # The Metropolis threshold is drawn first, so that a hopeless trial can be given up early.
        threshold = tours.lengths[ACCEPTED] - temperature * math.log(uniform(rng))
        ruin(problem, tours, rng)
        length = recreate(problem, tours, rng, threshold + _RECREATE_SLACKS * slack)
        if length < FAR:
            drop_redundant_stops(problem, tours)
            length = tour_length(distances, tour, tours.sizes[TRIAL])
            # An equal length nearly always means the same tour, which has been routed already.
            if length < threshold + slack and length != tours.lengths[ACCEPTED]:
                length = descend(distances, tour, tours.sizes[TRIAL])
        if length <= threshold:
            tours.lengths[TRIAL] = length
            copy_tour(tours, ACCEPTED, TRIAL)
            if length < tours.lengths[BEST]:
                copy_tour(tours, BEST, TRIAL)
        else:
            for stop in tour[1 : tours.sizes[TRIAL] - 1]:
                count_stock(problem, tours, stop, -1)
            copy_tour(tours, TRIAL, ACCEPTED)
            for stop in tour[1 : tours.sizes[TRIAL] - 1]:
                count_stock(problem, tours, stop, 1)

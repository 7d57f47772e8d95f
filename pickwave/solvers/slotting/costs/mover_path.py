"""Shorten and measure the mover's path through the trips that a method has chosen."""

import numpy as np

from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Floats, Indices
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.route import route
from pickwave.solvers.slotting.model.problem import Outcome, Problem

# A path with more trips is shortened a section at a time, since the matrix grows as the square.
_MAX_SECTION_TRIPS = 1500
# The second pass reorders the trips again, now that the cycles begin at other bins.
_PASSES = 2
# Without a deadline, routing gets this many iterations for each trip.
_ITERATIONS_PER_TRIP = 10


def shorten(problem: Problem, outcome: Outcome, budget: Budget, seed: int) -> Outcome:
    """Reorder the trips, and begin each cycle at its best bin. The path never grows."""
    outcome = Outcome(outcome.bin_of, list(outcome.trips))
    count = len(outcome.trips)
    section_starts = list(range(0, count, _MAX_SECTION_TRIPS)) * _PASSES
    for first, part in zip(section_starts, budget.split(len(section_starts)), strict=True):
        if budget.seconds_left() <= 0:
            break
        end = min(first + _MAX_SECTION_TRIPS, count)
        if budget.deadline is None:
            part = Budget.of(iterations=_ITERATIONS_PER_TRIP * (end - first))
        _reorder(problem, outcome, first, end, part, seed)
        _rotate_cycles(problem, outcome, first, end)
    return outcome


def path_shares_m(problem: Problem, outcome: Outcome) -> Floats:
    """Return each trip's share of the path: the walk to it, and its carrying.

    The last trip's share includes the walk back to the depot.
    """
    distances, rules = problem.matrix.distances, problem.rules
    entries, exits = _entries_and_exits(problem, outcome)
    carried = distances[rules.stop_of[rules.home], rules.stop_of[outcome.bin_of]].astype(float)
    between = distances[exits, entries].astype(float)
    shares: Floats = between[:-1] + [carried[trip].sum() for trip in outcome.trips]
    if outcome.trips:
        shares[-1] += between[-1]
    return shares


def _reorder(
    problem: Problem, outcome: Outcome, first: int, end: int, budget: Budget, seed: int
) -> None:
    """Reorder `trips[first:end]` in place, as an asymmetric tour in which each trip is a stop."""
    entries, exits = _entries_and_exits(problem, outcome)
    # The tour's START is the exit of the trip before, and its END the entry of the trip after.
    origins = np.concatenate(([exits[first], END], exits[first + 1 : end + 1]))
    destinations = np.concatenate(([START, entries[end]], entries[first:end]))
    distances = problem.matrix.distances[origins[:, None], destinations]
    order = route(distances, range(2, len(origins)), budget=budget, seed=seed)
    outcome.trips[first:end] = [outcome.trips[first + i] for i in order]


def _rotate_cycles(problem: Problem, outcome: Outcome, first: int, end: int) -> None:
    """Begin each cycle of `trips[first:end]` at the bin that makes the least detour."""
    distances = problem.matrix.distances
    entries, exits = _entries_and_exits(problem, outcome)
    for t in range(first, end):
        trip = outcome.trips[t]
        homes = problem.rules.home[trip]
        if outcome.bin_of[trip[-1]] == homes[0]:
            stops = problem.rules.stop_of[homes]
            best = int((distances[exits[t], stops] + distances[stops, entries[t + 1]]).argmin())
            outcome.trips[t] = trip[best:] + trip[:best]
            exits[t + 1] = stops[best]


def _entries_and_exits(problem: Problem, outcome: Outcome) -> tuple[Indices, Indices]:
    """Return stops such that the mover walks from `exits[t]` to `entries[t]` before trip `t`.

    The first exit is START, and the last entry is END.
    """
    rules = problem.rules
    entries = rules.stop_of[rules.home[[trip[0] for trip in outcome.trips]]]
    exits = rules.stop_of[outcome.bin_of[[trip[-1] for trip in outcome.trips]]]
    return np.append(entries, END), np.append(START, exits)

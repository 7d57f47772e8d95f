"""The mover's path through the trips that a method has chosen."""

import numpy as np

from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Floats, Indices
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.route import route
from pickwave.solvers.slotting.model.problem import Outcome, Problem

_MOST_AT_ONCE = 1500  # trips; a longer path is shortened a stretch at a time
_KICKS_PER_TRIP = 10


def shorten(problem: Problem, outcome: Outcome, budget: Budget, seed: int) -> Outcome:
    """Reorder the trips, and begin each cycle at its best bin. The path never grows."""
    distances, trips = problem.matrix.distances, list(outcome.trips)
    stretches = [first for _ in range(2) for first in range(0, len(trips), _MOST_AT_ONCE)]
    for first, part in zip(stretches, budget.split(len(stretches)), strict=True):
        if budget.seconds_left() <= 0:
            break
        entries, exits = _ends(problem, outcome.bin_of, trips)
        end = min(first + _MOST_AT_ONCE, len(trips))
        tails = np.concatenate(([exits[first], END], exits[first + 1 : end + 1]))
        heads = np.concatenate(([START, entries[end]], entries[first:end]))
        kicks = Budget.of(iterations=_KICKS_PER_TRIP * (end - first))
        order = route(
            distances[tails[:, None], heads],
            range(2, len(tails)),
            budget=kicks if budget.deadline is None else part,
            seed=seed,
        )
        trips[first:end] = [trips[first + i] for i in order]
        entries, exits = _ends(problem, outcome.bin_of, trips)
        for t in range(first, end):
            homes = problem.rules.home[trips[t]]
            if outcome.bin_of[trips[t][-1]] == homes[0]:
                stops = problem.rules.stop_of[homes]
                best = int((distances[exits[t], stops] + distances[stops, entries[t + 1]]).argmin())
                trips[t], exits[t + 1] = trips[t][best:] + trips[t][:best], stops[best]
    return Outcome(outcome.bin_of, trips)


def walks_m(problem: Problem, outcome: Outcome) -> Floats:
    """Each trip's share of the path: the way to it, its carrying, and for the last the way back."""
    distances, rules = problem.matrix.distances, problem.rules
    entries, exits = _ends(problem, outcome.bin_of, outcome.trips)
    carried = distances[rules.stop_of[rules.home], rules.stop_of[outcome.bin_of]].astype(float)
    between = distances[exits, entries].astype(float)
    walks: Floats = between[:-1] + [carried[trip].sum() for trip in outcome.trips]
    walks[-1:] += between[-1]
    return walks


def _ends(problem: Problem, bin_of: Indices, trips: list[list[int]]) -> tuple[Indices, Indices]:
    """The stops at which trips begin, then END; and START, then those at which they end."""
    rules = problem.rules
    entries = rules.stop_of[rules.home[[trip[0] for trip in trips]]]
    exits = rules.stop_of[bin_of[[trip[-1] for trip in trips]]]
    return np.append(entries, END), np.append(START, exits)

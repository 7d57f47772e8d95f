"""Gather trips into groups that can be approved one by one.

A *bundle* is a set of trips that the rules tie together. A group is one or more bundles that
together pay for themselves.
"""

from collections import defaultdict
from itertools import chain

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.slotting.costs.mover_path import path_shares_m
from pickwave.solvers.slotting.costs.tours import Tours, new_tours, relocate
from pickwave.solvers.slotting.model.problem import Outcome, Problem, occupancy_of

Bundle = list[int]  # indices into an outcome's trips


def labours_m(problem: Problem, outcome: Outcome) -> Floats:
    """Return each trip's walking and handling, in metres."""
    handling = [problem.handling_m[trip].sum() for trip in outcome.trips]
    return path_shares_m(problem, outcome) + np.array(handling, np.float64)


def with_only(problem: Problem, outcome: Outcome, trips: Bundle) -> Outcome:
    """Return the outcome of making only these trips, in their old order."""
    kept = [outcome.trips[t] for t in sorted(trips)]
    items = list(chain.from_iterable(kept))
    bin_of = problem.rules.home.copy()
    bin_of[items] = outcome.bin_of[items]
    return Outcome(bin_of, kept)


def ranked_bundles(problem: Problem, outcome: Outcome) -> tuple[list[Bundle], Floats]:
    """Return the bundles, best first, and what each saves in the log after those before it.

    Bundles are ranked by the net gain that would be lost if that one alone were left out.
    """
    rules = problem.rules
    before, after = rules.stop_of[rules.home], rules.stop_of[outcome.bin_of]
    costs = problem.move_weight * labours_m(problem, outcome)

    def move(tours: Tours, bundle: Bundle, old: Indices, new: Indices) -> float:
        """Move the bundle's items between stops, and return what that adds to the walking."""
        items = np.concatenate([outcome.trips[t] for t in bundle], dtype=np.int32)
        return sum(relocate(tours, item, old[item], new[item]) for item in items)

    def net_gain(bundle: Bundle) -> float:
        saving = move(tours, bundle, after, before)
        move(tours, bundle, before, after)
        return saving - float(costs[bundle].sum())

    tours, _ = new_tours(problem.matrix, problem.rounds, problem.weights, after)
    bundles = sorted(_bundles(problem, outcome), key=net_gain, reverse=True)
    tours, _ = new_tours(problem.matrix, problem.rounds, problem.weights, before)
    return bundles, np.array([-move(tours, bundle, before, after) for bundle in bundles])


def paying_ranges(gains: Floats) -> list[range]:
    """Cut ranked bundles into the shortest ranges that each gain. A losing tail is left out."""
    ranges = []
    begin, total = 0, 0.0
    for end, gain in enumerate(gains.tolist(), 1):
        total += gain
        if total > 0:
            ranges.append(range(begin, end))
            begin, total = end, 0.0
    return ranges


def covering_ranges(gains: Floats) -> list[range]:
    """Cut all the bundles into ranges that each gain, given that together they do.

    A tail that does not gain joins the ranges before it, until it does.
    """
    ranges = paying_ranges(gains)
    count = len(gains)
    while ranges[-1].stop < count or gains[ranges[-1].start :].sum() <= 0:
        last = ranges.pop()
        if last.stop == count:
            last = ranges.pop()
        ranges.append(range(last.start, count))
    return ranges


def _bundles(problem: Problem, outcome: Outcome) -> list[Bundle]:
    """Return the smallest sets of trips of which any choice keeps the families and aisle caps."""
    parent = list(range(len(outcome.trips)))  # a union-find forest

    def root(trip: int) -> int:
        while parent[trip] != trip:
            parent[trip] = parent[parent[trip]]
            trip = parent[trip]
        return trip

    for tied in chain(_tied_by_family(problem, outcome), _tied_by_aisle(problem, outcome)):
        for t in tied:
            parent[root(t)] = root(tied[0])
    bundles = defaultdict(list)
    for t in range(len(parent)):
        bundles[root(t)].append(t)
    return list(bundles.values())


def _tied_by_family(problem: Problem, outcome: Outcome) -> list[list[int]]:
    """Return, for each family, the trips that move any of it."""
    trips_of = defaultdict(list)
    for t, trip in enumerate(outcome.trips):
        for family in problem.rules.family[trip].tolist():
            if family != NONE:
                trips_of[family].append(t)
    return list(trips_of.values())


def _tied_by_aisle(problem: Problem, outcome: Outcome) -> list[list[int]]:
    """Return, for each aisle that some choice of trips would overload, the trips that affect it."""
    rules = problem.rules
    added_picks: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for t, trip in enumerate(outcome.trips):
        for item in trip:
            added_picks[rules.aisle[rules.home[item]]][t] -= rules.picks[item]
            added_picks[rules.aisle[outcome.bin_of[item]]][t] += rules.picks[item]
    room = rules.max_picks - occupancy_of(rules, rules.home).aisle_picks
    return [
        [t for t, added in by_trip.items() if added]
        for aisle, by_trip in added_picks.items()
        if sum(max(added, 0) for added in by_trip.values()) > room[aisle]
    ]

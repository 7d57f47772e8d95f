"""From trips to groups that can be approved one by one."""

from collections import defaultdict
from itertools import chain

import numpy as np

from pickwave.solvers.compiled import NONE, Floats
from pickwave.solvers.slotting.costs.mover_path import walks_m
from pickwave.solvers.slotting.costs.tours import new_rounds, relocate
from pickwave.solvers.slotting.model.problem import Outcome, Problem, places_of

Bundle = list[int]  # numbers of trips


def labours_m(problem: Problem, outcome: Outcome) -> Floats:
    """Each trip's walking and handling."""
    handling = [problem.handling_m[trip].sum() for trip in outcome.trips]
    return walks_m(problem, outcome) + np.array(handling, np.float64)


def only(problem: Problem, outcome: Outcome, trips: Bundle) -> Outcome:
    kept = [outcome.trips[t] for t in sorted(trips)]
    bin_of, items = problem.rules.home.copy(), list(chain.from_iterable(kept))
    bin_of[items] = outcome.bin_of[items]
    return Outcome(bin_of, kept)


def bundles(problem: Problem, outcome: Outcome) -> list[Bundle]:
    """The smallest sets of trips of which any choice keeps the families and the aisles' cap."""
    rules, leader = problem.rules, list(range(len(outcome.trips)))

    def find(trip: int) -> int:
        while leader[trip] != trip:
            leader[trip] = trip = leader[leader[trip]]
        return trip

    families: dict[int, Bundle] = defaultdict(list)
    aisles: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for t, trip in enumerate(outcome.trips):
        for item in trip:
            families[rules.family[item]].append(t)
            aisles[rules.aisle[rules.home[item]]][t] -= rules.picks[item]
            aisles[rules.aisle[outcome.bin_of[item]]][t] += rules.picks[item]
    families.pop(NONE, None)
    room = rules.most_picks - places_of(rules, rules.home).aisle_picks
    crowded = [
        [t for t, gain in gains.items() if gain]
        for aisle, gains in aisles.items()
        if sum(max(gain, 0) for gain in gains.values()) > room[aisle]
    ]
    for tied in chain(families.values(), crowded):
        for t in tied:
            leader[find(t)] = find(tied[0])
    found = defaultdict(list)
    for t in range(len(leader)):
        found[find(t)].append(t)
    return list(found.values())


def rank(problem: Problem, outcome: Outcome) -> tuple[list[Bundle], Floats]:
    """The bundles, best first, and the walking that each saves in the log after those before it."""
    found, rules = bundles(problem, outcome), problem.rules
    before, after = rules.stop_of[rules.home], rules.stop_of[outcome.bin_of]
    costs = problem.move_weight * labours_m(problem, outcome)
    rounds, _ = new_rounds(problem.matrix, problem.rounds, problem.weights, after)

    def saving(bundle: Bundle, *, undo: bool) -> float:
        old, new = (after, before) if undo else (before, after)
        items = np.concatenate([outcome.trips[t] for t in bundle], dtype=np.int32)
        return -sum(relocate(rounds, item, old[item], new[item]) for item in items)

    def gain(bundle: Bundle) -> float:
        lost = -saving(bundle, undo=True)
        saving(bundle, undo=False)
        return lost - float(costs[bundle].sum())

    found.sort(key=gain, reverse=True)
    rounds, _ = new_rounds(problem.matrix, problem.rounds, problem.weights, before)
    return found, np.array([saving(bundle, undo=False) for bundle in found])


def pool(gains: Floats) -> list[range]:
    """Cut ranked bundles into runs that each gain. A tail that never does is left over."""
    runs, begin, total = [], 0, 0.0
    for end, gain in enumerate(gains.tolist(), 1):
        total += gain
        if total > 0:
            runs.append(range(begin, end))
            begin, total = end, 0.0
    return runs

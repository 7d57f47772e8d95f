"""QAP-OBP (Oxenstierna 2024): a cheap stand-in screens placements, and batching prices the best."""

from itertools import combinations

import numpy as np

from pickwave.solvers.batching.model.problem import Batch
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.layout import Arrangement
from pickwave.solvers.slotting.model.demand import tour
from pickwave.solvers.slotting.search.put_away_problem import Inbound

_CANDIDATES, _MOVED_SHARE = 20, 0.1
_SHARPNESS = 150  # a rise of 5% passes once in 1,500 times
_ITERATIONS_PER_ROUND = 5000


def qap_obp(inbound: Inbound, effort: SearchControl) -> tuple[Indices, list[list[Batch]]]:
    random, rules, matrix = effort.random(), inbound.bare.rules, inbound.bare.matrix
    state = inbound.arrange([], rules.home)
    suitable = {item: inbound.suitable(item) for item in inbound.items}
    orders = [order for wave in inbound.orders for order in wave if max(order) in suitable]
    pairs = [pair for order in orders for pair in combinations(order, 2) if max(pair) in suitable]
    ones, others = np.array(pairs, int).reshape(-1, 2).T

    def stand_in() -> float:
        stops = rules.stop_of[state.places.bin_of]
        return float(matrix.distances[stops[ones], stops[others]].sum())

    def priced() -> tuple[float, Indices, list[list[Batch]]]:
        bin_of = state.places.bin_of.copy()
        plans = inbound.batch(bin_of, SearchControl(Budget.of(iterations=0)))
        policy, at_once = inbound.picker.batching.policy, Budget.of(0)
        metres = sum(tour(matrix, policy, b.stops, at_once)[1] for plan in plans for b in plan)
        return metres, bin_of, plans

    for item in sorted(suitable, key=lambda item: len(suitable[item])):
        bins = suitable[item]
        off = inbound.zones_off(item, bins)
        for zone in np.unique(off):
            suitable[item] = bins[off == zone]
            if _place_at_random(state, item, suitable[item], random):
                break
    best = priced()
    standing, standing_m = state.save(), best[0]
    for progress, rounds in effort.budget.steps(cost=_ITERATIONS_PER_ROUND) if orders else ():
        for _ in range(rounds):
            effort.report(progress)
            candidates = []
            for _ in range(_CANDIDATES):
                state.restore(standing)
                count = max(1, random.poisson(_MOVED_SHARE * len(suitable)))
                for item in random.choice(inbound.items, count).tolist():
                    _place_at_random(state, item, suitable[item], random)
                candidates.append((stand_in(), state.save()))
            state.restore(min(candidates, key=lambda candidate: candidate[0])[1])
            found = priced()
            if found[0] <= standing_m or random.random() < (standing_m / found[0]) ** _SHARPNESS:
                standing, standing_m = state.save(), found[0]
            best = found if found[0] < best[0] else best
    return best[1:]


def _place_at_random(
    state: Arrangement, item: int, bins: Indices, random: np.random.Generator
) -> bool:
    empty = random.permutation(bins[state.places.item_at[bins] == NONE])
    return any(state.attempt([item], [bin_]) for bin_ in empty)

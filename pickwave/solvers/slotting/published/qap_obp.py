"""QAP-OBP (Oxenstierna 2024), a method for put-away.

A quadratic assignment (QAP) cost screens random placements cheaply. The best of them is then
priced by solving the order batching problem (OBP).
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.layout import Snapshot
from pickwave.solvers.slotting.model.demand import route_tour
from pickwave.solvers.slotting.search.put_away_problem import Plans, PutAwayProblem

# This many placements are screened for each one that is batched. More trust the QAP cost more.
_CANDIDATES = 20
# A candidate moves this share of the arrivals on average. With more, it is rarely better.
_MOVED_SHARE = 0.1
# A worse placement is accepted with the chance (old / new)^this: a rise of 5% once in 1,500 times.
_SHARPNESS = 150
# A step batches every wave, so it counts as this many iterations of the compiled searches.
_ITERATIONS_PER_STEP = 5000


class _Priced(NamedTuple):
    walking_m: float
    bin_of: Indices
    plans: Plans


def qap_obp(problem: PutAwayProblem, control: SearchControl) -> tuple[Indices, Plans]:
    """Improve a random placement, and return the best layout that was priced with its batches."""
    search = _Search(problem, control.random())
    best = search.price()
    if not search.has_orders:
        return best.bin_of, best.plans
    current, current_m = search.layout.save(), best.walking_m
    for progress, steps in control.budget.steps(cost=_ITERATIONS_PER_STEP):
        for _ in range(steps):
            control.report(progress)
            search.go_to_best_candidate(current)
            found = search.price()
            if search.accepts(found.walking_m, current_m):
                current, current_m = search.layout.save(), found.walking_m
            if found.walking_m < best.walking_m:
                best = found
    return best.bin_of, best.plans


class _Search:
    """A placement of the arrivals, which starts at random, and the two ways to price it."""

    def __init__(self, problem: PutAwayProblem, random: np.random.Generator) -> None:
        self._problem = problem
        self._random = random
        self.layout = problem.layout([], problem.unbatched.rules.home)
        # Arrivals have the highest numbers, so the highest item tells whether there is one.
        arrivals = problem.items
        orders = [order for wave in problem.orders for order in wave if max(order) in arrivals]
        self.has_orders = bool(orders)
        pairs = [two for order in orders for two in combinations(order, 2) if max(two) in arrivals]
        self._firsts, self._seconds = np.array(pairs, int).reshape(-1, 2).T
        self._bins = {item: problem.suitable_bins(item) for item in arrivals}
        for item in sorted(arrivals, key=lambda item: len(self._bins[item])):
            self._place_in_nearest_zone(item)

    def go_to_best_candidate(self, start: Snapshot) -> None:
        """Draw placements near `start`, and take the one with the least QAP cost."""
        arrivals = self._problem.items
        candidates = []
        for _ in range(_CANDIDATES):
            self.layout.restore(start)
            count = max(1, self._random.poisson(_MOVED_SHARE * len(arrivals)))
            for item in self._random.choice(arrivals, count).tolist():
                self._place_at_random(item)
            candidates.append((self._qap_cost(), self.layout.save()))
        _, best = min(candidates, key=lambda candidate: candidate[0])
        self.layout.restore(best)

    def price(self) -> _Priced:
        """Price the placement by the planner's first plan for each wave, quickly routed."""
        problem = self._problem
        bin_of = self.layout.occupancy.bin_of.copy()
        plans = problem.batch(bin_of, SearchControl(Budget.of(iterations=0)))
        matrix, policy = problem.unbatched.matrix, problem.builder.batching.policy
        no_time = Budget.of(0)
        tours = (route_tour(matrix, policy, b.stops, no_time) for plan in plans for b in plan)
        return _Priced(sum(tour.length_m for tour in tours), bin_of, plans)

    def accepts(self, new_m: float, old_m: float) -> bool:
        """Accept a placement that is no worse, and now and then one that is."""
        return new_m <= old_m or bool(self._random.random() < (old_m / new_m) ** _SHARPNESS)

    def _qap_cost(self) -> float:
        """Sum the distances between each arrival and the items that it is ordered with."""
        stops = self.layout.rules.stop_of[self.layout.occupancy.bin_of]
        distances = self._problem.unbatched.matrix.distances
        return float(distances[stops[self._firsts], stops[self._seconds]].sum())

    def _place_in_nearest_zone(self, item: int) -> None:
        """Place the item in the zone nearest its own that has room, and keep it to that zone."""
        bins = self._bins[item]
        distances = self._problem.zone_distances(item, bins)
        for distance in np.unique(distances):
            self._bins[item] = bins[distances == distance]
            if self._place_at_random(item):
                break

    def _place_at_random(self, item: int) -> bool:
        bins = self._bins[item]
        empty = self._random.permutation(bins[self.layout.occupancy.item_at[bins] == NONE])
        return any(self.layout.attempt([item], [bin_]) for bin_ in empty)

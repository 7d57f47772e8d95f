"""Affinity slotting (Silva 2022): a capacitated quadratic assignment, re-priced with real routes.

PMITS rearranges a window of bins at a time. The trips that lead to its layout are then priced
on the log's tours, and those that pay and fit are kept. Each pass goes on from the one before.
"""

from itertools import chain

import numpy as np
from scipy import sparse

from pickwave.solvers.affinity.problem import SUM, new_problem
from pickwave.solvers.affinity.search import pmits
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Floats, Indices, Integers
from pickwave.solvers.control import SearchControl, in_turn, steps
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.slotting.costs.layout import Arrangement
from pickwave.solvers.slotting.costs.tours import relocate
from pickwave.solvers.slotting.model.problem import Outcome, Problem
from pickwave.solvers.slotting.search.shared_bins import Ledger, Room, shared_trips

_PASSES = 0.45, 0.4, 0.4, 0.5, 0.8  # each one's share of the budget that is left
_DRAWN_ITEMS, _PARTNERS, _NEAR_BINS, _DRAWN_BINS, _MOST_ITEMS = 20, 10, 15, 10, 90
_STEPS_PER_WINDOW, _STEPS_PER_ITEM = 150, 150


def by_affinity(problem: Problem, effort: SearchControl) -> Outcome:
    if not problem.rounds:
        return Outcome(problem.rules.home, [])
    plan, passes = _Plan(problem), len(_PASSES)
    model = _Model(problem, plan, effort.random())
    for done, part in enumerate(in_turn(effort.budget, _PASSES)):
        if plan.moves_left <= 0 or not plan.is_loose.any() or part.seconds_left() <= 0:
            break
        plan.adopt(model.search(effort.stage(done / passes, (done + 1) / passes, part)))
    return Outcome(plan.bin_of, plan.trips)


class _Plan:
    """The trips that are kept, in the mover's order. An item is on one trip at most."""

    def __init__(self, problem: Problem) -> None:
        self._problem, rules, self.state = problem, problem.rules, Arrangement(problem)
        self.room = Room(rules)
        self.ledger = Ledger(rules, self.room, self.state.places.aisle_picks)
        self.bin_of, self.is_loose = rules.home.copy(), rules.is_open[rules.home]
        self.trips: list[list[int]] = []
        self._entries, self._exits = [END], [START]
        self.moves_left = problem.most_moves
        self.labour_left_m = problem.most_labour_m - float(problem.matrix.distances[START, END])

    def labours_m(self, items: Indices, bins: Indices) -> Floats:
        """Handling and carrying, as the two arrays broadcast."""
        rules, distances = self._problem.rules, self._problem.matrix.distances
        carried = distances[rules.stop_of[rules.home[items]], rules.stop_of[bins]]
        return np.where(rules.home[items] == bins, 0, self._problem.handling_m[items] + carried)

    def adopt(self, target: Indices) -> None:
        """Make all the trips, and take back each that does not pay beside the others, or fit."""
        problem, home = self._problem, self._problem.rules.home
        trips = shared_trips(problem.rules, self.bin_of, target)
        self._walk(list(chain(*trips)), home, target)

        def gain_m(trip: list[int]) -> float:
            saved = self._walk(trip, target, home)
            self._walk(trip, home, target)
            labour = self.labours_m(np.array(trip), target[trip]).sum()
            return float(
                saved - self.state.terms.doubt_m[trip].sum() - problem.move_weight * labour
            )

        for trip in sorted(trips, key=lambda trip: -gain_m(trip) / len(trip)):
            if not self._keep(trip, target, gain_m(trip)):
                self._walk(trip, target, home)

    def _keep(self, trip: list[int], target: Indices, gain_m: float) -> bool:
        rules, distances = self._problem.rules, self._problem.matrix.distances
        entry, exit_ = rules.stop_of[[rules.home[trip[0]], target[trip[-1]]]].tolist()
        detours = distances[self._exits, entry] + distances[exit_, self._entries]
        detours -= distances[self._exits, self._entries]
        gap, detour_m = int(detours.argmin()), float(detours.min())
        labour_m = detour_m + self.labours_m(np.array(trip), target[trip]).sum()
        if len(trip) > self.moves_left or labour_m > self.labour_left_m:
            return False
        if gain_m <= self._problem.move_weight * detour_m or not self.ledger.accept(trip, target):
            return False
        self.trips.insert(gap, trip)
        self._entries.insert(gap, entry)
        self._exits.insert(gap + 1, exit_)
        self.bin_of[trip], self.is_loose[trip] = target[trip], False
        self.moves_left -= len(trip)
        self.labour_left_m -= labour_m
        return True

    def _walk(self, items: list[int], old: Indices, new: Indices) -> float:
        """What the log's tours gain in length when the items change bins."""
        stops, rounds = self._problem.rules.stop_of, self.state.rounds
        return sum(
            relocate(rounds, i, stops[old[i]], stops[new[i]]) for i in np.array(items, np.int32)
        )


class _Model:
    """A round of k items costs their mean trip from the depot and back, plus their distances apart.

    The second term is scaled so that, for each k, today's tours come out at their true length.
    """

    def __init__(self, problem: Problem, plan: _Plan, random: np.random.Generator) -> None:
        self._problem, self._plan, self._random = problem, plan, random
        rules, rounds = problem.rules, plan.state.rounds
        self._rounds_of = sparse.csr_array(
            (np.ones(len(rounds.visits)), rounds.visits, rounds.first_visit),
            (len(rules.home), len(problem.rounds)),
        )
        sizes = np.array(list(map(len, problem.rounds)), int)
        self._trips_m = problem.round_trips_m()
        self._depot_weights = self._rounds_of @ (problem.weights / sizes)
        depot_m = self._rounds_of.T @ self._trips_m[rules.home] / sizes
        tours_m = np.add.reduceat(rounds.legs, rounds.first[:-1], dtype=float)[:-1]
        inner_m, apart_m = (
            np.bincount(sizes, tours_m - depot_m),
            np.bincount(sizes, self._apart_m()),
        )
        scales = np.divide(inner_m, apart_m, out=np.zeros(len(inner_m)), where=apart_m > 0)
        # Where a round's items share a stop today, it is priced as if walked in any order.
        scales = np.where(scales[sizes] > 0, np.minimum(scales[sizes], 1 / sizes), 1 / sizes)
        self._items_of = (self._rounds_of * (problem.weights * scales)).T.tocsr()
        bins = np.flatnonzero(rules.is_open).astype(np.int32)
        self._bins = bins[self._trips_m[bins].argsort(kind="stable")]

    def search(self, effort: SearchControl) -> Indices:
        """A toll on each move rises while the layout would break the night's caps."""
        plan, rules, toll_m = self._plan, self._problem.rules, 0.0
        bin_of, free = plan.bin_of.copy(), plan.ledger.free.copy()
        loose = np.flatnonzero(plan.is_loose).astype(np.int32)
        odds = np.cumsum(np.sqrt(rules.picks[loose]) + 1e-9)
        unit_m, owed = 0.01 * float(plan.state.noise_m[loose].mean()) + 1e-9, 0
        for progress, tries in steps(effort.budget, _STEPS_PER_ITEM * (len(loose) + 50)):
            effort.report(progress)
            owed += tries
            while owed > 0:
                owed -= _STEPS_PER_WINDOW
                drawn = loose[odds.searchsorted(odds[-1] * self._random.random(_DRAWN_ITEMS))]
                self._rearrange(*self._window(drawn, bin_of), bin_of, free, toll_m)
                moved = np.flatnonzero(bin_of != plan.bin_of).astype(np.int32)
                labour_m = plan.labours_m(moved, bin_of[moved]).sum()
                is_over = len(moved) > plan.moves_left or labour_m > plan.labour_left_m
                toll_m = 1.1 * toll_m + unit_m if is_over else 0.95 * toll_m
        return bin_of

    def _window(self, drawn: Indices, bin_of: Indices) -> tuple[Indices, Indices]:
        """The drawn items, the first one's partners and neighbours, and bins nearer the depot."""
        rules, random, is_loose = self._problem.rules, self._random, self._plan.is_loose
        flows = self._rounds_of[drawn[:1]] @ self._items_of
        partners = flows.indices[(-flows.data).argsort()[:_PARTNERS]]
        chosen = np.union1d(drawn, partners[is_loose[partners]])
        away = self._problem.matrix.distances[rules.stop_of[bin_of[drawn[0]]]]
        away = away[rules.stop_of[self._bins]] * (1 + random.random(len(self._bins)))
        near = self._bins[away.argsort()[:_NEAR_BINS]]
        others = self._bins[(random.random(_DRAWN_BINS) ** 2 * len(self._bins)).astype(int)]
        bins = np.unique(np.concatenate((bin_of[chosen], rules.home[chosen], near, others)))
        inside = np.setdiff1d(np.flatnonzero(np.isin(bin_of, bins) & is_loose), chosen)
        items = np.append(chosen, random.permutation(inside))[:_MOST_ITEMS]
        return items.astype(np.int32), bins

    def _rearrange(
        self, items: Indices, bins: Indices, bin_of: Indices, free: Integers, toll_m: float
    ) -> None:
        """Items outside the window stay, so their flows join the linear term."""
        problem, plan, matrix = self._problem, self._plan, self._problem.matrix
        stops, start = (
            problem.rules.stop_of[bins],
            bins.searchsorted(bin_of[items]).astype(np.int32),
        )
        flows = (self._rounds_of[items] @ self._items_of).toarray()
        inner = flows[:, items]
        np.fill_diagonal(inner, 0)
        flows[:, items] = 0
        outside = np.flatnonzero(flows.any(axis=0))
        theirs = problem.rules.stop_of[bin_of[outside]]
        both_ways = matrix.distances[stops][:, theirs] + matrix.reverse()[stops][:, theirs]
        linear = flows[:, outside].astype(np.float32) @ both_ways.T
        linear = linear + np.outer(self._depot_weights[items], self._trips_m[bins])
        linear += problem.move_weight * plan.labours_m(items[:, None], bins)
        is_move = problem.rules.home[items, None] != bins
        linear += is_move * (plan.state.terms.doubt_m[items, None] + toll_m + 1e-3)
        sizes, room, each = plan.room.sizes(items[:, None], bins), free[bins], np.arange(len(items))
        np.add.at(room, start, sizes[each, start])
        distances = matrix.distances[stops[:, None], stops]
        window = new_problem(SUM, inner, (distances + distances.T) / 2, linear, sizes, room)
        seed = int(self._random.integers(2**31))
        found = pmits(window, Budget.of(iterations=_STEPS_PER_WINDOW), seed, 1, start)
        if found is not None:
            np.subtract.at(room, found.site_of, sizes[each, found.site_of])
            bin_of[items], free[bins] = bins[found.site_of], room

    def _apart_m(self) -> Floats:
        """For each round, the distances between all its pairs, estimated from one shuffle."""
        rounds, distances = self._plan.state.rounds, self._problem.matrix.distances
        homes = self._problem.rules.stop_of[self._problem.rules.home]
        stops = np.repeat(homes, np.diff(rounds.first_visit))
        order = np.lexsort((self._random.random(len(stops)), rounds.visits))
        stops, round_of = stops[order], rounds.visits[order]
        legs = distances[stops[:-1], stops[1:]] * (round_of[:-1] == round_of[1:])
        count = len(self._problem.rounds)
        apart = np.bincount(round_of[1:], legs, count) * np.bincount(round_of, None, count)
        return apart.astype(float)

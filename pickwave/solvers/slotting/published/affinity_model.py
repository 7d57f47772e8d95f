"""Slotting as a capacitated quadratic assignment, which PMITS solves a window at a time.

A *window* is a few items and bins, small enough for dense matrices. Everything outside it stays.
"""

import numpy as np
from scipy import sparse

from pickwave.solvers.affinity.problem import SUM, new_problem
from pickwave.solvers.affinity.search import pmits
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Floats, Indices, Integers
from pickwave.solvers.control import SearchControl, capped_steps
from pickwave.solvers.slotting.model.problem import Problem
from pickwave.solvers.slotting.published.affinity_plan import MovePlan

# Larger windows can make larger changes, but a step takes time in the square of their size.
# A window starts from this many random items.
_DRAWN_ITEMS = 20
# It takes this many of the items that the first of those is most often ordered with.
_PARTNERS = 10
# It takes this many bins near that first item, where its partners could go.
_NEAR_BINS = 15
# It takes this many random bins, mostly near the depot, where often picked items could go.
_DRAWN_BINS = 10
# It takes the other items in all its bins, up to this many items in all.
_MAX_WINDOW_ITEMS = 90
# PMITS makes this many steps in each window. With more, a pass has fewer windows.
_STEPS_PER_WINDOW = 150
# A pass makes at most this many steps for each item that may move.
_STEPS_PER_ITEM = 150
# It counts this many items more, so that a small site still gets a good number of windows.
_EXTRA_ITEMS = 50

# While the layout breaks a cap, a penalty on each move grows by this factor after each window.
_PENALTY_GROWTH = 1.1
# It also grows by this share of a typical standard error, so that it can rise from 0.
_PENALTY_STEP = 0.01
# Otherwise it shrinks by this factor, more slowly, so that the layout stays near the cap.
_PENALTY_DECAY = 0.95
# Every move costs this much more, so that an item stays at home if it gains nothing.
_MOVE_TIE_BREAK_M = 1e-3
# This keeps odds and steps above 0 when nothing is picked.
_TINY = 1e-9


class AffinityModel:
    """A round costs its items' mean round trip from the depot, plus their distances apart.

    The second term is scaled so that, for each size of round, today's tours come out at their true
    length. It gives the flow between two items: the scaled weight of the rounds that have both.
    """

    def __init__(self, problem: Problem, plan: MovePlan, random: np.random.Generator) -> None:
        self._problem = problem
        self._plan = plan
        self._random = random
        rules, tours = problem.rules, plan.tours
        self._rounds_of_item = sparse.csr_array(
            (np.ones(len(tours.visits)), tours.visits, tours.first_visit),
            (len(rules.home), len(problem.rounds)),
        )
        sizes = np.array(list(map(len, problem.rounds)), int)
        self._round_trips_m = problem.round_trips_m()
        self._depot_weights = self._rounds_of_item @ (problem.weights / sizes)
        flow_of_round = problem.weights * self._scales(sizes)
        self._flows_of_round = (self._rounds_of_item * flow_of_round).T.tocsr()
        bins = np.flatnonzero(rules.is_open).astype(np.int32)
        self._bins = bins[self._round_trips_m[bins].argsort(kind="stable")]
        """The open bins, nearest to the depot first."""

    def search(self, control: SearchControl) -> Indices:
        """Improve the plan's layout window by window, and return the result."""
        plan = self._plan
        bin_of, free = plan.bin_of.copy(), plan.reservations.free.copy()
        movable = np.flatnonzero(plan.may_move).astype(np.int32)
        odds = np.cumsum(np.sqrt(self._problem.rules.picks[movable]) + _TINY)
        penalty_m = 0.0
        penalty_step_m = _PENALTY_STEP * float(plan.std_error_m[movable].mean()) + _TINY
        max_steps = _STEPS_PER_ITEM * (len(movable) + _EXTRA_ITEMS)
        steps_due = 0
        for progress, steps in capped_steps(control.budget, max_steps):
            control.report(progress)
            steps_due += steps
            while steps_due > 0:
                steps_due -= _STEPS_PER_WINDOW
                drawn = movable[odds.searchsorted(odds[-1] * self._random.random(_DRAWN_ITEMS))]
                items, bins = self._window(drawn, bin_of)
                self._solve_window(items, bins, bin_of, free, penalty_m)
                if self._breaks_a_cap(bin_of):
                    penalty_m = _PENALTY_GROWTH * penalty_m + penalty_step_m
                else:
                    penalty_m *= _PENALTY_DECAY
        return bin_of

    def _breaks_a_cap(self, bin_of: Indices) -> bool:
        plan = self._plan
        moved = np.flatnonzero(bin_of != plan.bin_of).astype(np.int32)
        labour_m = plan.labours_m(moved, bin_of[moved]).sum()
        return len(moved) > plan.moves_left or bool(labour_m > plan.labour_left_m)

    def _window(self, drawn: Indices, bin_of: Indices) -> tuple[Indices, Indices]:
        """Return the items and the sorted bins of a window around the drawn items."""
        rules, random, may_move = self._problem.rules, self._random, self._plan.may_move
        flows = self._rounds_of_item[drawn[:1]] @ self._flows_of_round
        partners = flows.indices[(-flows.data).argsort()[:_PARTNERS]]
        chosen = np.union1d(drawn, partners[may_move[partners]])
        from_first = self._problem.matrix.distances[rules.stop_of[bin_of[drawn[0]]]]
        # Random factors from 1 to 2 vary the near bins from window to window.
        away_m = from_first[rules.stop_of[self._bins]] * (1 + random.random(len(self._bins)))
        near = self._bins[away_m.argsort()[:_NEAR_BINS]]
        others = self._bins[(random.random(_DRAWN_BINS) ** 2 * len(self._bins)).astype(int)]
        bins = np.unique(np.concatenate((bin_of[chosen], rules.home[chosen], near, others)))
        occupants = np.setdiff1d(np.flatnonzero(np.isin(bin_of, bins) & may_move), chosen)
        items = np.append(chosen, random.permutation(occupants))[:_MAX_WINDOW_ITEMS]
        return items.astype(np.int32), bins

    def _solve_window(
        self, items: Indices, bins: Indices, bin_of: Indices, free: Integers, penalty_m: float
    ) -> None:
        """Rearrange a window by PMITS, and update `bin_of` and the bins' `free` room."""
        flows = (self._rounds_of_item[items] @ self._flows_of_round).toarray()
        inner_flows = flows[:, items]
        np.fill_diagonal(inner_flows, 0)
        flows[:, items] = 0
        linear = self._linear_costs(items, bins, bin_of, flows, penalty_m)

        start = bins.searchsorted(bin_of[items]).astype(np.int32)
        sizes = self._plan.capacities.sizes(items[:, None], bins)
        each_item = np.arange(len(items))
        room = free[bins]
        np.add.at(room, start, sizes[each_item, start])
        stops = self._problem.rules.stop_of[bins]
        distances = self._problem.matrix.distances[stops[:, None], stops]
        window = new_problem(SUM, inner_flows, (distances + distances.T) / 2, linear, sizes, room)
        seed = int(self._random.integers(2**31))
        found = pmits(window, Budget.of(iterations=_STEPS_PER_WINDOW), seed, 1, start)
        if found is not None:
            np.subtract.at(room, found.site_of, sizes[each_item, found.site_of])
            bin_of[items] = bins[found.site_of]
            free[bins] = room

    def _linear_costs(
        self, items: Indices, bins: Indices, bin_of: Indices, outer_flows: Floats, penalty_m: float
    ) -> Floats:
        """Price each item in each bin: its flows to outside the window, the depot, and the move."""
        problem, plan = self._problem, self._plan
        matrix, stop_of = problem.matrix, problem.rules.stop_of
        outside = np.flatnonzero(outer_flows.any(axis=0))
        stops, their_stops = stop_of[bins], stop_of[bin_of[outside]]
        both_ways = (
            matrix.distances[stops][:, their_stops] + matrix.reverse()[stops][:, their_stops]
        )
        to_outside = outer_flows[:, outside].astype(np.float32) @ both_ways.T
        costs: Floats = to_outside + np.outer(self._depot_weights[items], self._round_trips_m[bins])
        costs += problem.move_weight * plan.labours_m(items[:, None], bins)
        is_move = problem.rules.home[items, None] != bins
        costs += np.where(is_move, plan.margin_m[items, None] + penalty_m + _MOVE_TIE_BREAK_M, 0)
        return costs

    def _scales(self, sizes: Integers) -> Floats:
        """Return, for each round, the factor on its items' distances apart."""
        tours, home = self._plan.tours, self._problem.rules.home
        depot_m = self._rounds_of_item.T @ self._round_trips_m[home] / sizes
        tours_m = np.add.reduceat(tours.legs, tours.first[:-1], dtype=float)[:-1]
        inner_m = np.bincount(sizes, tours_m - depot_m)
        apart_m = np.bincount(sizes, self._pair_distances_m())
        by_size = np.divide(inner_m, apart_m, out=np.zeros(len(inner_m)), where=apart_m > 0)
        # Where a round's items share a stop today, it is priced as if walked in any order.
        any_order = 1 / sizes
        return np.where(by_size[sizes] > 0, np.minimum(by_size[sizes], any_order), any_order)

    def _pair_distances_m(self) -> Floats:
        """Estimate each round's distances between all its pairs, from one random order of it."""
        tours, rules = self._plan.tours, self._problem.rules
        stops = np.repeat(rules.stop_of[rules.home], np.diff(tours.first_visit))
        order = np.lexsort((self._random.random(len(stops)), tours.visits))
        stops, round_of = stops[order], tours.visits[order]
        is_within_round = round_of[:-1] == round_of[1:]
        legs = np.where(is_within_round, self._problem.matrix.distances[stops[:-1], stops[1:]], 0)
        count = len(self._problem.rounds)
        apart = np.bincount(round_of[1:], legs, count) * np.bincount(round_of, None, count)
        return apart.astype(float)

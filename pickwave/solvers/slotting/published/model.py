"""The whole problem on CP-SAT: a circuit for each round (Silva 2022), and one for the mover."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from pickwave.domain.errors import PickwaveError
from pickwave.solvers import exact
from pickwave.solvers.compiled import FAR
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.slotting.model.occupancy import fits
from pickwave.solvers.slotting.model.problem import Outcome, Problem, trips_between

# The model has a variable for each item and bin, so larger sites are refused.
_MAX_BINS = 100
# It also has one for each pair of items in a round, and takes this many in all.
_MAX_LEGS = 3000
# CP-SAT needs whole numbers, so shares of the picks are multiplied by this.
_PICKS_SCALE = 1e9

_DEPOT = -1  # in a circuit the depot is node 0, and item `i` is node `i + 1`


def solve_model(problem: Problem, control: SearchControl) -> Outcome:
    """Solve the model. The answer is optimal if the solver ends before its budget does."""
    rules = problem.rules
    legs = sum(len(items) ** 2 for items in problem.rounds)
    if len(rules.stop_of) > _MAX_BINS or legs > _MAX_LEGS or problem.policy != "shortest":
        raise PickwaveError(
            f"The method exact takes the policy shortest, up to {_MAX_BINS} bins, "
            f"and rounds whose sizes squared add up to {_MAX_LEGS}"
        )
    model = _Model(problem)
    weighted_rounds = zip(problem.weights, problem.rounds, strict=True)
    cost = sum(weight * model.add_round(items) for weight, items in weighted_rounds)
    if problem.move_weight != 0 or problem.max_labour_m != FAR:
        cost = cost + problem.move_weight * model.add_mover()
    model.cp.minimize(cost)
    solver = exact.solve(model.cp, control.budget, control.seed, control.workers)
    if solver is None:
        return problem.no_moves()
    bin_of = np.array(model.chosen_bins(solver), np.int32)
    return Outcome(bin_of, trips_between(rules.home, bin_of, model.order_of_moves(solver)))


class _Model:
    """The choice of bins and the rules. All lengths are in millimetres."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.cp = cp_model.CpModel()
        rules = problem.rules
        homes = rules.home.tolist()
        # `_is_in[item][bin]` says whether the item is in the bin, for each bin that it may take.
        self._is_in: list[dict[int, Any]] = [
            {
                bin_: self.cp.new_bool_var("")
                for bin_ in range(len(rules.stop_of))
                if bin_ == home or (rules.is_open[home] and fits(rules, item, bin_))
            }
            for item, home in enumerate(homes)
        ]
        self._stays = [is_in[home] for is_in, home in zip(self._is_in, homes, strict=True)]
        # `_moves_next[i, j]` says whether the mover takes item j right after item i.
        self._moves_next: dict[tuple[int, int], Any] = {}
        self._legs: dict[tuple[int, int], Any] = {}
        for is_in, stays in zip(self._is_in, self._stays, strict=True):
            self.cp.add_exactly_one(is_in.values())
            self.cp.add_hint(stays, True)
        for bin_ in np.flatnonzero(rules.is_open).tolist():
            self.cp.add_at_most_one(is_in[bin_] for is_in in self._is_in if bin_ in is_in)
        self.cp.add(sum(1 - stays for stays in self._stays) <= problem.max_moves)
        self._limit_runs()
        self._cap_aisles()

    def add_round(self, items: Sequence[int]) -> Any:
        """Add a circuit through a round's items, and return its length."""
        if len(items) == 1:
            return self._to_item(START, items[0]) + self._from_item(items[0], END)
        node = {item: n for n, item in enumerate(sorted([_DEPOT, *items]))}
        arcs = []
        total = 0
        for i, j in permutations([_DEPOT, *items], 2):
            used = self.cp.new_bool_var("")
            arcs.append((node[i], node[j], used))
            total += self._length_if(used, self._leg(i, j))
        self.cp.add_circuit(arcs)
        return total

    def add_mover(self) -> Any:
        """Add the mover's circuit through the items that move, and return its labour.

        An item shares a trip number with the one that it displaces, and otherwise the numbers rise
        along the path. So the items of a trip are moved one right after another.
        """
        cp, rules = self.cp, self._problem.rules
        items = range(len(self._is_in))
        home_stops = [*rules.stop_of[rules.home].tolist(), END]  # the last is the depot's
        trip = [cp.new_int_var(0, len(items), "") for _ in items]
        nothing_moves = cp.new_bool_var("")
        # A loop on a node leaves it out of the circuit.
        arcs = [(0, 0, nothing_moves), *((i + 1, i + 1, self._stays[i]) for i in items)]
        total: Any = 0
        for i in items:
            cp.add_implication(nothing_moves, self._stays[i])
            total += self._to_item(home_stops[i], i)
            total += exact.millimetres(self._problem.handling_m[i]) * (1 - self._stays[i])
        for i, j in permutations([_DEPOT, *items], 2):
            used = self._moves_next[i, j] = cp.new_bool_var("")
            arcs.append((i + 1, j + 1, used))
            if i == _DEPOT:
                total += self._distance(START, home_stops[j]) * used
                continue
            total += self._length_if(used, self._from_item(i, home_stops[j]))
            if j != _DEPOT:
                displaces = self._is_in[i].get(rules.home[j], cp.new_constant(0))
                cp.add(trip[i] == trip[j]).only_enforce_if(displaces)
                cp.add(trip[i] < trip[j]).only_enforce_if([used, ~displaces])
        cp.add_circuit(arcs)
        if self._problem.max_labour_m < FAR:
            cp.add(total <= exact.millimetres(self._problem.max_labour_m))
        return total

    def chosen_bins(self, solver: cp_model.CpSolver) -> list[int]:
        """Return each item's bin in the solution."""
        return [next(b for b in is_in if solver.value(is_in[b])) for is_in in self._is_in]

    def order_of_moves(self, solver: cp_model.CpSolver) -> list[int]:
        """Return the items in the order of the mover's circuit; none if it was not modelled."""
        following = {i: j for (i, j), used in self._moves_next.items() if solver.value(used)}
        order = []
        item = following.get(_DEPOT, _DEPOT)
        while item != _DEPOT:
            order.append(item)
            item = following[item]
        return order

    def _limit_runs(self) -> None:
        """A run begins at each bin that holds one of the family while the bin before does not."""
        rules = self._problem.rules
        for family, max_runs in enumerate(rules.max_runs[:-1].tolist()):
            members = [self._is_in[item] for item in np.flatnonzero(rules.family == family)]
            begins_run = [self.cp.new_bool_var("") for _ in rules.neighbours]
            for bin_, (before, _) in enumerate(rules.neighbours.tolist()):
                rise = sum(is_in.get(bin_, 0) - is_in.get(before, 0) for is_in in members)
                self.cp.add(begins_run[bin_] >= rise)
            self.cp.add(sum(begins_run) <= max_runs)

    def _cap_aisles(self) -> None:
        rules = self._problem.rules
        for aisle, max_picks in enumerate(rules.max_picks.tolist()):
            if max_picks < 1:
                load = sum(
                    int(picks * _PICKS_SCALE) * chosen
                    for picks, is_in in zip(rules.picks, self._is_in, strict=True)
                    for bin_, chosen in is_in.items()
                    if rules.aisle[bin_] == aisle
                )
                self.cp.add(load <= int(max_picks * _PICKS_SCALE))

    def _distance(self, origin: int, destination: int) -> int:
        return exact.millimetres(self._problem.matrix.distances[origin, destination])

    def _to_item(self, stop: int, item: int) -> Any:
        """Return the distance from a stop to whichever bin the item takes."""
        stop_of, choices = self._problem.rules.stop_of, self._is_in[item].items()
        return sum(self._distance(stop, stop_of[bin_]) * chosen for bin_, chosen in choices)

    def _from_item(self, item: int, stop: int) -> Any:
        """Return the distance from whichever bin the item takes to a stop."""
        stop_of, choices = self._problem.rules.stop_of, self._is_in[item].items()
        return sum(self._distance(stop_of[bin_], stop) * chosen for bin_, chosen in choices)

    def _leg(self, i: int, j: int) -> Any:
        """Return the distance from item `i` to item `j`. Either may be the depot."""
        if i == _DEPOT:
            return self._to_item(START, j)
        if j == _DEPOT:
            return self._from_item(i, END)
        if (i, j) not in self._legs:
            leg = self._legs[i, j] = self._new_length()
            for bin_, chosen in self._is_in[i].items():
                stop = self._problem.rules.stop_of[bin_]
                self.cp.add(leg == self._to_item(stop, j)).only_enforce_if(chosen)
        return self._legs[i, j]

    def _length_if(self, used: Any, length: Any) -> Any:
        """Return a variable that, when minimised, is `length` if `used` and otherwise 0."""
        counted = self._new_length()
        self.cp.add(counted >= length).only_enforce_if(used)
        return counted

    def _new_length(self) -> Any:
        return self.cp.new_int_var(0, exact.millimetres(self._problem.matrix.distances.max()), "")

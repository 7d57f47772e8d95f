"""The whole problem on CP-SAT: a circuit for each round (Silva 2022), and one for the mover."""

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

_MOST_BINS, _MOST_LEGS = 100, 3000
_DEPOT = -1


def solve_model(problem: Problem, effort: SearchControl) -> Outcome:
    """Optimal if it ends before its budget does."""
    rules, legs = problem.rules, sum(len(items) ** 2 for items in problem.rounds)
    if len(rules.stop_of) > _MOST_BINS or legs > _MOST_LEGS or problem.policy != "shortest":
        raise PickwaveError(
            f"The method exact takes the policy shortest, up to {_MOST_BINS} bins, "
            f"and rounds whose sizes squared add up to {_MOST_LEGS}"
        )
    model = _Model(problem)
    walking = sum(
        w * model.walking(r) for w, r in zip(problem.weights, problem.rounds, strict=True)
    )
    is_free = problem.move_weight == 0 and problem.most_labour_m == FAR
    model.cp.minimize(walking + (0 if is_free else problem.move_weight * model.labour()))
    if (solver := exact.solve(model.cp, effort.budget, effort.seed, effort.workers)) is None:
        return Outcome(rules.home, [])
    bin_of = np.array([next(b for b in at if solver.value(at[b])) for at in model.at], np.int32)
    following = {i: j for (i, j), used in model.path.items() if solver.value(used)}
    order = [following[_DEPOT]] if _DEPOT in following else []
    while order and following[order[-1]] != _DEPOT:
        order.append(following[order[-1]])
    return Outcome(bin_of, trips_between(rules.home, bin_of, order))


class _Model:
    def __init__(self, problem: Problem) -> None:
        self._problem, self.cp = problem, cp_model.CpModel()
        rules, bins = problem.rules, range(len(problem.rules.stop_of))
        self.at: list[dict[int, Any]] = [
            {
                b: self.cp.new_bool_var("")
                for b in bins
                if b == home or (rules.is_open[home] and fits(rules, item, b))
            }
            for item, home in enumerate(rules.home.tolist())
        ]
        self.path: dict[tuple[int, int], Any] = {}
        self._stays = [at[home] for at, home in zip(self.at, rules.home.tolist(), strict=True)]
        self._legs: dict[tuple[int, int], Any] = {}
        for at, stays in zip(self.at, self._stays, strict=True):
            self.cp.add_exactly_one(at.values())
            self.cp.add_hint(stays, True)
        for b in np.flatnonzero(rules.is_open).tolist():
            self.cp.add_at_most_one(at[b] for at in self.at if b in at)
        self.cp.add(sum(1 - stays for stays in self._stays) <= problem.most_moves)
        self._keep_families()
        self._cap_aisles()

    def walking(self, items: Any) -> Any:
        if len(items) == 1:
            return self._from(START, items[0]) + self._to(items[0], END)
        arcs, total = [], 0
        for i, j in permutations([_DEPOT, *items], 2):
            arcs.append((i + 1, j + 1, used := self.cp.new_bool_var("")))
            total += self._if(used, self._leg(i, j))
        number = {node: n for n, node in enumerate(sorted({arc[0] for arc in arcs}))}
        self.cp.add_circuit([(number[i], number[j], used) for i, j, used in arcs])
        return total

    def labour(self) -> Any:
        """The mover goes from item to item. Those of one trip share a number, and are in a row."""
        cp, rules, items = self.cp, self._problem.rules, range(len(self.at))
        homes = [*rules.stop_of[rules.home].tolist(), END]
        trip = [cp.new_int_var(0, len(items), "") for _ in items]
        arcs = [(0, 0, cp.new_bool_var("")), *((i + 1, i + 1, self._stays[i]) for i in items)]
        total: Any = 0
        for i in items:
            cp.add_implication(arcs[0][2], self._stays[i])
            total += self._from(homes[i], i)
            total += exact.millimetres(self._problem.handling_m[i]) * (1 - self._stays[i])
        for i, j in permutations([_DEPOT, *items], 2):
            used = self.path[i, j] = cp.new_bool_var("")
            arcs.append((i + 1, j + 1, used))
            if i == _DEPOT:
                total += self._mm(START, homes[j]) * used
                continue
            total += self._if(used, self._to(i, homes[j]))
            if j != _DEPOT:
                displaces = self.at[i].get(rules.home[j], cp.new_constant(0))
                cp.add(trip[i] == trip[j]).only_enforce_if(displaces)
                cp.add(trip[i] < trip[j]).only_enforce_if([used, ~displaces])
        cp.add_circuit(arcs)
        if self._problem.most_labour_m < FAR:
            cp.add(total <= exact.millimetres(self._problem.most_labour_m))
        return total

    def _keep_families(self) -> None:
        rules = self._problem.rules
        for family, most in enumerate(rules.most_runs[:-1].tolist()):
            members = [self.at[item] for item in np.flatnonzero(rules.family == family)]
            begins = [self.cp.new_bool_var("") for _ in rules.beside]
            for b, (before, _) in enumerate(rules.beside.tolist()):
                self.cp.add(begins[b] >= sum(at.get(b, 0) - at.get(before, 0) for at in members))
            self.cp.add(sum(begins) <= most)

    def _cap_aisles(self) -> None:
        rules = self._problem.rules
        for aisle, most in enumerate(rules.most_picks.tolist()):
            if most < 1:
                load = sum(
                    int(picks * 1e9) * chosen
                    for picks, at in zip(rules.picks, self.at, strict=True)
                    for b, chosen in at.items()
                    if rules.aisle[b] == aisle
                )
                self.cp.add(load <= int(most * 1e9))

    def _mm(self, here: int, there: int) -> int:
        return exact.millimetres(self._problem.matrix.distances[here, there])

    def _from(self, stop: int, item: int) -> Any:
        stop_of = self._problem.rules.stop_of
        return sum(self._mm(stop, stop_of[b]) * chosen for b, chosen in self.at[item].items())

    def _to(self, item: int, stop: int) -> Any:
        stop_of = self._problem.rules.stop_of
        return sum(self._mm(stop_of[b], stop) * chosen for b, chosen in self.at[item].items())

    def _leg(self, i: int, j: int) -> Any:
        if _DEPOT in (i, j):
            return self._from(START, j) if i == _DEPOT else self._to(i, END)
        if (i, j) not in self._legs:
            leg = self._legs[i, j] = self._length()
            for b, chosen in self.at[i].items():
                self.cp.add(leg == self._from(self._problem.rules.stop_of[b], j)).only_enforce_if(
                    chosen
                )
        return self._legs[i, j]

    def _if(self, used: Any, length: Any) -> Any:
        counted = self._length()
        self.cp.add(counted >= length).only_enforce_if(used)
        return counted

    def _length(self) -> Any:
        return self.cp.new_int_var(0, exact.millimetres(self._problem.matrix.distances.max()), "")

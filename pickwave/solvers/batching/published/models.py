"""Exact batching in one block under the s-shape, return and midpoint policies.

These are the three models of "MILP formulations and an Iterated Local Search Algorithm with
Tabu Thresholding for the Order Batching Problem", with CP-SAT's conditions for its big-M rows.
A batch in one aisle returns, and a stop at an aisle's very middle is served from the front.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from pickwave.domain.errors import PickwaveError
from pickwave.solvers import exact
from pickwave.solvers.batching.model.problem import Problem, first_come
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START

MOST_ORDERS = 40


def solve_model(problem: Problem, budget: Budget, seed: int, workers: int) -> list[list[int]]:
    """Optimal if the budget suffices; first come, first served if it allows no answer at all."""
    grid, count = problem.grid, len(problem.stops)
    if (
        grid is None
        or len(grid.crossings_y) > 2
        or grid.x[START] != grid.x[END]
        or problem.policy not in _WALKS
        or len(problem.limits) > 1
        or count > MOST_ORDERS
    ):
        raise PickwaveError(
            f"The method exact takes up to {MOST_ORDERS} orders, one type of cart, one block of "
            f"aisles with one depot, and one of the policies {', '.join(_WALKS)}"
        )
    model = cp_model.CpModel()
    # A batch is named for its lowest order.
    on = [{i: model.new_bool_var("") for i in range(j, count)} for j in range(count)]
    for i in range(count):
        model.add_exactly_one(on[j][i] for j in range(i + 1))
    walks = []
    for j, members in enumerate(on):
        for member in members.values():
            model.add_implication(member, members[j])
        for loads, limit in zip(problem.loads.T.tolist(), problem.limits[0].tolist(), strict=True):
            if sum(loads) > limit:
                model.add(sum(loads[i] * member for i, member in members.items()) <= limit)
        batch = _Batch(model, problem, grid, members)
        walks.append(batch.sideways() + _WALKS[problem.policy](batch))
    model.minimize(sum(walks))
    solver = exact.solve(model, budget, seed, workers)
    if solver is None:
        return first_come(problem.loads, problem.limits)
    chosen = ([i for i, x in members.items() if solver.value(x)] for members in on)
    return [orders for orders in chosen if orders]


class _Batch:
    """The terms of one batch's walk, in millimetres."""

    def __init__(
        self, model: cp_model.CpModel, problem: Problem, grid: Grid, members: dict[int, Any]
    ) -> None:
        self.model, self._grid = model, grid
        self.length = exact.millimetres(np.ptp(grid.crossings_y))
        self._picks: dict[float, list[tuple[int, Any]]] = {}
        for order, member in members.items():
            for stop in problem.stops[order]:
                depth = exact.millimetres(grid.y[stop] - grid.crossings_y[0])
                self._picks.setdefault(grid.x[stop], []).append((depth, member))
        self.aisles = sorted(self._picks)
        self.visited = [self.any_of([member for _, member in self._picks[x]]) for x in self.aisles]

    def any_of(self, flags: list[Any]) -> Any:
        flag = self.model.new_bool_var("")
        self.model.add_max_equality(flag, [0, *flags])
        return flag

    def reach(self, aisle: int, depth_of: Callable[[int], int], *when: Any) -> Any:
        """How deep the aisle must be entered, if the conditions hold."""
        reach = self.model.new_int_var(0, self.length, "")
        for depth, member in self._picks[self.aisles[aisle]]:
            self.model.add(reach >= depth_of(depth) * member).only_enforce_if(list(when))
        return reach

    def sideways(self) -> Any:
        total: Any = 0
        for sign in 1, -1:
            offsets = [exact.millimetres(sign * (x - self._grid.x[START])) for x in self.aisles]
            reach = self.model.new_int_var(0, max(0, *offsets), "")
            for offset, visited in zip(offsets, self.visited, strict=True):
                self.model.add(reach >= offset * visited)
            total += 2 * reach
        return total


def _return(batch: _Batch) -> Any:
    return 2 * sum(batch.reach(k, lambda depth: depth) for k in range(len(batch.aisles)))


def _s_shape(batch: _Batch) -> Any:
    model, visited = batch.model, batch.visited
    pairs, odd = model.new_int_var(0, len(visited), ""), model.new_bool_var("")
    model.add(sum(visited) == 2 * pairs + odd)
    last = (
        batch.reach(k, lambda depth: depth, odd, ~batch.any_of(visited[k + 1 :]))
        for k in range(len(visited))
    )
    return 2 * batch.length * pairs + 2 * sum(last)


def _midpoint(batch: _Batch) -> Any:
    visited, length = batch.visited, batch.length
    several, total = batch.model.new_bool_var(""), 0
    for k in range(len(visited)):
        left, right = batch.any_of(visited[:k]), batch.any_of(visited[k + 1 :])
        batch.model.add_bool_or(~visited[k], ~right, several)
        total += batch.reach(k, lambda depth: depth * (2 * depth <= length), left, right)
        total += batch.reach(k, lambda depth: (length - depth) * (2 * depth > length), left, right)
        total += batch.reach(k, lambda depth: depth, ~left, ~right)
    return 2 * length * several + 2 * total


_WALKS: dict[str, Callable[[_Batch], Any]] = {
    "s-shape": _s_shape,
    "return": _return,
    "midpoint": _midpoint,
}

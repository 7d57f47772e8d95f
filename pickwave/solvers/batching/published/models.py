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

# The model grows with the square of the orders, and the time to solve it much faster.
MOST_ORDERS = 40


def solve_model(problem: Problem, budget: Budget, seed: int, workers: int) -> list[list[int]]:
    """Return the orders of each batch, which are optimal if the budget suffices.

    If it allows no answer at all, the orders are batched first come, first served.
    """
    grid, count = problem.grid, len(problem.stops)
    if (
        grid is None
        or len(grid.crossings_y) > 2
        or grid.x[START] != grid.x[END]
        or problem.policy not in _WALK_IN_AISLES
        or len(problem.limits) > 1
        or count > MOST_ORDERS
    ):
        raise PickwaveError(
            f"The method exact takes up to {MOST_ORDERS} orders, one type of cart, one block of "
            f"aisles with one depot, and one of the policies {', '.join(_WALK_IN_AISLES)}"
        )
    model = cp_model.CpModel()
    # `in_batch[j][i]` says that order i is in batch j. A batch has the number of its lowest order,
    # so that each plan can be written in only one way.
    in_batch = [{i: model.new_bool_var("") for i in range(j, count)} for j in range(count)]
    for i in range(count):
        model.add_exactly_one(in_batch[j][i] for j in range(i + 1))
    walk_in_aisles = _WALK_IN_AISLES[problem.policy]
    walks = []
    for j, members in enumerate(in_batch):
        for member in members.values():
            model.add_implication(member, members[j])
        for loads, limit in zip(problem.loads.T.tolist(), problem.limits[0].tolist(), strict=True):
            if sum(loads) > limit:
                model.add(sum(loads[i] * member for i, member in members.items()) <= limit)
        batch = _Batch(model, problem, grid, members)
        walks.append(batch.walk_in_cross_aisles() + walk_in_aisles(batch))
    model.minimize(sum(walks))
    solver = exact.solve(model, budget, seed, workers)
    if solver is None:
        return first_come(problem.loads, problem.limits)
    groups = ([i for i, member in members.items() if solver.value(member)] for members in in_batch)
    return [group for group in groups if group]


class _Batch:
    """The variables from which one batch's walk is made up, in millimetres."""

    def __init__(
        self, model: cp_model.CpModel, problem: Problem, grid: Grid, members: dict[int, Any]
    ) -> None:
        self.model = model
        self._grid = grid
        self.aisle_length = exact.millimetres(np.ptp(grid.crossings_y))
        # For each aisle's x: the depth of each stop there, and whether its order is in the batch.
        self._picks: dict[float, list[tuple[int, Any]]] = {}
        for order, member in members.items():
            for stop in problem.stops[order]:
                depth = exact.millimetres(grid.y[stop] - grid.crossings_y[0])
                self._picks.setdefault(grid.x[stop], []).append((depth, member))
        self.aisles = sorted(self._picks)
        self.visited = [self.any_of([member for _, member in self._picks[x]]) for x in self.aisles]

    def any_of(self, flags: list[Any]) -> Any:
        """Return a variable that is true if any of the flags is."""
        flag = self.model.new_bool_var("")
        self.model.add_max_equality(flag, [0, *flags])
        return flag

    def depth_entered(self, aisle: int, needed_for: Callable[[int], int], *when: Any) -> Any:
        """Return a variable for how deep the aisle is entered, if the conditions `when` hold.

        `needed_for` says how deep the picker must go for a stop at a given depth from the front.
        """
        entered = self.model.new_int_var(0, self.aisle_length, "")
        for depth, member in self._picks[self.aisles[aisle]]:
            self.model.add(entered >= needed_for(depth) * member).only_enforce_if(list(when))
        return entered

    def walk_in_cross_aisles(self) -> Any:
        """Return the walk to the farthest visited aisle on each side of the depot, and back."""
        total: Any = 0
        for sign in 1, -1:
            offsets = [exact.millimetres(sign * (x - self._grid.x[START])) for x in self.aisles]
            farthest = self.model.new_int_var(0, max(0, *offsets), "")
            for offset, visited in zip(offsets, self.visited, strict=True):
                self.model.add(farthest >= offset * visited)
            total += 2 * farthest
        return total


def _from_front(depth: int) -> int:
    return depth


def _return(batch: _Batch) -> Any:
    """Enter and leave every visited aisle at the front."""
    return 2 * sum(batch.depth_entered(k, _from_front) for k in range(len(batch.aisles)))


def _s_shape(batch: _Batch) -> Any:
    """Walk through the visited aisles in pairs. If one is left over, return in the last."""
    model, visited = batch.model, batch.visited
    pairs = model.new_int_var(0, len(visited), "")
    is_odd = model.new_bool_var("")
    model.add(sum(visited) == 2 * pairs + is_odd)
    depths_if_last = (
        batch.depth_entered(k, _from_front, is_odd, ~batch.any_of(visited[k + 1 :]))
        for k in range(len(visited))
    )
    return 2 * batch.aisle_length * pairs + 2 * sum(depths_if_last)


def _midpoint(batch: _Batch) -> Any:
    """Walk through the two outer aisles, and serve each half of the others from its own end."""
    visited, length = batch.visited, batch.aisle_length

    def in_front_half(depth: int) -> int:
        return depth if 2 * depth <= length else 0

    def in_back_half(depth: int) -> int:
        return length - depth if 2 * depth > length else 0

    visits_several = batch.model.new_bool_var("")
    depths = 0
    for k in range(len(visited)):
        any_left, any_right = batch.any_of(visited[:k]), batch.any_of(visited[k + 1 :])
        batch.model.add_bool_or(~visited[k], ~any_right, visits_several)
        depths += batch.depth_entered(k, in_front_half, any_left, any_right)
        depths += batch.depth_entered(k, in_back_half, any_left, any_right)
        depths += batch.depth_entered(k, _from_front, ~any_left, ~any_right)
    return 2 * length * visits_several + 2 * depths


_WALK_IN_AISLES: dict[str, Callable[[_Batch], Any]] = {
    "s-shape": _s_shape,
    "return": _return,
    "midpoint": _midpoint,
}

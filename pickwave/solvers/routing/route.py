"""The route of one cart, by the best method for its size and its floor."""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Floats, Indices, Matrix, new_rng
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing import aisle_route, held_karp, three_opt
from pickwave.solvers.routing.tours import insert_all

# The chance of keeping a longer tour falls with this share of the mean leg.
_TOLERANCE = 0.15
# The search ends after this many kicks without gain, times the square of the stops.
_PATIENCE = 1 / 45
_ASYMMETRIC_PATIENCE = 1 / 4  # fewer moves gain there, since reversing a stretch rarely does
_MOST_KICKS_AT_ONCE = 50


def route(
    distances: Matrix,
    stops: Sequence[int],
    grid: Grid | None = None,
    *,
    classes: Sequence[int] | None = None,
    budget: Budget | None = None,
    seed: int = 0,
) -> list[int]:
    """The order in which to visit the stops between START and END, as indices into `stops`.

    A lower class goes before a higher one. With one class, the route is never longer than the
    order given. The search ends by itself, or when the budget does.
    """
    if len(stops) <= 1:
        return list(range(len(stops)))
    one_class = classes is None or min(classes) == max(classes)
    if len(stops) > 6 and one_class and grid is not None and aisle_route.applies(grid):
        return aisle_route.shortest_order(grid, stops)

    given = list(range(len(stops)))
    if classes is not None and not one_class:
        given.sort(key=classes.__getitem__)
    rows = np.array([START, *(stops[i] for i in given), END])
    metres = distances[rows[:, None], rows].astype(np.float64)
    if classes is not None and not one_class:
        # A step back to a lower class costs more than the whole first tour.
        ranks = np.sort(classes)
        metres[1:-1, 1:-1] += (ranks[:, None] > ranks) * (np.trace(metres, 1) + 1)
    if len(stops) <= held_karp.MOST_STOPS:
        tour = held_karp.shortest_order(metres)
    else:
        tour = _search(metres, budget, seed)
    return [given[row - 1] for row in tour[1:-1].tolist()]


def quick_route(distances: Matrix, stops: Sequence[int]) -> list[int]:
    """The stops themselves in a fair order, by cheapest insertion."""
    tour = np.array([START, END, *stops], np.int32)
    insert_all(distances, tour)
    return list(tour[1:-1].tolist())


def _search(metres: Floats, budget: Budget | None, seed: int) -> Indices:
    search, rng = three_opt.begin(metres), new_rng(seed)
    shortest = search.lengths[1]
    tolerance_m = _TOLERANCE * shortest / len(metres)
    is_symmetric = abs(search.turning).max() < 0.01
    patience = (_PATIENCE if is_symmetric else _ASYMMETRIC_PATIENCE) * len(metres) ** 2
    kicks, done, idle = min(int(patience) + 1, _MOST_KICKS_AT_ONCE), 0, 0
    while idle < patience and not (budget and budget.is_spent(done)):
        three_opt.kick(search, kicks, tolerance_m, rng)
        done, idle = done + kicks, 0 if search.lengths[1] < shortest else idle + kicks
        shortest = search.lengths[1]
    return search.best

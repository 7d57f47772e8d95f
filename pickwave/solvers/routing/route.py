"""Route one cart, by the best method for its number of stops and its floor."""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Floats, Indices, Matrix, new_rng
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing import aisle_route, held_karp, three_opt
from pickwave.solvers.routing.tours import insert_all

# With fewer stops than this, Held and Karp's method has little to do, and is used on aisles too.
_LEAST_STOPS_FOR_AISLE_ROUTE = 7
# The search's temperature, as a share of the mean leg. A higher one accepts longer tours.
_TEMPERATURE = 0.15
# The search ends after this many kicks without gain, times the square of the stops.
_PATIENCE = 1 / 45
# Fewer moves gain on asymmetric distances, since reversing a segment rarely does.
_ASYMMETRIC_PATIENCE = 1 / 4
# Distances count as symmetric if walking the tour backwards differs by less than this.
_SYMMETRY_TOLERANCE_M = 0.01
# The budget is checked after at most this many kicks.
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
    """Return the order in which to visit the stops between START and END, as indices into `stops`.

    `classes` gives each stop's precedence class, and a lower class goes before a higher one.
    With one class, the route is never longer than the order given. The search ends by itself,
    or when the budget does.
    """
    if len(stops) <= 1:
        return list(range(len(stops)))
    if classes is not None and min(classes) == max(classes):
        classes = None
    if (
        len(stops) >= _LEAST_STOPS_FOR_AISLE_ROUTE
        and classes is None
        and grid is not None
        and aisle_route.applies(grid)
    ):
        return aisle_route.shortest_order(grid, stops)

    first_order = list(range(len(stops)))
    if classes is not None:
        first_order.sort(key=classes.__getitem__)
    rows = np.array([START, *(stops[i] for i in first_order), END])
    metres = distances[rows[:, None], rows].astype(np.float64)
    if classes is not None:
        _penalise_steps_back(metres, classes)
    if len(stops) <= held_karp.MOST_STOPS:
        tour = held_karp.shortest_order(metres)
    else:
        tour = _iterated_three_opt(metres, budget, seed)
    return [first_order[row - 1] for row in tour[1:-1].tolist()]


def quick_route(distances: Matrix, stops: Sequence[int]) -> list[int]:
    """Return the stops themselves in a fair walking order, by cheapest insertion."""
    tour = np.array([START, END, *stops], np.int32)
    insert_all(distances, tour)
    return list(tour[1:-1].tolist())


def _penalise_steps_back(metres: Floats, classes: Sequence[int]) -> None:
    """Make a step to a lower class cost more than the whole first tour, which has no such step."""
    class_of_row = np.sort(classes)
    first_tour_m = np.trace(metres, 1)
    metres[1:-1, 1:-1] += np.where(class_of_row[:, None] > class_of_row, first_tour_m + 1, 0.0)


def _iterated_three_opt(metres: Floats, budget: Budget | None, seed: int) -> Indices:
    """Kick and descend until the tour stops improving, and return the best tour."""
    search = three_opt.start_search(metres)
    rng = new_rng(seed)
    shortest = search.lengths[three_opt.BEST]
    temperature = _TEMPERATURE * shortest / len(metres)
    is_symmetric = abs(search.reversal_costs).max() < _SYMMETRY_TOLERANCE_M
    patience = (_PATIENCE if is_symmetric else _ASYMMETRIC_PATIENCE) * len(metres) ** 2
    kicks = min(int(patience) + 1, _MOST_KICKS_AT_ONCE)
    kicks_done = kicks_without_gain = 0
    while kicks_without_gain < patience and not (budget and budget.is_spent(kicks_done)):
        three_opt.kick(search, kicks, temperature, rng)
        kicks_done += kicks
        kicks_without_gain += kicks
        if search.lengths[three_opt.BEST] < shortest:
            shortest = search.lengths[three_opt.BEST]
            kicks_without_gain = 0
    return search.best

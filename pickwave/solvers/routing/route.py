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
    ranks = np.zeros(len(stops), int) if classes is None else np.array(classes, int)
    one_class = len(set(ranks.tolist())) <= 1
    if len(stops) <= 1:
        return list(range(len(stops)))
    if len(stops) > 6 and one_class and grid is not None and aisle_route.applies(grid):
        return aisle_route.shortest_order(grid, stops)

    given = np.argsort(ranks, kind="stable")
    rows = np.array([START, *np.array(stops)[given], END])
    metres = distances[rows][:, rows].astype(np.float64, order="C")
    mean_leg = np.trace(metres, 1) / len(rows)
    if not one_class:
        # A step back to a lower class costs more than the whole first tour.
        back = ranks[given, None] > ranks[given]
        metres[1:-1, 1:-1] += back * (mean_leg + 1) * len(rows)
    if len(stops) <= held_karp.MOST_STOPS:
        tour = held_karp.shortest_order(metres)
    else:
        tour = _search(metres, budget, seed)
    return list(given[tour[1:-1] - 1].tolist())


def quick_route(distances: Matrix, stops: Sequence[int]) -> list[int]:
    """The stops themselves in a fair order, by cheapest insertion."""
    tour = np.array([START, END, *stops], np.int32)
    insert_all(distances, tour)
    return list(tour[1:-1].tolist())


def _search(metres: Floats, budget: Budget | None, seed: int) -> Indices:
    search, rng = three_opt.begin(metres), new_rng(seed)
    tolerance_m = _TOLERANCE * search.lengths[1] / len(metres)
    kicks = int(len(metres) ** 2 / 5)
    if budget and budget.deadline is None:
        kicks = min(kicks, budget.iterations)
    for done in range(0, kicks, 50):
        if budget and budget.is_spent():
            break
        three_opt.kick(search, min(50, kicks - done), tolerance_m, rng)
    return search.best

"""Compile the kernels, or load them from Numba's cache, before anyone waits for a plan."""

import functools
from decimal import Decimal

import numpy as np

from pickwave.domain.floor import AisleLayout, PolygonLayout
from pickwave.solvers.batching import methods
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.next_cart import best_next_cart
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing import policies
from pickwave.solvers.routing.route import quick_route, route
from pickwave.solvers.scattered.guided import guided_search
from pickwave.solvers.scattered.problem import Sourcing, sourcing
from pickwave.solvers.scattered.search import choose_stops
from pickwave.solvers.slotting import methods as slotting
from pickwave.solvers.slotting.model.records import Holding, SkuOrder, SlottingOptions
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.reslot import reslot

_ROWS = list(range(2, 18))


@functools.cache
def warm_up_planning() -> None:
    """All that the service's planner runs on a floor of aisles."""
    matrix = _matrix()
    matrix.floor.length(matrix.stops)
    search(_problem(), Budget.of(iterations=10))
    for rows, grid in (_ROWS[:3], None), (_ROWS, None), (_ROWS, matrix.grid):
        route(matrix.distances, rows, grid)
    choose_stops(_sourcing(), Budget.of(iterations=100))


@functools.cache
def warm_up() -> None:
    """All that the default methods run."""
    warm_up_planning()
    search(_problem(), Budget.of(iterations=45_000))
    quick_route(_matrix().distances, _ROWS)
    best_next_cart(_problem(), Budget.of(0))
    policies.follow(_matrix().grid, "s-shape", _ROWS)
    rack = {"type": "Polygon", "coordinates": [[[1, 1], [2, 1], [2, 2]]]}
    layout = {"obstacles": {"features": [{"geometry": rack}]}, "start": (0, 0)}
    build_floor(PolygonLayout.model_validate(layout))


@functools.cache
def warm_up_batching(method: methods.Method) -> None:
    if method == "exact":
        import pickwave.solvers.batching.published.models  # noqa: F401
    else:
        methods.solve(method, _problem(), Budget.of(iterations=40_000))


@functools.cache
def warm_up_scattered(method: str) -> None:
    if method == "exact":
        import pickwave.solvers.scattered.model  # noqa: F401
    elif method == "gls":
        guided_search(_sourcing(), None, Budget.of(0), 0)


def warm_up_slotting(method: str = "default") -> None:
    """All that a proposal or a put-away runs with this method."""
    _warm_up_slotting(method if method in slotting.METHODS else "default")


@functools.cache
def _warm_up_slotting(method: slotting.Method) -> None:
    warm_up_planning()
    matrix = _matrix()
    quick_route(matrix.distances, _ROWS)
    bins = {str(row): matrix.stops[row] for row in _ROWS[:4]}
    site = Site(matrix.floor, bins, [Holding("A", str(_ROWS[3]), Decimal(1))])
    rounds = [SkuOrder("1", [("A", Decimal(1))])]
    reslot(site, rounds, SlottingOptions(), SearchControl(Budget.of(iterations=2000)), method)


def _matrix() -> StopMatrix:
    floor = build_floor(AisleLayout(aisles=4, aisle_spacing_m=3, block_length_m=10))
    return StopMatrix(floor, ((3.0 * (n % 4), 1 + n / 2) for n in range(len(_ROWS))))


def _problem() -> Problem:
    matrix, loads = _matrix(), np.ones((len(_ROWS), 1), np.int64)
    stops = [[row] for row in _ROWS]
    return Problem(
        matrix.distances,
        matrix.reverse(),
        stops,
        loads,
        np.array([[3]]),
        positions=matrix.positions(),
    )


def _sourcing() -> Sourcing:
    return sourcing(_matrix().distances, [1, 1], [{2: 1, 3: 1}, {4: 1, 5: 1}])

"""Compare single tours with LKH's and OR-Tools', on a floor of aisles and on one of polygons."""

import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from random import Random
from statistics import mean
from typing import Any, NamedTuple

import elkai
import numpy as np
from ortools.constraint_solver import pywrapcp

from benchmarks.sites import rack_site
from pickwave import api
from pickwave.domain.floor import AnyLayout
from pickwave.simulation.generate import grid
from pickwave.solvers.compiled import Integers
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.floor.stops import END, StopMatrix
from pickwave.solvers.routing.route import quick_route, route

# How many tours of each number of stops are solved on each floor. LKH takes seconds on the largest.
_TOURS_BY_STOPS = {15: 30, 60: 15, 240: 4}


class _Result(NamedTuple):
    metres: float
    seconds: float


def measure() -> dict[str, Any]:
    """Return the gap to LKH and the time of each solver, for each floor and size of tour."""
    aisles, aisle_bins = grid(2500)
    one_bin_per_stop = list({(place.aisle, place.y_m): place for place in aisle_bins}.values())
    floors: dict[str, tuple[AnyLayout, Sequence[api.Bin]]] = {
        "aisles": (aisles, one_bin_per_stop),
        "polygons": rack_site(racks=90, points=1500),
    }
    rows: list[dict[str, Any]] = []
    for floor, (layout, bins) in floors.items():
        for stops, tours in _TOURS_BY_STOPS.items():
            results = [_solve(layout, Random(seed).sample(bins, stops)) for seed in range(tours)]
            rows.append({"floor": floor, "stops": stops, **_figures(results)})
    return {
        "worst_gap_to_lkh_percent": max(row["gap_to_lkh_percent"] for row in rows),
        "worst_time_ratio_to_lkh": max(row["time_ratio_to_lkh"] for row in rows),
        "cases": rows,
    }


def _figures(tours: list[dict[str, _Result]]) -> dict[str, Any]:
    solvers = tours[0].keys()
    metres = {solver: mean(tour[solver].metres for tour in tours) for solver in solvers}
    seconds = {solver: mean(tour[solver].seconds for tour in tours) for solver in solvers}
    return {
        "gap_to_lkh_percent": round(100 * (metres["pickwave"] / metres["lkh"] - 1), 3),
        "time_ratio_to_lkh": round(seconds["pickwave"] / seconds["lkh"], 3),
        "ortools_gap_to_lkh_percent": round(100 * (metres["ortools"] / metres["lkh"] - 1), 3),
        "milliseconds": {solver: round(1000 * seconds[solver], 2) for solver in solvers},
    }


def _solve(layout: AnyLayout, bins: list[api.Bin]) -> dict[str, _Result]:
    """Route one tour with each solver. All are handed their matrix, except `api.route`.

    Each returns the tour as nodes: 0 is the depot, and the bins are numbered from 1.
    """
    warehouse = api.Warehouse(layout, bins)
    floor = build_floor(layout)
    matrix = StopMatrix(floor, map(floor.locate, bins))
    # Our matrix has a row for the tour's end as well, so a bin's row is one more than its node.
    metres = np.delete(np.delete(matrix.distances, END, 0), END, 1).astype(float)
    # The other solvers want symmetric integers.
    millimetres = np.round((metres + metres.T) / 2 * 1000).astype(np.int64)
    lines = [api.Line(bin=place.bin) for place in bins]
    node_of = {place.bin: node for node, place in enumerate(bins, 1)}

    def by_our_solver() -> list[int]:
        rows = quick_route(matrix.distances, range(2, len(bins) + 2))
        return [0, *(rows[i] - 1 for i in route(matrix.distances, rows, matrix.grid)), 0]

    def by_our_api() -> list[int]:
        return [0, *(node_of[bin_] for bin_ in api.route(warehouse, lines).bins), 0]

    solvers: dict[str, Callable[[], list[int]]] = {
        "pickwave": by_our_solver,
        "api.route": by_our_api,
        "lkh": lambda: list(elkai.DistanceMatrix(millimetres.tolist()).solve_tsp()),
        "ortools": lambda: _by_or_tools(millimetres),
    }
    results = {}
    for name, solver in solvers.items():
        began = time.perf_counter()
        tour = solver()
        seconds = time.perf_counter() - began
        if sorted(tour[1:]) != list(range(len(metres))):
            raise RuntimeError(f"{name} did not visit every stop once")
        results[name] = _Result(sum(metres[a, b] for a, b in pairwise(tour)), seconds)
    return results


def _by_or_tools(matrix: Integers) -> list[int]:
    """Route with OR-Tools' default search: a construction, then descent to a local optimum."""
    indices = pywrapcp.RoutingIndexManager(len(matrix), 1, 0)
    model = pywrapcp.RoutingModel(indices)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(matrix.tolist()))
    solution = model.SolveWithParameters(pywrapcp.DefaultRoutingSearchParameters())
    tour = [model.Start(0)]
    while not model.IsEnd(tour[-1]):
        tour.append(solution.Value(model.NextVar(tour[-1])))
    return [indices.IndexToNode(index) for index in tour]

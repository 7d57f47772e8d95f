"""Single tours, beside LKH and OR-Tools routing, on a floor of aisles and one of polygons."""

import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from random import Random
from statistics import mean
from typing import Any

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

TOURS = {15: 30, 60: 15, 240: 4}  # for each number of stops, on each floor


def measure() -> dict[str, Any]:
    aisles, aisle_bins = grid(2500)
    one_for_each_stop = list({(place.aisle, place.y_m): place for place in aisle_bins}.values())
    racks, rack_bins = rack_site(90, 1500)
    sites: dict[str, tuple[AnyLayout, Sequence[api.Bin]]] = {
        "aisles": (aisles, one_for_each_stop),
        "polygons": (racks, rack_bins),
    }
    rows: list[dict[str, Any]] = []
    for floor, (layout, bins) in sites.items():
        for stops, tours in TOURS.items():
            results = [_compare(layout, Random(n).sample(bins, stops)) for n in range(tours)]
            metres, seconds = (
                {k: mean(r[k][i] for r in results) for k in results[0]} for i in (0, 1)
            )
            rows.append(
                {
                    "floor": floor,
                    "stops": stops,
                    "gap_to_lkh_percent": round(100 * (metres["pickwave"] / metres["lkh"] - 1), 3),
                    "time_ratio_to_lkh": round(seconds["pickwave"] / seconds["lkh"], 3),
                    "ortools_gap_to_lkh_percent": round(
                        100 * (metres["ortools"] / metres["lkh"] - 1), 3
                    ),
                    "milliseconds": {name: round(1000 * s, 2) for name, s in seconds.items()},
                }
            )
    return {
        "worst_gap_to_lkh_percent": max(row["gap_to_lkh_percent"] for row in rows),
        "worst_time_ratio_to_lkh": max(row["time_ratio_to_lkh"] for row in rows),
        "cases": rows,
    }


def _compare(layout: AnyLayout, bins: list[api.Bin]) -> dict[str, tuple[float, float]]:
    """Metres and seconds. Each solver is handed its matrix; `api.route` also makes its own."""
    warehouse, floor = api.Warehouse(layout, bins), build_floor(layout)
    matrix = StopMatrix(floor, map(floor.locate, bins))
    metres = np.delete(np.delete(matrix.distances, END, 0), END, 1).astype(float)
    millimetres = np.round(500 * (metres + metres.T)).astype(np.int64)
    lines = [api.Line(bin=place.bin) for place in bins]
    row_of = {place.bin: row for row, place in enumerate(bins, 1)}

    def ours() -> list[int]:
        rows = quick_route(matrix.distances, range(2, len(bins) + 2))
        return [0, *(rows[i] - 1 for i in route(matrix.distances, rows, matrix.grid)), 0]

    solvers: dict[str, Callable[[], list[int]]] = {
        "pickwave": ours,
        "api.route": lambda: [0, *(row_of[name] for name in api.route(warehouse, lines).bins), 0],
        "lkh": lambda: list(elkai.DistanceMatrix(millimetres.tolist()).solve_tsp()),
        "ortools": lambda: _or_tools(millimetres),
    }
    results = {}
    for name, solver in solvers.items():
        began = time.perf_counter()
        tour = solver()
        seconds = time.perf_counter() - began
        if sorted(tour[1:]) != list(range(len(metres))):
            raise RuntimeError(f"{name} did not visit every stop once")
        results[name] = sum(metres[a, b] for a, b in pairwise(tour)), seconds
    return results


def _or_tools(matrix: Integers) -> list[int]:
    """With its default search: a construction, then descent to a local optimum."""
    indices = pywrapcp.RoutingIndexManager(len(matrix), 1, 0)
    model = pywrapcp.RoutingModel(indices)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(matrix.tolist()))
    solution = model.SolveWithParameters(pywrapcp.DefaultRoutingSearchParameters())
    tour = [model.Start(0)]
    while not model.IsEnd(tour[-1]):
        tour.append(solution.Value(model.NextVar(tour[-1])))
    return [indices.IndexToNode(index) for index in tour]

"""Solve public instances, and give each answer in the form that `price` reads."""

import time
from collections.abc import Iterable
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from benchmarks.public import READERS, START_AT, Case
from benchmarks.slotting.public import SLOTTING_SOLVERS
from pickwave import api


class Solution(NamedTuple):
    """A case's tours, and the wall time of the call that found them."""

    tours: list[api.Tour]
    seconds: float

    @property
    def metres(self) -> float:
        return api.Plan(self.tours).distance_m


def solve_case(case: Case, seconds: float, **options: Any) -> Solution:
    """Route or batch a case. `options` go to the solver."""
    began = time.perf_counter()
    if case.cart is None:
        lines = case.orders[0].lines
        tours = [api.route(case.warehouse, lines, stock=case.stock, seconds=seconds, **options)]
    else:
        options |= {"pickers": case.pickers, "pace": case.pace, "start_at": START_AT}
        tours = api.batch(case.warehouse, case.orders, case.cart, seconds=seconds, **options).tours
    return Solution(tours, time.perf_counter() - began)


def answer(set_name: str, file: str, seconds: float, matrix_only: bool) -> dict[str, Any]:
    """Solve one file with the default method, and return the line that `solve` prints."""
    if set_name in SLOTTING_SOLVERS:
        solver = SLOTTING_SOLVERS[set_name]
        return {"file": file} | solver(Path(file), matrix_only, seconds, "default")
    solution = solve_case(READERS[set_name](Path(file), matrix_only), seconds)
    return {
        "file": file,
        "seconds": round(solution.seconds, 4),
        "tours": [tour_of(tour.order_ids, tour.bins, tour.picker) for tour in solution.tours],
    }


def tour_of(orders: list[str], stops: list[str], picker: str | None) -> dict[str, Any]:
    """Return a tour as an answer has it. Pickers are named from 1, and counted there from 0."""
    tour: dict[str, Any] = {"orders": orders, "stops": stops}
    if picker:
        tour["picker"] = int(picker) - 1
    return tour


def mean_gap_percent(lengths_and_references: Iterable[tuple[float, float]]) -> float:
    """Return by how many percent the lengths exceed their references, on average."""
    return mean(100 * (length / reference - 1) for length, reference in lengths_and_references)

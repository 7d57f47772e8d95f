"""Solve public instances, and give each answer in the form that `price` reads."""

import time
from collections.abc import Iterable
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from benchmarks.public import READERS, Case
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
        "tours": [{"orders": tour.order_ids, "stops": tour.bins} for tour in solution.tours],
    }


def mean_gap_percent(lengths_and_references: Iterable[tuple[float, float]]) -> float:
    """Return by how many percent the lengths exceed their references, on average."""
    return mean(100 * (length / reference - 1) for length, reference in lengths_and_references)

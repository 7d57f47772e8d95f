"""Answers to the public instances, in the judge's format."""

import time
from pathlib import Path
from typing import Any

from benchmarks.public import READERS, Case
from benchmarks.slotting.public import ANSWERS
from pickwave import api

SETS = [*READERS, *ANSWERS]


def solve_case(case: Case, seconds: float, **options: Any) -> tuple[list[api.Tour], float]:
    """The tours, and the wall time of the call."""
    began = time.perf_counter()
    if case.cart is None:
        lines = case.orders[0].lines
        tours = [api.route(case.warehouse, lines, stock=case.stock, seconds=seconds, **options)]
    else:
        tours = api.batch(case.warehouse, case.orders, case.cart, seconds=seconds, **options).tours
    return tours, time.perf_counter() - began


def answer(set_name: str, file: str, seconds: float, matrix_only: bool) -> dict[str, Any]:
    if set_name in ANSWERS:
        return {"file": file} | ANSWERS[set_name](Path(file), matrix_only, seconds, "default")
    tours, took = solve_case(READERS[set_name](Path(file), matrix_only), seconds)
    return {
        "file": file,
        "seconds": round(took, 4),
        "tours": [{"orders": tour.order_ids, "stops": tour.bins} for tour in tours],
    }

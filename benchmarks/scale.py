"""How time and memory grow from 500 orders to 5,000."""

import time
from typing import Any

from benchmarks.isolated import in_new_process, peak_memory_mb
from benchmarks.sites import CART, aisle_site
from pickwave import api

SIZES = 500, 5000
# Equal quality is being this close to the same wave's best plan, from a run of 8 ms an order.
WITHIN_PERCENT = 3.0
_REFERENCE_S_PER_ORDER = 0.008
_LADDER = 1.2


def measure() -> dict[str, Any]:
    small, large = (in_new_process(_wave, orders) for orders in SIZES)
    return {
        "first_plan_s": large["first_plan_s"],
        "time_growth": round(large["equal_quality_s"] / small["equal_quality_s"], 1),
        "memory_growth": round(large["peak_memory_mb"] / small["peak_memory_mb"], 2),
        "peak_memory_mb": large["peak_memory_mb"],
        "waves": dict(zip(SIZES, (small, large), strict=True)),
    }


def _wave(size: int) -> dict[str, float]:
    warehouse, orders = aisle_site(size)

    def run(seconds: float) -> tuple[float, float]:
        began = time.perf_counter()
        metres = api.batch(warehouse, orders, CART, seconds=seconds).distance_m
        return metres, time.perf_counter() - began

    first_m, first_s = run(0)
    best_m, _ = run(size * _REFERENCE_S_PER_ORDER)
    budget_s = first_s
    while (reached := run(budget_s))[0] > best_m * (1 + WITHIN_PERCENT / 100):
        budget_s *= _LADDER
    return {
        "first_plan_s": round(first_s, 3),
        "first_plan_m": round(first_m),
        "best_m": round(best_m),
        "equal_quality_s": round(reached[1], 2),
        "peak_memory_mb": peak_memory_mb(),
    }

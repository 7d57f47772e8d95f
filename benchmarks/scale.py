"""Measure how the time and memory of batching grow from 500 orders to 5,000."""

import time
from typing import Any

from benchmarks.isolated import in_new_process, peak_memory_mb
from benchmarks.sites import CART, aisle_site
from pickwave import api

_SIZES = 500, 5000
# Both sizes are timed to equal quality: coming this close to the same wave's plan from a long run.
_WITHIN_PERCENT = 3.0
_LONG_RUN_S_PER_ORDER = 0.008
# Each budget tried is this many times the last. Less gives a finer figure, and takes longer.
_BUDGET_GROWTH = 1.2


def measure() -> dict[str, Any]:
    """Return the figures of both sizes, and how many times larger the second's are."""
    small, large = (in_new_process(_measure_wave, orders) for orders in _SIZES)
    return {
        "first_plan_s": large["first_plan_s"],
        "time_growth": round(large["equal_quality_s"] / small["equal_quality_s"], 1),
        "memory_growth": round(large["peak_memory_mb"] / small["peak_memory_mb"], 2),
        "peak_memory_mb": large["peak_memory_mb"],
        "waves": dict(zip(_SIZES, (small, large), strict=True)),
    }


def _measure_wave(size: int) -> dict[str, float]:
    floor, orders = aisle_site(size)

    def batch(budget_s: float) -> tuple[float, float]:
        began = time.perf_counter()
        metres = api.batch(floor.warehouse, orders, CART, seconds=budget_s).distance_m
        return metres, time.perf_counter() - began

    first_m, first_s = batch(0)
    best_m, _ = batch(size * _LONG_RUN_S_PER_ORDER)
    budget_s = first_s
    metres, took_s = batch(budget_s)
    while metres > best_m * (1 + _WITHIN_PERCENT / 100):
        budget_s *= _BUDGET_GROWTH
        metres, took_s = batch(budget_s)
    return {
        "first_plan_s": round(first_s, 3),
        "first_plan_m": round(first_m),
        "best_m": round(best_m),
        "equal_quality_s": round(took_s, 2),
        "peak_memory_mb": peak_memory_mb(),
    }

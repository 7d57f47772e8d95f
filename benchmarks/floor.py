"""Building large floors."""

import time
from random import Random
from typing import Any

import numpy as np

from benchmarks.isolated import in_new_process, peak_memory_mb
from benchmarks.sites import CART, rack_site
from pickwave import api
from pickwave.solvers.warm_up import warm_up


def measure() -> dict[str, Any]:
    return in_new_process(_all_distances) | {"large_site": in_new_process(_large_site)}


def _all_distances() -> dict[str, Any]:
    """6,500 points among 300 obstacles, and the distance between every two."""
    layout, bins = rack_site(300, 6500)
    warm_up()
    began = time.perf_counter()
    distances = api.Warehouse(layout, bins).distances(place.bin for place in bins)
    seconds = time.perf_counter() - began
    if not np.isfinite(distances.max()):
        raise RuntimeError("some points are not connected")
    return {"points": len(bins), "seconds": round(seconds, 1), "peak_memory_mb": peak_memory_mb()}


def _large_site() -> dict[str, Any]:
    """100,000 bins, five high, among 600 obstacles; and a plan for 2,000 orders on them."""
    layout, columns = rack_site(600, 20_000)
    bins = [x.model_copy(update={"bin": f"{x.bin}-{level}"}) for x in columns for level in range(5)]
    random = Random(1)
    orders = [
        api.Order(
            order_id=str(n), lines=[api.Line(bin=x.bin) for x in random.sample(bins, 1 + n % 4)]
        )
        for n in range(2000)
    ]
    warm_up()
    began = time.perf_counter()
    warehouse = api.Warehouse(layout, bins)
    built = time.perf_counter()
    api.batch(warehouse, orders, CART, seconds=0)
    return {
        "bins": len(bins),
        "build_s": round(built - began, 1),
        "first_plan_s": round(time.perf_counter() - built, 1),
        "peak_memory_mb": peak_memory_mb(),
    }

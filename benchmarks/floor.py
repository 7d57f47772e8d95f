"""Measure the time and memory of building large floors."""

import time
from random import Random
from typing import Any

import numpy as np

from benchmarks.isolated import in_new_process, peak_memory_mb
from benchmarks.sites import CART, rack_site
from pickwave import api
from pickwave.solvers import warm_up

# The shape of the large site and of its wave. Orders take one line to the most, in turn.
_LEVELS = 5
_ORDERS = 2000
_MOST_LINES = 4


def measure() -> dict[str, Any]:
    """Return the figures of both floors, each measured in a process of its own."""
    return in_new_process(_all_distances) | {"large_site": in_new_process(_large_site)}


def _all_distances() -> dict[str, Any]:
    """Compute the distance between every two of 6,500 points among 300 obstacles."""
    layout, bins = rack_site(racks=300, points=6500)
    warm_up.DEFAULTS.load()
    began = time.perf_counter()
    distances = api.Warehouse(layout, bins).distances(place.bin for place in bins)
    seconds = time.perf_counter() - began
    if not np.isfinite(distances.max()):
        raise RuntimeError("some points are not connected")
    return {"points": len(bins), "seconds": round(seconds, 1), "peak_memory_mb": peak_memory_mb()}


def _large_site() -> dict[str, Any]:
    """Build a site of 100,000 bins among 600 obstacles, and make a first plan for a wave."""
    layout, bays = rack_site(racks=600, points=20_000)
    bins = [
        bay.model_copy(update={"bin": f"{bay.bin}-{level}"})
        for bay in bays
        for level in range(_LEVELS)
    ]
    random = Random(1)
    orders = []
    for number in range(_ORDERS):
        places = random.sample(bins, 1 + number % _MOST_LINES)
        lines = [api.Line(bin=place.bin) for place in places]
        orders.append(api.Order(order_id=str(number), lines=lines))
    warm_up.DEFAULTS.load()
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

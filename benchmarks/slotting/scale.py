"""How a proposal's time and memory grow from 5,000 SKUs to 50,000."""

import time
from datetime import date, timedelta
from decimal import Decimal
from random import Random
from typing import Any

import numpy as np

from benchmarks.isolated import in_new_process, peak_memory_mb
from benchmarks.sites import CART
from pickwave.simulation.generate import grid
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.slotting.model.records import Batching, Holding, SkuOrder, SlottingOptions
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.propose import propose
from pickwave.solvers.warm_up import warm_up_slotting

SIZES = 5000, 50_000
_LINES_PER_SKU, _DAYS, _WAITING = 20, 20, 350
_SKEW = 0.067  # of the ABC curve: a fifth of the SKUs have 80% of the lines


def measure(seconds: float) -> dict[str, Any]:
    """Both have the same allowance, and end when their search does."""
    small, large = (in_new_process(_night, skus, seconds) for skus in SIZES)
    return {
        "time_growth": round(large["seconds"] / small["seconds"], 1),
        "memory_growth": round(large["peak_memory_mb"] / small["peak_memory_mb"], 2),
        "sites": dict(zip(SIZES, (small, large), strict=True)),
    }


def _night(skus: int, seconds: float) -> dict[str, float]:
    layout, bins = grid(skus * 11 // 10)
    names, random = [f"S{number}" for number in range(skus)], np.random.default_rng(1)
    stock = [
        Holding(sku, place.bin, Decimal(int(random.integers(1, 100))))
        for sku, place in zip(names, Random(1).sample(bins, skus), strict=True)
    ]
    luck = random.random(skus * _LINES_PER_SKU)
    ranks = (skus * _SKEW * luck / (1 + _SKEW - luck)).astype(int)
    ends, one = np.minimum(random.geometric(0.4, len(ranks)), 8).cumsum(), Decimal(1)
    orders = [
        SkuOrder(str(number), [(names[rank], one) for rank in lines])
        for number, lines in enumerate(np.split(ranks, ends[ends < len(ranks)]))
    ]
    history = {date(2026, 3, 1) + timedelta(day): orders[day::_DAYS] for day in range(_DAYS)}
    floor = build_floor(layout)
    warm_up_slotting()
    began, effort = time.perf_counter(), SearchControl(Budget.of(seconds))
    site = Site(floor, {place.bin: floor.locate(place) for place in bins}, stock)
    proposal = propose(site, history, Batching([CART], _WAITING), SlottingOptions(), effort)
    saving = proposal.saving_m_per_day
    return {
        "seconds": round(time.perf_counter() - began, 1),
        "peak_memory_mb": peak_memory_mb(),
        "moves": len(proposal.moves),
        "groups": len(proposal.groups),
        "saving_percent": round(100 * saving / proposal.walking_m_per_day, 1),
        "payback_days": round(proposal.cost_m / saving, 1) if saving else 0,
    }

"""Measure how a proposal's time and memory grow from 5,000 SKUs to 50,000."""

import time
from datetime import date, timedelta
from decimal import Decimal
from random import Random
from typing import Any

import numpy as np

from benchmarks.isolated import in_new_process, peak_memory_mb
from benchmarks.sites import CART
from pickwave.simulation.generate import grid
from pickwave.solvers import warm_up
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.slotting.model.records import Batching, Holding, SkuOrder, SlottingOptions
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.propose import propose

_SIZES = 5000, 50_000
# The history grows with the site, so that each SKU has as much evidence at both sizes.
_LINES_PER_SKU = 20
_DAYS = 20
# Carts are filled from this many waiting orders, which is the demo's backlog.
_WAITING_ORDERS = 350
# The shape of the ABC curve: a fifth of the SKUs have 80% of the lines.
_SKEW = 0.067
# Each line is its order's last with this chance, which gives about 2.5 lines an order.
_LAST_LINE_CHANCE = 0.4
_MOST_LINES = 8


def measure(seconds: float) -> dict[str, Any]:
    """Return the figures of both sizes. Each may take `seconds`, but ends when its search does."""
    small, large = (in_new_process(_measure_proposal, skus, seconds) for skus in _SIZES)
    return {
        "time_growth": round(large["seconds"] / small["seconds"], 1),
        "memory_growth": round(large["peak_memory_mb"] / small["peak_memory_mb"], 2),
        "sites": dict(zip(_SIZES, (small, large), strict=True)),
    }


def _measure_proposal(skus: int, seconds: float) -> dict[str, float]:
    spare_bins = skus // 10
    layout, bins = grid(skus + spare_bins)
    names = [f"S{number}" for number in range(skus)]
    random = np.random.default_rng(1)
    stock = [
        Holding(sku, place.bin, Decimal(int(random.integers(1, 100))))
        for sku, place in zip(names, Random(1).sample(bins, skus), strict=True)
    ]
    history = _history(names, random)
    floor = build_floor(layout)
    warm_up.slotting().load()
    began = time.perf_counter()
    control = SearchControl(Budget.of(seconds))
    site = Site(floor, {place.bin: floor.locate(place) for place in bins}, stock)
    proposal = propose(site, history, Batching([CART], _WAITING_ORDERS), SlottingOptions(), control)
    saving_m = proposal.saving_m_per_day
    return {
        "seconds": round(time.perf_counter() - began, 1),
        "peak_memory_mb": peak_memory_mb(),
        "moves": len(proposal.moves),
        "groups": len(proposal.groups),
        "saving_percent": round(100 * saving_m / proposal.walking_m_per_day, 1),
        "payback_days": round(proposal.cost_m / saving_m, 1) if saving_m else 0,
    }


def _history(skus: list[str], random: np.random.Generator) -> dict[date, list[SkuOrder]]:
    """Draw each line's SKU from the ABC curve, cut the lines into orders, and deal out the days."""
    draws = random.random(len(skus) * _LINES_PER_SKU)
    ranks = (len(skus) * _SKEW * draws / (1 + _SKEW - draws)).astype(int)
    order_ends = np.minimum(random.geometric(_LAST_LINE_CHANCE, len(ranks)), _MOST_LINES).cumsum()
    one_unit = Decimal(1)
    orders = [
        SkuOrder(str(number), [(skus[rank], one_unit) for rank in lines])
        for number, lines in enumerate(np.split(ranks, order_ends[order_ends < len(ranks)]))
    ]
    return {date(2026, 3, 1) + timedelta(day): orders[day::_DAYS] for day in range(_DAYS)}

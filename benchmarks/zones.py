"""The recommended zones beside a full search, on warehouses from the thesis's ranges."""

import time
from itertools import combinations, product
from statistics import mean
from typing import Any

import numpy as np

from pickwave import api
from pickwave.solvers.budget import Budget, available_cores
from pickwave.solvers.zones.search import FIXED_PERCENTS, race
from pickwave.solvers.zones.simulate import Simulator
from pickwave.solvers.zones.storage import SHAPES, Split, Storage
from pickwave.solvers.zones.training import PAIRS, draw

_ROUTES_TO_JUDGE = 100_000


def measure(warehouses: int, full_iterations: int) -> dict[str, Any]:
    """The warehouses take the sixteen pairs of shape and policy in turn."""
    random, cores = np.random.default_rng(2022), available_cores()
    excess, fixed, seconds = [], [], []
    api.size_zones(draw(random).layout, api.Demand(picks_per_route=1, skew=1), seconds=0)
    for n in range(warehouses):
        site, (shape, policy) = draw(random), PAIRS[n * 5 % len(PAIRS)]
        began = time.perf_counter()
        zones = api.size_zones(
            site.layout,
            site.demand,
            policy=policy,
            shape=SHAPES[shape],
            cross_aisle_m=site.cross_aisle_m,
        )
        seconds.append(time.perf_counter() - began)
        storage = site.storage()
        simulator = Simulator(storage, site.demand, policy, 1 + n, cores)
        (best,) = race(simulator, every_split(storage, shape), 1, Budget(None, full_iterations))
        rivals = storage.split(shape, *zones.percents[:2]), storage.split(shape, *FIXED_PERCENTS)
        best_m, ours_m, fixed_m = simulator.means_m([best, *rivals], _ROUTES_TO_JUDGE)
        excess.append(100 * (ours_m / best_m - 1))
        fixed.append(100 * (fixed_m / best_m - 1))
    return {
        "excess_percent": round(mean(excess), 3) + 0.0,  # never -0.0
        "worst_excess_percent": round(max(excess), 3),
        "fixed_split_excess_percent": round(mean(fixed), 2),
        "worst_fixed_split_excess_percent": round(max(fixed), 2),
        "most_seconds": round(max(seconds), 2),
        "warehouses": warehouses,
    }


def every_split(storage: Storage, shape: int) -> list[Split]:
    """The thesis's 4,350, and every split into whole subaisles as well."""
    sizes = [(a, b) for a, b in product(range(1, 76), repeat=2) if a + b <= 100]
    whole = combinations(storage.whole_subaisles[shape].tolist(), 2)
    return [storage.split(shape, *size) for size in sizes] + [Split(shape, *ends) for ends in whole]

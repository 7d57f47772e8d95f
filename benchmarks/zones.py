"""Compare the recommended zone sizes with a full search, on warehouses from the thesis's ranges."""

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

# The routes on which the final three splits are compared. Fewer make the figures noisier.
_ROUTES_TO_COMPARE = 100_000
# Warehouses step through the pairs of shape and policy by this stride, so that a few already vary.
_PAIRS_STRIDE = 5
# The thesis's full search tries zones A and B at every whole percentage up to this.
_LARGEST_ZONE_PERCENT = 75


def measure(warehouses: int, full_search_routes: int) -> dict[str, Any]:
    """Return how much longer routes are with our zones, and with the fixed split, than the best."""
    random = np.random.default_rng(2022)
    cores = available_cores()
    our_excess, fixed_excess, seconds = [], [], []
    # This call compiles the solver.
    api.size_zones(draw(random).layout, api.Demand(picks_per_route=1, skew=1), seconds=0)
    for number in range(warehouses):
        site = draw(random)
        shape, policy = PAIRS[number * _PAIRS_STRIDE % len(PAIRS)]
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
        seed = 1 + number
        simulator = Simulator(storage, site.demand, policy, seed, cores)
        (best,) = race(simulator, _every_split(storage, shape), 1, Budget(None, full_search_routes))
        a_percent, b_percent, _ = zones.percents
        ours = storage.split(shape, a_percent, b_percent)
        fixed = storage.split(shape, *FIXED_PERCENTS)
        best_m, ours_m, fixed_m = simulator.means_m([best, ours, fixed], _ROUTES_TO_COMPARE)
        our_excess.append(100 * (ours_m / best_m - 1))
        fixed_excess.append(100 * (fixed_m / best_m - 1))
    return {
        "excess_percent": round(mean(our_excess), 3) + 0.0,  # adding zero turns -0.0 into 0.0
        "worst_excess_percent": round(max(our_excess), 3),
        "fixed_split_excess_percent": round(mean(fixed_excess), 2),
        "worst_fixed_split_excess_percent": round(max(fixed_excess), 2),
        "most_seconds": round(max(seconds), 2),
        "warehouses": warehouses,
    }


def _every_split(storage: Storage, shape: int) -> list[Split]:
    """Return the thesis's 4,350 splits, and every split into whole subaisles as well."""
    percents = product(range(1, _LARGEST_ZONE_PERCENT + 1), repeat=2)
    splits = [storage.split(shape, a, b) for a, b in percents if a + b <= 100]
    whole_subaisles = combinations(storage.whole_subaisles[shape].tolist(), 2)
    return splits + [Split(shape, *ends) for ends in whole_subaisles]

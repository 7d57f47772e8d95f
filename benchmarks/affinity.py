"""PMITS beside SciPy's quadratic assignment, and affinity slotting beside the default."""

import time
from datetime import date, timedelta
from decimal import Decimal
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from scipy.optimize import quadratic_assignment

from benchmarks.slotting import retail
from pickwave import api
from pickwave.simulation.generate import grid
from pickwave.solvers.compiled import Floats
from pickwave.solvers.warm_up import warm_up_slotting

SIZES = 30, 100
KINDS = "uniform", "shelves"
_SKUS, _KIT, _DAYS, _ORDERS_A_DAY = 600, 4, 20, 200


def against_scipy(cases: int, seconds: float) -> dict[str, Any]:
    """On one core. SciPy's two methods each get the whole time, and the better one counts."""
    api.assign([[0]], [[0]], seconds=0)
    gains: dict[str, list[float]] = {}
    for items, kind, seed in product(SIZES, KINDS, range(cases)):
        flows, distances = generate(kind, items, seed)
        at = api.assign(flows, distances, seconds=seconds, workers=1).sites
        ours = (flows * distances[np.ix_(at, at)]).sum()
        theirs = min(_restarted(flows, distances, method, seconds) for method in ("faq", "2opt"))
        gains.setdefault(f"{items} {kind}", []).append(100 * (1 - ours / theirs))
    every = [gain for some in gains.values() for gain in some]
    return {
        "gain_vs_scipy_percent": round(mean(every), 3),
        "least_gain_vs_scipy_percent": round(min(every), 3),
        "gain_by_case_percent": {name: round(mean(some), 3) for name, some in gains.items()},
    }


def generate(kind: str, items: int, seed: int) -> tuple[Floats, Floats]:
    """Uniform, as Taillard's; or sparse and skewed co-pick counts, on a grid of shelves."""
    random = np.random.default_rng([seed, items])
    flows, distances = np.triu(random.integers(0, 100, (2, items, items)), 1).astype(float)
    if kind == "uniform":
        return flows + flows.T, distances + distances.T
    demand = random.lognormal(0, 1, items)
    flows = np.triu(random.poisson(np.outer(demand, demand) * random.gamma(0.3, 3, flows.shape)), 1)
    spots = np.array([(3.0 * (n // 10), n % 10) for n in range(items)])
    return (flows + flows.T).astype(float), abs(spots[:, None] - spots).sum(axis=2)


def _restarted(flows: Floats, distances: Floats, method: str, seconds: float) -> float:
    """A run that has begun in time may finish."""
    options: dict[str, Any] = {"rng": np.random.default_rng(0)}
    deadline, costs = time.perf_counter() + seconds, list[float]()
    while not costs or time.perf_counter() < deadline:
        costs.append(quadratic_assignment(flows, distances, method, options).fun)
        options |= {"P0": "randomized"} if method == "faq" else {}
    return min(costs)


def against_default(seconds: float) -> dict[str, Any]:
    """SKUs that sell in kits, one to a bin. Both learn on 20 days, and walk the next 20."""
    random, (layout, bins) = np.random.default_rng(1), grid(_SKUS * 6 // 5)
    warehouse, cart = api.Warehouse(layout, bins), api.Cart(max_orders=4)
    stock = [
        api.Stock(sku=str(sku), bin=bins[n].bin, quantity=Decimal(20))
        for sku, n in enumerate(random.permutation(len(bins))[:_SKUS])
    ]
    past, future = _days(random), _days(random)
    skus = [api.Sku(sku=level.sku, volume_l=Decimal(1)) for level in stock]
    figures: dict[str, Any] = {}
    runs: tuple[tuple[Any, int], ...] = ("default", 1), ("affinity", 1), ("affinity", 3)
    for method, to_a_bin in runs:
        warm_up_slotting(method)
        rules = [api.BinRules(bin=b.bin, max_volume_l=Decimal(20 * to_a_bin)) for b in bins]
        found = api.propose_moves(
            warehouse, stock, past, cart, skus=skus, bins=rules, method=method, seconds=seconds
        )
        before_m, after_m = api.price_moves(warehouse, stock, found.moves, future, cart)
        horizon = api.SlottingOptions().horizon_days / _DAYS
        figures[f"{method}, {to_a_bin} to a bin"] = {
            "net_saving_percent": round(
                100 * (1 - (after_m + found.cost_m / horizon) / before_m), 1
            ),
            "walking_saving_percent": round(100 * (1 - after_m / before_m), 1),
            "moves": len(found.moves),
        }
    return figures


def at_the_retailer(data: Path) -> dict[str, float]:
    """As `python -m benchmarks slotting` measures the default, with one order a cart."""
    warm_up_slotting("affinity")
    return retail.searched(retail.retailer(data), retail.ONE_ORDER, 60, "affinity")


def _days(random: np.random.Generator) -> dict[date, list[api.Order]]:
    """An order has some of one kit, and every other order a line of any kit too."""
    odds = 1 / np.arange(2, 2 + _SKUS // _KIT)

    def order(number: int) -> api.Order:
        kit, other = random.choice(len(odds), 2, p=odds / odds.sum()) * _KIT
        skus = [*(kit + random.permutation(_KIT)[: random.integers(1, _KIT + 1)])]
        skus += [other + random.integers(_KIT)] * (number % 2)
        return api.Order(order_id=str(number), lines=[api.Line(sku=str(sku)) for sku in skus])

    first = date(2026, 3, 1)
    return {first + timedelta(n): list(map(order, range(_ORDERS_A_DAY))) for n in range(_DAYS)}

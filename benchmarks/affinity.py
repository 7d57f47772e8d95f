"""Compare PMITS with SciPy's quadratic assignment, and affinity slotting with the default."""

import time
from collections.abc import Sequence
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
from pickwave.solvers import warm_up
from pickwave.solvers.compiled import Floats

_ITEM_COUNTS = 30, 100
_KINDS = "uniform", "shelves"
# The grid of the "shelves" cases: rows of places a metre apart.
_PLACES_PER_SHELF = 10
_SHELF_SPACING_M = 3.0

# The site whose SKUs sell in kits. A fifth more bins than SKUs leaves the search some empty ones.
_SKUS = 600
_BINS = _SKUS * 6 // 5
_SKUS_PER_KIT = 4
_UNITS_PER_SKU = 20
_DAYS = 20
_ORDERS_PER_DAY = 200
_CART = api.Cart(max_orders=4)
# Each run's method, and how many SKUs fit in a bin.
_KIT_RUNS: tuple[tuple[Any, int], ...] = ("default", 1), ("affinity", 1), ("affinity", 3)
# The search time on the retailer's orders.
_RETAILER_S = 60


def compare_with_scipy(cases: int, seconds: float) -> dict[str, Any]:
    """Return how much cheaper PMITS's assignments are than SciPy's, on one core.

    SciPy's two methods each get the whole time, and the better one counts.
    """
    api.assign([[0]], [[0]], seconds=0)  # compiles the solver
    gains: dict[str, list[float]] = {}
    for items, kind, seed in product(_ITEM_COUNTS, _KINDS, range(cases)):
        flows, distances = _generate(kind, items, seed)
        sites = api.assign(flows, distances, seconds=seconds, workers=1).sites
        ours = (flows * distances[np.ix_(sites, sites)]).sum()
        theirs = min(_scipy_cost(flows, distances, method, seconds) for method in ("faq", "2opt"))
        gains.setdefault(f"{items} {kind}", []).append(100 * (1 - ours / theirs))
    all_gains = [gain for group in gains.values() for gain in group]
    return {
        "gain_vs_scipy_percent": round(mean(all_gains), 3),
        "least_gain_vs_scipy_percent": round(min(all_gains), 3),
        "gain_by_case_percent": {name: round(mean(group), 3) for name, group in gains.items()},
    }


def compare_on_kits(seconds: float) -> dict[str, Any]:
    """Return what each slotting method saves on SKUs that sell in kits, and start one to a bin.

    Each method learns on some days, and its moves are priced on as many other days.
    """
    random = np.random.default_rng(1)
    layout, bins = grid(_BINS)
    warehouse = api.Warehouse(layout, bins)
    stock = [
        api.Stock(sku=str(sku), bin=bins[position].bin, quantity=Decimal(_UNITS_PER_SKU))
        for sku, position in enumerate(random.permutation(len(bins))[:_SKUS])
    ]
    past = _days_of_kit_orders(random)
    future = _days_of_kit_orders(random)
    skus = [api.Sku(sku=level.sku, volume_l=Decimal(1)) for level in stock]
    periods_in_horizon = api.SlottingOptions().horizon_days / _DAYS
    figures: dict[str, Any] = {}
    for method, skus_per_bin in _KIT_RUNS:
        warm_up.slotting(method).load()
        volume_l = Decimal(_UNITS_PER_SKU * skus_per_bin)
        rules = [api.BinRules(bin=place.bin, max_volume_l=volume_l) for place in bins]
        proposal = api.propose_moves(
            warehouse, stock, past, _CART, skus=skus, bins=rules, method=method, seconds=seconds
        )
        before_m, after_m = api.price_moves(warehouse, stock, proposal.moves, future, _CART)
        with_moves_m = after_m + proposal.cost_m / periods_in_horizon
        figures[f"{method}, {skus_per_bin} to a bin"] = {
            "net_saving_percent": round(100 * (1 - with_moves_m / before_m), 1),
            "walking_saving_percent": round(100 * (1 - after_m / before_m), 1),
            "moves": len(proposal.moves),
        }
    return figures


def slot_the_retailer(logs: Sequence[Path]) -> dict[str, float]:
    """Measure affinity slotting as the `slotting` benchmark does the default, one order a cart."""
    warm_up.slotting("affinity").load()
    site = retail.read_retailer(logs)
    return retail.measure_search(site, retail.ONE_ORDER, _RETAILER_S, "affinity")


def _generate(kind: str, items: int, seed: int) -> tuple[Floats, Floats]:
    """Return the symmetric flows and distances of a quadratic assignment problem.

    A "uniform" case is drawn as Taillard's are. A "shelves" case has sparse and skewed counts of
    SKUs picked together, on a grid of shelves.
    """
    random = np.random.default_rng([seed, items])
    flows, distances = np.triu(random.integers(0, 100, (2, items, items)), 1).astype(float)
    if kind == "uniform":
        return flows + flows.T, distances + distances.T
    demand = random.lognormal(0, 1, items)
    affinity = random.gamma(0.3, 3, flows.shape)
    flows = np.triu(random.poisson(np.outer(demand, demand) * affinity), 1)
    shelves, positions = np.divmod(np.arange(items), _PLACES_PER_SHELF)
    points = np.column_stack([_SHELF_SPACING_M * shelves, positions])
    return (flows + flows.T).astype(float), abs(points[:, None] - points).sum(axis=2)


def _scipy_cost(flows: Floats, distances: Floats, method: str, seconds: float) -> float:
    """Restart a SciPy method until the time is up, and return its best cost.

    A run that has begun in time may finish.
    """
    options: dict[str, Any] = {"rng": np.random.default_rng(0)}
    deadline = time.perf_counter() + seconds
    costs: list[float] = []
    while not costs or time.perf_counter() < deadline:
        costs.append(quadratic_assignment(flows, distances, method, options).fun)
        if method == "faq":
            # Its default start is always the same, so only the first run uses it.
            options["P0"] = "randomized"
    return min(costs)


def _days_of_kit_orders(random: np.random.Generator) -> dict[date, list[api.Order]]:
    """Return orders that each want part of one kit. Every second one has a line of any kit too."""
    popularity = 1 / np.arange(2, 2 + _SKUS // _SKUS_PER_KIT)
    shares = popularity / popularity.sum()

    def order(number: int) -> api.Order:
        kit_start, other_kit_start = random.choice(len(shares), 2, p=shares) * _SKUS_PER_KIT
        members = random.permutation(_SKUS_PER_KIT)
        wanted = random.integers(1, _SKUS_PER_KIT + 1)
        skus = list(kit_start + members[:wanted])
        extra_sku = other_kit_start + random.integers(_SKUS_PER_KIT)
        if number % 2 == 1:
            skus.append(extra_sku)
        return api.Order(order_id=str(number), lines=[api.Line(sku=str(sku)) for sku in skus])

    days = [date(2026, 3, 1) + timedelta(days) for days in range(_DAYS)]
    return {day: [order(number) for number in range(_ORDERS_PER_DAY)] for day in days}

"""Families in at most two runs, on cases made to the description of Xie et al., beside a bound."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import mean
from typing import Any

import numpy as np
from scipy.optimize import linprog

from pickwave import api
from pickwave.solvers.compiled import Floats
from pickwave.solvers.warm_up import warm_up_slotting

# The paper's shelves and bins to a shelf, and a tenth of its time limits.
SIZES = {
    100: ([(4, 25), (10, 10)], 1.0),
    400: ([(10, 40), (20, 20)], 10.0),
    900: ([(10, 90), (15, 60), (20, 45), (30, 30)], 50.0),
}
SMALL_SHARES = 0.0, 0.3, 0.6  # of the families that have one item or two


def measure(methods: Sequence[str], every: int, most_items: int) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for items, (shapes, seconds) in SIZES.items():
        if items > most_items:
            break
        cases = [(shape, share) for shape in shapes for share in SMALL_SHARES]
        gaps, times = defaultdict(list), defaultdict(list)
        for seed, (shape, share) in list(enumerate(cases, items))[every - 1 :: every]:
            families = generate(*shape, share, seed)
            bound = lower_bound(*shape, families)
            for method in methods:
                cost, took = solve(*shape, families, method, seconds=seconds)
                gaps[method].append(100 * (cost / bound - 1))
                times[method].append(took)
        figures[str(items)] = {
            method: {
                "cases": len(gaps[method]),
                "mean_gap_percent": round(mean(gaps[method]), 3),
                "worst_gap_percent": round(max(gaps[method]), 3),
                "most_seconds": round(max(times[method]), 2),
            }
            for method in gaps
        }
    return figures


def generate(shelves: int, length: int, small_share: float, seed: int) -> list[Floats]:
    """Each family's picks, falling. They vary tenfold within a family, and more between them."""
    random, left, families = np.random.default_rng(seed), shelves * length, []
    while left:
        is_small = random.random() < small_share
        size = int(random.integers(1, 3) if is_small else 2 + random.geometric(1 / 12))
        size = min(size, length, left)
        picks = np.ceil(random.lognormal(3, 1) * random.lognormal(0, 0.8, size))
        families.append(np.sort(picks)[::-1])
        left -= size
    return families


def solve(
    shelves: int, length: int, families: list[Floats], method: Any, **budget: Any
) -> tuple[float, float]:
    """The cost, checked here, and the seconds. A pick costs its shelf plus its position."""
    layout = api.AisleLayout(
        aisles=shelves, aisle_spacing_m=0.5, block_length_m=length, start=(0, -0.5)
    )
    spots = {f"{s}-{p}": (s, p) for s in range(1, shelves + 1) for p in range(1, length + 1)}
    bins = [api.Bin(bin=name, aisle=s, y_m=p / 2) for name, (s, p) in spots.items()]
    picks = {f"{f}/{i}": n for f, family in enumerate(families) for i, n in enumerate(family)}
    bin_of = dict(
        zip(picks, np.random.default_rng(0).permutation(list(spots)).tolist(), strict=True)
    )
    warehouse = api.Warehouse(layout, bins)
    warm_up_slotting(method)
    began = time.perf_counter()
    found = api.reslot(
        warehouse,
        [api.Stock(sku=sku, bin=bin_, quantity=1) for sku, bin_ in bin_of.items()],
        [api.Order(order_id=sku, lines=[api.Line(sku=sku)]) for sku in picks],
        times=list(picks.values()),
        skus=[api.Sku(sku=sku, family=sku.split("/")[0]) for sku in picks],
        bins=[api.BinRules(bin=name, shelf=str(s), position=p) for name, (s, p) in spots.items()],
        options=api.SlottingOptions(move_weight=0),
        method=method,
        **budget,
    )
    took = time.perf_counter() - began
    bin_of |= {move.sku: move.to_bin for move in found.moves}
    held = {(sku.split("/")[0], *spots[bin_]) for sku, bin_ in bin_of.items()}
    begins = [family for family, s, p in held if (family, s, p - 1) not in held]
    if len(set(bin_of.values())) < len(picks) or max(map(begins.count, set(begins))) > 2:
        raise api.PickwaveError(f"{method} broke a family, or gave two items one bin")
    return sum(n * sum(spots[bin_of[sku]]) for sku, n in picks.items()), took


def lower_bound(shelves: int, length: int, families: list[Floats]) -> float:
    """Lagrangian: each family takes its best two runs, and pays a price for each distance's bins.

    Any prices give a true bound; column generation finds the best ones.
    """
    distances = np.add.outer(np.arange(1, shelves + 1), np.arange(1, length + 1))
    bins = np.bincount(distances.ravel())
    tables = [list(_splits(family, shelves + length)) for family in families]
    # A dear column for each row makes the first relaxation feasible.
    rows = len(families) + len(bins)
    columns: list[Any] = list(np.eye(rows))
    costs: list[Any] = [10.0 * sum(map(sum, families)) * len(bins)] * rows
    prices, bound = np.zeros(len(bins)), 0.0
    while True:
        paid, total = np.append(0, prices.cumsum()), -prices @ bins
        for number, splits in enumerate(tables):
            options = []
            for one, other, table in splits:
                a, b = 2 + np.arange(len(table)), 2 + np.arange(table.shape[1])
                priced = table + np.add.outer(paid[a + one] - paid[a], paid[b + other] - paid[b])
                i, j = np.unravel_index(priced.argmin(), priced.shape)
                options.append((priced[i, j], table[i, j], a[i], one, b[j], other))
            least, cost, first, one, second, other = min(options)
            total, column = total + least, np.zeros(rows)
            column[number] = 1
            column[len(families) :][first : first + one] += 1
            column[len(families) :][second : second + other] += 1
            columns.append(column)
            costs.append(cost)
        bound, wanted = max(bound, float(total)), np.append(np.ones(len(families)), bins)
        relaxed = linprog(costs, A_eq=np.array(columns).T, b_eq=wanted)
        if relaxed.fun <= bound * (1 + 1e-4):
            return float(bound)
        prices = -relaxed.eqlin.marginals[len(families) :]


def _splits(picks: Floats, furthest: int) -> Iterator[tuple[int, int, Floats]]:
    """The two runs' sizes, and the family's cost for each two distances at which they begin."""
    for other in range(len(picks) // 2 + 1):
        one = len(picks) - other
        a = np.arange(2, furthest - one + 2)[:, None, None] + np.arange(one)
        b = np.arange(2, furthest - other + 2 if other else 3)[:, None] + np.arange(other)
        shape = len(a), len(b)
        both = np.broadcast_to(a, (*shape, one)), np.broadcast_to(b, (*shape, other))
        yield one, other, np.sort(np.concatenate(both, axis=2)) @ picks

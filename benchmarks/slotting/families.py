"""Slot each family of items in at most two runs of bins, and compare with a lower bound.

The cases are generated to the description of Xie et al. They have one item for each bin, and a
pick costs its bin's distance: the number of its shelf plus its position, both counted from 1.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import mean
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from benchmarks.public_data import every_nth
from pickwave import api
from pickwave.solvers import warm_up
from pickwave.solvers.compiled import Floats

# For each number of items: the paper's shelves and bins to a shelf, and a tenth of its time limit.
_SIZES = {
    100: ([(4, 25), (10, 10)], 1.0),
    400: ([(10, 40), (20, 20)], 10.0),
    900: ([(10, 90), (15, 60), (20, 45), (30, 30)], 50.0),
}
# The shares of the families that have only one item or two.
_SMALL_SHARES = 0.0, 0.3, 0.6
# Any other family has two items, plus a geometric number with this mean.
_MEAN_EXTRA_ITEMS = 12
# The problem's rule: a family is split at most once.
_MOST_RUNS = 2
# The distance of the first bin on the first shelf.
_NEAREST = 2
# The first columns cost this many times more than any real assignment, so they soon drop out.
_PENALTY_FACTOR = 10.0
# Column generation stops when the bound is within this share of the best that it could reach.
_BOUND_TOLERANCE = 1e-4


class _Split(NamedTuple):
    """A way to cut a family into two runs, of which the second may be empty."""

    first_size: int
    second_size: int
    costs: Floats
    """The family's cost for each two distances, from the nearest, at which the runs begin."""


class _Placement(NamedTuple):
    """Where a family's two runs begin, as distances."""

    cost_with_prices: float
    cost: float
    first_start: int
    first_size: int
    second_start: int
    second_size: int


def measure(methods: Sequence[str], every: int, most_items: int) -> dict[str, Any]:
    """Return each method's gaps to the lower bound, for each number of items."""
    figures: dict[str, Any] = {}
    for items, (shapes, seconds) in _SIZES.items():
        if items > most_items:
            break
        cases = [(shape, share) for shape in shapes for share in _SMALL_SHARES]
        gaps, times = defaultdict(list), defaultdict(list)
        for seed, (shape, share) in every_nth(list(enumerate(cases, items)), every):
            families = generate(*shape, share, seed)
            bound = lower_bound(*shape, families)
            for method in methods:
                cost, took_s = solve(*shape, families, method, seconds=seconds)
                gaps[method].append(100 * (cost / bound - 1))
                times[method].append(took_s)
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
    """Return, for each family, how often its items are picked, from the most to the least.

    The picks vary about tenfold within a family, and more between families.
    """
    random = np.random.default_rng(seed)
    empty_bins = shelves * length
    families = []
    while empty_bins:
        if random.random() < small_share:
            size = int(random.integers(1, 3))
        else:
            size = 2 + int(random.geometric(1 / _MEAN_EXTRA_ITEMS))
        size = min(size, length, empty_bins)
        popularity = random.lognormal(3, 1)
        picks = np.ceil(popularity * random.lognormal(0, 0.8, size))
        families.append(np.sort(picks)[::-1])
        empty_bins -= size
    return families


def solve(
    shelves: int, length: int, families: list[Floats], method: Any, **budget: Any
) -> tuple[float, float]:
    """Slot the items from a random start. Return the cost, as computed here, and the seconds."""
    # On this floor, the walk to a bin and back is exactly the bin's distance.
    layout = api.AisleLayout(
        aisles=shelves, aisle_spacing_m=0.5, block_length_m=length, start=(0, -0.5)
    )
    places = {
        f"{shelf}-{position}": (shelf, position)
        for shelf in range(1, shelves + 1)
        for position in range(1, length + 1)
    }
    bins, rules = [], []
    for name, (shelf, position) in places.items():
        bins.append(api.Bin(bin=name, aisle=shelf, y_m=position / 2))
        rules.append(api.BinRules(bin=name, shelf=str(shelf), position=position))
    picks = {
        f"{family}/{item}": times
        for family, items in enumerate(families)
        for item, times in enumerate(items)
    }
    shuffled_bins = np.random.default_rng(0).permutation(list(places)).tolist()
    bin_of = dict(zip(picks, shuffled_bins, strict=True))
    warehouse = api.Warehouse(layout, bins)
    warm_up.slotting(method).load()
    began = time.perf_counter()
    found = api.reslot(
        warehouse,
        [api.Stock(sku=sku, bin=bin_, quantity=1) for sku, bin_ in bin_of.items()],
        [api.Order(order_id=sku, lines=[api.Line(sku=sku)]) for sku in picks],
        times=list(picks.values()),
        skus=[api.Sku(sku=sku, family=_family_of(sku)) for sku in picks],
        bins=rules,
        options=api.SlottingOptions(move_weight=0),
        method=method,
        **budget,
    )
    took_s = time.perf_counter() - began
    bin_of |= {move.sku: move.to_bin for move in found.moves}
    place_of = {sku: places[bin_] for sku, bin_ in bin_of.items()}
    if len(set(bin_of.values())) < len(picks) or _most_runs(place_of) > _MOST_RUNS:
        raise api.PickwaveError(f"{method} broke a family, or gave two items one bin")
    return sum(times * sum(place_of[sku]) for sku, times in picks.items()), took_s


def lower_bound(shelves: int, length: int, families: list[Floats]) -> float:
    """Return a Lagrangian lower bound on the cost.

    Each family takes its best two runs as if it were alone, and pays a price for each bin that
    depends on the bin's distance. Any prices give a true bound; column generation finds the best.
    """
    distances = np.add.outer(np.arange(1, shelves + 1), np.arange(1, length + 1))
    bins_at = np.bincount(distances.ravel())
    splits = [list(_splits(family, shelves + length)) for family in families]
    # The linear programme has a row for each family, and then one for each distance.
    row_totals = np.append(np.ones(len(families)), bins_at)
    # A dear column for each row makes the first relaxation feasible.
    columns: list[Any] = list(np.eye(len(row_totals)))
    costs: list[Any] = [_PENALTY_FACTOR * sum(map(sum, families)) * len(bins_at)] * len(row_totals)
    prices = np.zeros(len(bins_at))
    bound = 0.0
    while True:
        price_sums = np.append(0, prices.cumsum())
        total = -prices @ bins_at
        for number, family_splits in enumerate(splits):
            best = min(_best_placement(split, price_sums) for split in family_splits)
            total += best.cost_with_prices
            column = np.zeros(len(row_totals))
            column[number] = 1
            bins_used = column[len(families) :]
            bins_used[best.first_start : best.first_start + best.first_size] += 1
            bins_used[best.second_start : best.second_start + best.second_size] += 1
            columns.append(column)
            costs.append(best.cost)
        bound = max(bound, float(total))
        relaxed = linprog(costs, A_eq=np.array(columns).T, b_eq=row_totals)
        if relaxed.fun <= bound * (1 + _BOUND_TOLERANCE):
            return bound
        prices = -relaxed.eqlin.marginals[len(families) :]


def _family_of(sku: str) -> str:
    family, _ = sku.split("/")
    return family


def _most_runs(place_of: Mapping[str, tuple[int, int]]) -> int:
    """Return the most runs of neighbouring bins that any family lies in."""
    held = {(_family_of(sku), shelf, position) for sku, (shelf, position) in place_of.items()}
    run_starts = Counter(
        family for family, shelf, position in held if (family, shelf, position - 1) not in held
    )
    return max(run_starts.values())


def _splits(picks: Floats, furthest: int) -> Iterator[_Split]:
    """Yield each way to cut a family. Its most picked items take the nearest bins of both runs."""
    for second_size in range(len(picks) // 2 + 1):
        first_size = len(picks) - second_size
        first_starts = np.arange(_NEAREST, furthest - first_size + 2)
        if second_size:
            second_starts = np.arange(_NEAREST, furthest - second_size + 2)
        else:
            second_starts = np.array([_NEAREST])
        shape = len(first_starts), len(second_starts)
        first_run = first_starts[:, None, None] + np.arange(first_size)
        second_run = second_starts[:, None] + np.arange(second_size)
        runs = (
            np.broadcast_to(first_run, (*shape, first_size)),
            np.broadcast_to(second_run, (*shape, second_size)),
        )
        yield _Split(first_size, second_size, np.sort(np.concatenate(runs, axis=2)) @ picks)


def _best_placement(split: _Split, price_sums: Floats) -> _Placement:
    """Return the cheapest starts for the two runs. `price_sums[d]` adds up the prices below d."""
    first_starts, second_starts = (_NEAREST + np.arange(count) for count in split.costs.shape)
    first_prices = price_sums[first_starts + split.first_size] - price_sums[first_starts]
    second_prices = price_sums[second_starts + split.second_size] - price_sums[second_starts]
    with_prices = split.costs + np.add.outer(first_prices, second_prices)
    i, j = np.unravel_index(with_prices.argmin(), with_prices.shape)
    return _Placement(
        with_prices[i, j],
        split.costs[i, j],
        first_starts[i],
        split.first_size,
        second_starts[j],
        split.second_size,
    )

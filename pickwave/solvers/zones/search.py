"""Find the best split by racing: first a coarse grid of splits, and then all near its winners."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from pickwave.solvers.budget import Budget
from pickwave.solvers.zones.simulate import Simulator
from pickwave.solvers.zones.storage import WITHIN_AISLE, Split, Storage

FIXED_PERCENTS = 18, 35  # of A and B: the thesis's mean best split

# The coarse grid has these percents for A, closer together where one more changes the route most.
_COARSE_A = 1, 2, 4, 6, 9, 12, 16, 20, 25, 30, 36, 43, 51, 60, 72
# It has these for B, to whose size the route is less sensitive.
_COARSE_B = 4, 10, 17, 24, 31, 38, 46, 55, 66, 80
# Its race gets this share of the budget. The fine race gets more, as its splits differ less.
_COARSE_SHARE = 0.4
# It has this many winners, in case the best split is not beside the very best of the grid.
_COARSE_WINNERS = 4
# The fine race moves the end of A by these percents, about half the grid's step either way.
_NEAR_A = range(-3, 4)
# It moves the end of B by these.
_NEAR_B = range(-6, 7, 2)
# It also tries up to this many ends of subaisles in that range, where the route changes abruptly.
_MAX_SUBAISLE_ENDS = 8
# Each stage of a race keeps one split in this many. More would drop good ones by bad luck.
_REDUCTION_FACTOR = 2.5


def best_split(simulator: Simulator, shapes: Sequence[int], budget: Budget) -> Split:
    """Return the split with the shortest mean route, in any of these shapes."""
    storage = simulator.storage
    coarse = [split for shape in shapes for split in _coarse_grid(storage, shape)]
    winners = race(simulator, coarse, _COARSE_WINNERS, budget.share(_COARSE_SHARE))
    near = [split for winner in winners for split in _neighbours(storage, winner)]
    return race(simulator, near, 1, budget.rest(_COARSE_SHARE))[0]


def race(simulator: Simulator, splits: Iterable[Split], keep: int, budget: Budget) -> list[Split]:
    """Return the best `keep` splits, by successive elimination.

    Each stage simulates the same routes under all the splits that are left, and drops the worst.
    """
    left = sorted(set(splits))
    totals = np.zeros(len(left))
    stages = max(math.ceil(math.log(len(left) / keep, _REDUCTION_FACTOR)), 0)
    survivors = np.geomspace(len(left), keep, stages + 1).round().astype(int)[1:]
    for count, part in zip(survivors, budget.split(stages), strict=True):
        metres, _ = simulator.totals_m(left, part)
        totals += metres
        best = np.sort(totals.argsort(kind="stable")[:count])
        left = [left[n] for n in best]
        totals = totals[best]
    return left


def _coarse_grid(storage: Storage, shape: int) -> Iterator[Split]:
    """Yield the grid's splits, each also rounded to whole subaisles or aisles."""
    for a_percent, b_percent in product(_COARSE_A, _COARSE_B):
        if a_percent + b_percent <= 100:
            split = storage.split(shape, a_percent, b_percent)
            yield split
            yield storage.rounded(split)
            if shape == WITHIN_AISLE:
                yield storage.rounded(split, storage.whole_aisles)


def _neighbours(storage: Storage, split: Split) -> Iterator[Split]:
    """Yield the splits in which each end has moved by whole percents, or to a subaisle's end."""
    subaisle_ends = storage.whole_subaisles[split.shape]
    cells_per_percent = storage.cells / 100

    def ends_near(end: int, steps: range) -> set[int]:
        ranked = abs(subaisle_ends - end).argsort(kind="stable")
        nearest = subaisle_ends[ranked[:_MAX_SUBAISLE_ENDS]].tolist()
        whole = {other for other in nearest if abs(other - end) <= steps.stop * cells_per_percent}
        return whole | {end + round(step * cells_per_percent) for step in steps}

    for a_end, b_end in product(ends_near(split.a_end, _NEAR_A), ends_near(split.b_end, _NEAR_B)):
        if 0 < a_end < b_end <= storage.cells:
            yield Split(split.shape, a_end, b_end)

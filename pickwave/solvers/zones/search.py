"""The best split: race a coarse grid, and then all that lie near its winners."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from pickwave.solvers.budget import Budget
from pickwave.solvers.zones.simulate import Simulator
from pickwave.solvers.zones.storage import WITHIN_AISLE, Split, Storage

FIXED_PERCENTS = 18, 35  # of A and B: the thesis's mean best split

_COARSE_A = 1, 2, 4, 6, 9, 12, 16, 20, 25, 30, 36, 43, 51, 60, 72
_COARSE_B = 4, 10, 17, 24, 31, 38, 46, 55, 66, 80
_COARSE_SHARE, _WINNERS = 0.4, 4
_NEAR_A, _NEAR_B = range(-3, 4), range(-6, 7, 2)  # percent of the cells
_MOST_NEAR_ENDS = 8
_THINNING = 2.5


def best_split(simulator: Simulator, shapes: Sequence[int], budget: Budget) -> Split:
    storage = simulator.storage
    coarse = [split for shape in shapes for split in _coarse(storage, shape)]
    winners = race(simulator, coarse, _WINNERS, budget.share(_COARSE_SHARE))
    near = [split for winner in winners for split in _near(storage, winner)]
    return race(simulator, near, 1, budget.rest(_COARSE_SHARE))[0]


def race(simulator: Simulator, splits: Iterable[Split], keep: int, budget: Budget) -> list[Split]:
    """Walk the same routes under all, drop the worse ones, and so on until `keep` are left."""
    left = sorted(set(splits))
    totals = np.zeros(len(left))
    heats = max(math.ceil(math.log(len(left) / keep, _THINNING)), 0)
    sizes = np.geomspace(len(left), keep, heats + 1).round().astype(int)[1:]
    for size, part in zip(sizes, budget.split(heats), strict=True):
        totals += simulator.totals_m(left, part)[0]
        best = np.sort(totals.argsort(kind="stable")[:size])
        left, totals = [left[n] for n in best], totals[best]
    return left


def _coarse(storage: Storage, shape: int) -> Iterator[Split]:
    for a, b in product(_COARSE_A, _COARSE_B):
        if a + b <= 100:
            split = storage.split(shape, a, b)
            yield from (split, storage.rounded(split))
            if shape == WITHIN_AISLE:
                yield storage.rounded(split, storage.whole_aisles)


def _near(storage: Storage, split: Split) -> Iterator[Split]:
    """Each end moves by whole percents, or to the end of a subaisle."""
    whole, percent = storage.whole_subaisles[split.shape], storage.cells / 100

    def ends(end: int, steps: range) -> set[int]:
        nearest = whole[abs(whole - end).argsort(kind="stable")[:_MOST_NEAR_ENDS]].tolist()
        near = {other for other in nearest if abs(other - end) <= steps.stop * percent}
        return near | {end + round(step * percent) for step in steps}

    for a_end, b_end in product(ends(split.a_end, _NEAR_A), ends(split.b_end, _NEAR_B)):
        if 0 < a_end < b_end <= storage.cells:
            yield Split(split.shape, a_end, b_end)

"""Guided local search for scattered stock (Rajabighamchi, van Hoesel and Defryn 2023).

As published, each SKU comes from one bin. A SKU that no bin covers is split beforehand over
its fullest bins. The paper's weight of the penalties was not available to us; ours is below.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import FAR, Indices, Matrix, Rng, below, kernel, new_rng
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.tours import (
    cheapest_place,
    descend,
    exchange_runs,
    insert,
    tour_length,
)
from pickwave.solvers.scattered.problem import Sourcing

_ALPHA = 0.3
_PATIENCE = 1000
_ITERATIONS_PER_ROUND = 500


def guided_search(problem: Sourcing, grid: Grid | None, budget: Budget, seed: int) -> list[int]:
    clusters = _clusters(problem)
    rows = np.array([START, END, *(row for cluster in clusters for row in cluster)])
    first = np.cumsum([2, *map(len, clusters)]).astype(np.int32)
    cluster_of = np.repeat(np.arange(-1, len(clusters), dtype=np.int32), np.diff([0, *first]))
    metres = np.ascontiguousarray(problem.distances[rows][:, rows])
    guided, rng = metres.copy(), new_rng(seed)

    starts = _nearest_neighbour(metres, cluster_of), _farthest_insertion(metres, first)
    tour = min(starts, key=lambda start: tour_length(metres, start, len(start)))
    _vary(guided, tour, tour.copy(), first, cluster_of, rng)
    best, shortest, idle = tour.copy(), tour_length(metres, tour, len(tour)), 0
    penalties = _Penalties(guided, metres, grid, rows, _ALPHA * shortest)
    for _, rounds in budget.steps(cost=_ITERATIONS_PER_ROUND):
        for _ in range(min(rounds, _PATIENCE - idle)):
            penalties.raise_on(tour)
            _vary(guided, tour, tour.copy(), first, cluster_of, rng)
            idle += 1
            if (length := tour_length(metres, tour, len(tour))) < shortest:
                best, shortest, idle = tour.copy(), length, 0
        if idle >= _PATIENCE:
            break
    return list(dict.fromkeys(rows[best[1:-1]].tolist()))


def _clusters(problem: Sourcing) -> list[list[int]]:
    clusters = []
    for sku, lack in enumerate(problem.needs.tolist()):
        offers = slice(problem.first[sku], problem.first[sku + 1])
        left = sorted(
            zip(problem.amounts[offers].tolist(), problem.stops[offers].tolist(), strict=True)
        )
        while left[-1][0] < lack:
            amount, stop = left.pop()
            clusters.append([stop])
            lack -= amount
        clusters.append([stop for amount, stop in left if amount >= lack])
    return clusters


def _nearest_neighbour(metres: Matrix, cluster_of: Indices) -> Indices:
    tour, wanted = [START], cluster_of >= 0
    while wanted.any():
        tour.append(int(np.where(wanted, metres[tour[-1]], np.inf).argmin()))
        wanted &= cluster_of != cluster_of[tour[-1]]
    return np.array([*tour, END], np.int32)


def _farthest_insertion(metres: Matrix, first: Indices) -> Indices:
    nearest = np.minimum.reduceat(metres[START], first[:-1])
    tour = np.full(len(first) + 1, END, np.int32)
    tour[0] = START
    for size, cluster in enumerate(np.argsort(-nearest, kind="stable"), 2):
        _insert_cluster(metres, tour, size, first[cluster], first[cluster + 1])
    return tour


class _Penalties:
    """The paper's four families of features, each written into the guiding distances."""

    def __init__(
        self, guided: Matrix, metres: Matrix, grid: Grid | None, rows: Indices, weight: float
    ) -> None:
        self._guided, self._metres, self._weight = guided, metres, weight
        self._counts: dict[tuple[str, int], int] = {}
        self._aisle = None
        if grid is not None:
            self._aisle, y = grid.aisles_x.searchsorted(grid.x[rows]), grid.y[rows]
            via = np.abs(y[:, None] - grid.crossings_y).astype(np.float32)
            self._crossing = (via[:, None] + via).argmin(axis=2)
            self._crossing[self._aisle[:, None] == self._aisle] = -1

    def raise_on(self, tour: Indices) -> None:
        tails, heads, size = tour[:-1], tour[1:], len(self._guided)
        step = self._weight / len(tails)
        leg = self._worst("leg", tails.astype(int) * size + heads, self._metres[tails, heads])
        self._guided[divmod(leg, size)] += step
        self._guided[divmod(leg, size)[::-1]] += step
        if self._aisle is None or not (changes := self._aisle[tails] != self._aisle[heads]).any():
            return
        aisles, picks = np.unique(self._aisle[tour[1:-1]], return_counts=True)
        entered = np.unique(self._aisle[heads[changes]], return_counts=True)
        for aisle in self._worst("entries", *entered), self._worst("use", aisles, 1 / picks):
            inside = self._aisle == aisle
            self._guided[np.ix_(inside, ~inside)] += step / 8
            self._guided[np.ix_(~inside, inside)] += step / 8
        crossed = np.unique(self._crossing[tails[changes], heads[changes]], return_counts=True)
        self._guided += (self._crossing == self._worst("crossing", *crossed)) * np.float32(
            step / 100
        )

    def _worst(self, family: str, features: NDArray[Any], costs: NDArray[Any]) -> int:
        counts = np.array([self._counts.get((family, feature), 0) for feature in features.tolist()])
        worst = int(features[(costs / (1 + counts)).argmax()])
        self._counts[family, worst] = self._counts.get((family, worst), 0) + 1
        return worst


@kernel
def _insert_cluster(metres: Matrix, tour: Indices, size: int, first: int, end: int) -> None:
    least, chosen, at = FAR, first, 1
    for stop in range(first, end):
        added, place = cheapest_place(metres, tour, size, stop)
        if added < least:
            least, chosen, at = added, stop, place
    insert(tour, size, chosen, at)


@kernel
def _vary(
    metres: Matrix, tour: Indices, trial: Indices, first: Indices, cluster_of: Indices, rng: Rng
) -> None:
    """Variable neighbourhood search: shake by another bin or a double bridge, and descend."""
    size = len(tour)
    best = descend(metres, tour, size)
    for shake in range(2 * size):
        for i in range(size):
            trial[i] = tour[i]
        at = 1 + below(rng, size - 2)
        if shake % 8 or at > size - 3:
            cluster = cluster_of[tour[at]]
            exchange_runs(trial, at, at + 1, size)
            _insert_cluster(metres, trial, size - 1, first[cluster], first[cluster + 1])
            if tour_length(metres, trial, size) >= best:
                continue
        else:
            middle = at + 1 + below(rng, size - 2 - at)
            exchange_runs(trial, at, middle, middle + 1 + below(rng, size - 1 - middle))
        length = descend(metres, trial, size)
        if length < best:
            best = length
            for i in range(size):
                tour[i] = trial[i]

"""Guided local search for scattered stock (Rajabighamchi, van Hoesel and Defryn 2023).

The bins of one SKU form a cluster, and the tour visits one bin of each cluster. Whenever the
local search is stuck, some features of its tour are penalised, which guides it elsewhere.

As published, each SKU comes from one bin. A SKU that no bin covers is split beforehand over
its fullest bins. The paper's weights of the penalties were not available to us; ours are below.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import FAR, NONE, Indices, Matrix, Rng, below, kernel, new_rng
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.tours import (
    cheapest_insertion,
    descend,
    insert,
    swap_segments,
    tour_length,
)
from pickwave.solvers.scattered.problem import SourcingProblem

# One penalty on a leg adds this share of the first tour's mean leg. More drives the search further.
_ALPHA = 0.3
# A penalty on an aisle or a cross aisle falls on many legs at once, so it is divided by these.
_AISLE_PENALTY_DIVISOR = 8
_CROSSING_PENALTY_DIVISOR = 100
# The search ends after this many rounds without a shorter tour.
_PATIENCE = 1000
# One round of penalties and local search counts as this many iterations of a budget.
_ITERATIONS_PER_ROUND = 500
# A round shakes the tour this many times for each of its stops.
_SHAKES_PER_STOP = 2
# One shake in this many swaps two segments, which always costs a descent. The rest change a bin.
_SEGMENT_SWAP_EVERY = 8


def guided_search(
    problem: SourcingProblem, grid: Grid | None, budget: Budget, seed: int
) -> list[int]:
    """Return rows that cover the demand, in walking order."""
    # The search has a matrix of its own, in which cluster `c` has the rows from `first[c]` up to
    # `first[c + 1]`. The depots are in no cluster.
    clusters = _clusters(problem)
    rows = np.array([START, END, *(row for cluster in clusters for row in cluster)])
    first = np.cumsum([2, *map(len, clusters)]).astype(np.int32)
    cluster_of = np.repeat(np.arange(NONE, len(clusters), dtype=np.int32), np.diff([0, *first]))
    metres = np.ascontiguousarray(problem.distances[rows][:, rows])
    penalised = metres.copy()
    rng = new_rng(seed)

    starts = _nearest_neighbour(metres, cluster_of), _farthest_insertion(metres, first)
    tour = min(starts, key=lambda start: tour_length(metres, start, len(start)))
    _search_neighbourhoods(penalised, tour, tour.copy(), first, cluster_of, rng)
    best, shortest = tour.copy(), tour_length(metres, tour, len(tour))
    penalties = _Penalties(penalised, metres, grid, rows, _ALPHA * shortest)
    rounds_without_gain = 0
    for _, rounds in budget.steps(cost=_ITERATIONS_PER_ROUND):
        for _ in range(min(rounds, _PATIENCE - rounds_without_gain)):
            penalties.penalise(tour)
            _search_neighbourhoods(penalised, tour, tour.copy(), first, cluster_of, rng)
            rounds_without_gain += 1
            length = tour_length(metres, tour, len(tour))
            if length < shortest:
                best, shortest = tour.copy(), length
                rounds_without_gain = 0
        if rounds_without_gain >= _PATIENCE:
            break
    return list(dict.fromkeys(rows[best[1:-1]].tolist()))


def _clusters(problem: SourcingProblem) -> list[list[int]]:
    """Return lists of rows, such that any one row from each list covers the demand."""
    clusters = []
    for sku, shortage in enumerate(problem.needs.tolist()):
        offers = slice(problem.first_of_sku[sku], problem.first_of_sku[sku + 1])
        fullest_last = sorted(
            zip(problem.amounts[offers].tolist(), problem.stops[offers].tolist(), strict=True)
        )
        while fullest_last[-1][0] < shortage:
            amount, stop = fullest_last.pop()
            clusters.append([stop])
            shortage -= amount
        clusters.append([stop for amount, stop in fullest_last if amount >= shortage])
    return clusters


def _nearest_neighbour(metres: Matrix, cluster_of: Indices) -> Indices:
    """Return the tour that always goes to the nearest bin of a cluster that it still needs."""
    tour = [START]
    is_needed = cluster_of != NONE
    while is_needed.any():
        nearest = int(np.where(is_needed, metres[tour[-1]], np.inf).argmin())
        tour.append(nearest)
        is_needed[cluster_of == cluster_of[nearest]] = False
    return np.array([*tour, END], np.int32)


def _farthest_insertion(metres: Matrix, first: Indices) -> Indices:
    """Return the tour made by inserting the clusters, the farthest from the start first."""
    from_start = np.minimum.reduceat(metres[START], first[:-1])
    tour = np.full(len(first) + 1, END, np.int32)
    tour[0] = START
    for size, cluster in enumerate(np.argsort(-from_start, kind="stable"), 2):
        _insert_cluster(metres, tour, size, first[cluster], first[cluster + 1])
    return tour


class _Penalties:
    """The paper's four families of features, whose penalties are added to the matrix `penalised`.

    They are long legs, aisles that are entered often, aisles with few picks, and cross aisles
    that are used often. Only the first applies on a floor without aisles.
    """

    def __init__(
        self, penalised: Matrix, metres: Matrix, grid: Grid | None, rows: Indices, weight: float
    ) -> None:
        self._penalised = penalised
        self._metres = metres
        self._weight = weight
        self._times_penalised: dict[tuple[str, int], int] = {}
        self._aisle_of = None
        if grid is not None:
            self._aisle_of = grid.aisles_x.searchsorted(grid.x[rows])
            to_crossings = np.abs(grid.y[rows][:, None] - grid.crossings_y).astype(np.float32)
            # This is the cross aisle that the leg between each two rows uses.
            self._crossing_of = (to_crossings[:, None] + to_crossings).argmin(axis=2)
            self._crossing_of[self._aisle_of[:, None] == self._aisle_of] = NONE

    def penalise(self, tour: Indices) -> None:
        """Penalise the tour's worst feature of each family."""
        tails, heads = tour[:-1], tour[1:]
        penalty = self._weight / len(tails)
        size = len(self._penalised)
        leg = self._choose_worst(
            "leg", tails.astype(int) * size + heads, self._metres[tails, heads]
        )
        tail, head = divmod(leg, size)
        self._penalised[tail, head] += penalty
        self._penalised[head, tail] += penalty

        if self._aisle_of is None:
            return
        changes_aisle = self._aisle_of[tails] != self._aisle_of[heads]
        if not changes_aisle.any():
            return
        tails, heads = tails[changes_aisle], heads[changes_aisle]
        entered, entries = np.unique(self._aisle_of[heads], return_counts=True)
        used, picks = np.unique(self._aisle_of[tour[1:-1]], return_counts=True)
        most_entered = self._choose_worst("entries", entered, entries)
        least_used = self._choose_worst("use", used, 1 / picks)
        for aisle in most_entered, least_used:
            inside = self._aisle_of == aisle
            self._penalised[np.ix_(inside, ~inside)] += penalty / _AISLE_PENALTY_DIVISOR
            self._penalised[np.ix_(~inside, inside)] += penalty / _AISLE_PENALTY_DIVISOR

        crossings, uses = np.unique(self._crossing_of[tails, heads], return_counts=True)
        uses_worst = self._crossing_of == self._choose_worst("crossing", crossings, uses)
        crossing_penalty = np.float32(penalty / _CROSSING_PENALTY_DIVISOR)
        self._penalised += np.where(uses_worst, crossing_penalty, np.float32(0))

    def _choose_worst(self, family: str, features: NDArray[Any], costs: NDArray[Any]) -> int:
        """Return the feature of highest cost / (1 + earlier penalties), and count one more."""
        times = self._times_penalised
        counts = np.array([times.get((family, feature), 0) for feature in features.tolist()])
        worst = int(features[(costs / (1 + counts)).argmax()])
        times[family, worst] = times.get((family, worst), 0) + 1
        return worst


@kernel
def _insert_cluster(metres: Matrix, tour: Indices, size: int, first: int, end: int) -> None:
    """Insert whichever of the rows from `first` up to `end` adds least."""
    least, best_stop, best_position = FAR, first, 1
    for stop in range(first, end):
        added, position = cheapest_insertion(metres, tour, size, stop)
        if added < least:
            least, best_stop, best_position = added, stop, position
    insert(tour, size, best_stop, best_position)


@kernel
def _search_neighbourhoods(
    metres: Matrix, tour: Indices, trial: Indices, first: Indices, cluster_of: Indices, rng: Rng
) -> None:
    """Improve the tour by variable neighbourhood search: shake it, descend, and keep any gain.

    A shake inserts one cluster afresh, perhaps by another bin, or swaps two adjacent segments.
    """
    size = len(tour)
    best = descend(metres, tour, size)
    for shake in range(_SHAKES_PER_STOP * size):
        for i in range(size):
            trial[i] = tour[i]
        at = 1 + below(rng, size - 2)
        if shake % _SEGMENT_SWAP_EVERY == 0 and at < size - 2:
            middle = at + 1 + below(rng, size - 2 - at)
            swap_segments(trial, at, middle, middle + 1 + below(rng, size - 1 - middle))
        else:
            cluster = cluster_of[tour[at]]
            swap_segments(trial, at, at + 1, size)  # moves the stop beyond the tour's end
            _insert_cluster(metres, trial, size - 1, first[cluster], first[cluster + 1])
            if tour_length(metres, trial, size) >= best:
                continue
        length = descend(metres, trial, size)
        if length < best:
            best = length
            for i in range(size):
                tour[i] = trial[i]

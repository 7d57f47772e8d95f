"""The mean route under each of many splits, on common random numbers."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import (
    NONE,
    Floats,
    Indices,
    Rng,
    below,
    inlined,
    kernel,
    new_rng,
    random_bits,
    uniform,
)
from pickwave.solvers.routing.policies import POLICIES, Walker, policy_length, walker
from pickwave.solvers.zones.demand import Demand, share_of_picks
from pickwave.solvers.zones.storage import Split, Storage

ZonePolicy = Literal["combined", "s-shape", "largest-gap", "aisle-by-aisle"]
ZONE_POLICIES: tuple[ZonePolicy, ...] = get_args(ZonePolicy)

_LEAST_ROUTES = 8


class _Splits(NamedTuple):
    rows: Indices
    shapes: Indices
    ends: Indices
    """For each split: 0, and the end of each zone."""
    odds: Floats
    """For each split, the share of picks in A, and in A or B."""


class _Route(NamedTuple):
    """For each pick: the number that settles its zone, the seed of its cell, and its row."""

    chances: Floats
    seeds: Rng
    rows: Indices
    rng: Rng


class Simulator:
    """Every call draws fresh routes. An iteration is one route under one split."""

    def __init__(
        self, storage: Storage, demand: Demand, policy: ZonePolicy, seed: int, workers: int
    ) -> None:
        self.storage, self._demand, self._policy = storage, demand, POLICIES.index(policy)
        most = math.ceil(demand.picks_per_route)
        self._rooms = [
            (
                walker(storage.grid, policy, most),
                _Route(*(np.zeros(most, kind) for kind in (float, np.uint64, np.int32, np.uint64))),
                new_rng(seed, worker),
            )
            for worker in range(workers)
        ]

    def totals_m(self, splits: Sequence[Split], budget: Budget) -> tuple[Floats, int]:
        """Each split's summed routes, and how many those are. Sorted splits are the fastest."""
        table, cells = np.array(splits, np.int32), self.storage.cells
        ends = np.full((len(table), 4), cells, np.int32)
        ends[:, 0], ends[:, 1:3] = 0, table[:, 1:]
        odds = share_of_picks(table[:, 1:] / cells, self._demand.skew)
        odds[table[:, 1:] == cells] = 1.0  # whatever the rounding, an empty zone has no picks
        coded = _Splits(self.storage.rows, table[:, 0].copy(), ends, odds)
        picks = float(self._demand.picks_per_route)

        def work(worker: int) -> tuple[Floats, int]:
            totals, routes = np.zeros(len(table)), _LEAST_ROUTES
            _add_routes(*self._rooms[worker], self._policy, coded, picks, routes, totals)
            for _, more in budget.steps(4, len(table) * len(self._rooms)):
                _add_routes(*self._rooms[worker], self._policy, coded, picks, more, totals)
                routes += more
            return totals, routes

        totals, routes = zip(*in_parallel(work, len(self._rooms)), strict=True)
        return np.sum(totals, axis=0), sum(routes)

    def means_m(self, splits: Sequence[Split], routes: int) -> list[float]:
        totals, walked = self.totals_m(splits, Budget.of(iterations=routes * len(splits)))
        return list((totals / walked + self.storage.depots_m).tolist())


@inlined
def _cell(rng: Rng, cells: int, begin: int, end: int) -> int:
    """Uniform in a zone, and mostly the same cell when the zone changes a little.

    It is the first of a row of draws that falls in the zone; each miss narrows their range.
    """
    low, high = 0, cells
    while True:
        cell = low + below(rng, high - low)
        if cell < begin:
            low = cell + 1
        elif cell >= end:
            high = cell
        else:
            return cell


@kernel
def _add_routes(
    room: Walker,
    route: _Route,
    rng: Rng,
    policy: int,
    splits: _Splits,
    picks: float,
    routes: int,
    totals: Floats,
) -> None:
    """A route is walked again only if a pick has moved since the split before."""
    cells, stops = splits.rows.shape[1], room.stops
    for _ in range(routes):
        count, length = int(picks) + (uniform(rng) <= picks % 1), 0.0
        for p in range(count):
            route.chances[p], route.seeds[p], route.rows[p] = uniform(rng), random_bits(rng), NONE
        for s in range(len(totals)):
            has_moved = False
            for p in range(count):
                chance, route.rng[0] = route.chances[p], route.seeds[p]
                zone = int(chance > splits.odds[s, 0]) + int(chance > splits.odds[s, 1])
                cell = _cell(route.rng, cells, splits.ends[s, zone], splits.ends[s, zone + 1])
                row = splits.rows[splits.shapes[s], cell]
                has_moved |= row != route.rows[p]
                route.rows[p] = row
            if has_moved:
                for p in range(count):
                    at = p
                    while at and stops[at - 1] > route.rows[p]:
                        stops[at], at = stops[at - 1], at - 1
                    stops[at] = route.rows[p]
                length = policy_length(room, policy, count)
            totals[s] += length

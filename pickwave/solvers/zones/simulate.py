"""Estimate the mean route under each of many splits, by simulation on common random numbers.

Every split is tried on the same picks, so that the splits' differences have little noise.
"""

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
from pickwave.solvers.routing.policies import POLICIES, Walker, new_walker, policy_length
from pickwave.solvers.zones.demand import Demand, share_of_picks
from pickwave.solvers.zones.storage import Split, Storage

ZonePolicy = Literal["combined", "s-shape", "largest-gap", "aisle-by-aisle"]
ZONE_POLICIES: tuple[ZonePolicy, ...] = get_args(ZonePolicy)

# Each thread simulates this many routes even with no budget, so that there is always an estimate.
_MIN_ROUTES = 8
# The budget is spent in this many steps. Nothing changes between them, so a few are enough.
_STEPS = 4


class _Splits(NamedTuple):
    """Splits as the kernel sees them."""

    rows: Indices
    """For each shape, the cells' rows in the grid, the best first."""
    shapes: Indices
    ends: Indices
    """For each split: 0, and the end of each zone."""
    odds: Floats
    """For each split, the share of picks in A, and in A or B."""


class _Picks(NamedTuple):
    """The picks of the route that is being simulated."""

    zone_draws: Floats
    """For each pick, the random number that decides its zone."""
    cell_seeds: Rng
    """For each pick, the seed from which its cell in that zone is drawn."""
    rows: Indices
    """For each pick, its row in the grid under the last split."""
    cell_rng: Rng


class _Worker(NamedTuple):
    """One thread's buffers and random numbers."""

    walker: Walker
    picks: _Picks
    rng: Rng


class Simulator:
    """Simulates routes on one floor, for one demand and routing policy.

    Every call draws fresh routes. An iteration is one route under one split.
    """

    def __init__(
        self, storage: Storage, demand: Demand, policy: ZonePolicy, seed: int, workers: int
    ) -> None:
        self.storage = storage
        self._demand = demand
        self._policy = POLICIES.index(policy)
        max_picks = math.ceil(demand.picks_per_route)
        self._workers = [
            _Worker(
                new_walker(storage.grid, policy, max_picks), _new_picks(max_picks), new_rng(seed, n)
            )
            for n in range(workers)
        ]

    def totals_m(self, splits: Sequence[Split], budget: Budget) -> tuple[Floats, int]:
        """Return the summed length of the routes under each split, and the number of routes.

        It is fastest if the splits are sorted, since few picks then move from one to the next.
        """
        encoded = self._encode(splits)
        mean_picks = float(self._demand.picks_per_route)

        def work(number: int) -> tuple[Floats, int]:
            worker, totals = self._workers[number], np.zeros(len(splits))
            _add_routes(*worker, self._policy, encoded, mean_picks, _MIN_ROUTES, totals)
            routes = _MIN_ROUTES
            for _, more in budget.steps(_STEPS, len(splits) * len(self._workers)):
                _add_routes(*worker, self._policy, encoded, mean_picks, more, totals)
                routes += more
            return totals, routes

        totals, routes = zip(*in_parallel(work, len(self._workers)), strict=True)
        return np.sum(totals, axis=0), sum(routes)

    def means_m(self, splits: Sequence[Split], routes: int) -> list[float]:
        """Return the mean route under each split, over about this many routes."""
        totals, simulated = self.totals_m(splits, Budget.of(iterations=routes * len(splits)))
        return list((totals / simulated + self.storage.depots_m).tolist())

    def _encode(self, splits: Sequence[Split]) -> _Splits:
        cells = self.storage.cells
        shapes = np.array([split.shape for split in splits], np.int32)
        ends = np.array([(0, split.a_end, split.b_end, cells) for split in splits], np.int32)
        a_and_b_ends = ends[:, 1:-1]
        odds = share_of_picks(a_and_b_ends / cells, self._demand.skew)
        odds[a_and_b_ends == cells] = 1.0  # whatever the rounding, an empty zone has no picks
        return _Splits(self.storage.rows, shapes, ends, odds)


def _new_picks(count: int) -> _Picks:
    return _Picks(
        zone_draws=np.zeros(count),
        cell_seeds=np.zeros(count, np.uint64),
        rows=np.zeros(count, np.int32),
        cell_rng=np.zeros(1, np.uint64),
    )


@inlined
def _draw_cell(rng: Rng, cells: int, begin: int, end: int) -> int:
    """Draw a cell from `begin` up to `end`, uniformly.

    It is the first of a series of draws that falls in the zone, and each miss narrows their range.
    So the same seed mostly gives the same cell when the zone changes a little.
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
    route_walker: Walker,
    picks: _Picks,
    rng: Rng,
    policy: int,
    splits: _Splits,
    mean_picks: float,
    routes: int,
    totals: Floats,
) -> None:
    """Draw routes, and add each one's length under each split to `totals`.

    A route is measured again only if one of its picks has moved since the split before.
    """
    cells, stops = splits.rows.shape[1], route_walker.stops
    for _ in range(routes):
        count = int(mean_picks)
        if uniform(rng) <= mean_picks % 1:
            count += 1
        for p in range(count):
            picks.zone_draws[p] = uniform(rng)
            picks.cell_seeds[p] = random_bits(rng)
            picks.rows[p] = NONE
        length = 0.0
        for s in range(len(totals)):
            moved = 0
            for p in range(count):
                # A pick's zone is the number of the two thresholds that its draw exceeds.
                draw = picks.zone_draws[p]
                zone = int(draw > splits.odds[s, 0]) + int(draw > splits.odds[s, 1])
                begin, end = splits.ends[s, zone], splits.ends[s, zone + 1]
                picks.cell_rng[0] = picks.cell_seeds[p]
                row = splits.rows[splits.shapes[s], _draw_cell(picks.cell_rng, cells, begin, end)]
                if row != picks.rows[p]:
                    moved += 1
                picks.rows[p] = row
            if moved:
                for p in range(count):  # an insertion sort, as a policy wants its stops in order
                    at = p
                    while at and stops[at - 1] > picks.rows[p]:
                        stops[at] = stops[at - 1]
                        at -= 1
                    stops[at] = picks.rows[p]
                length = policy_length(route_walker, policy, count)
            totals[s] += length

"""Make a better plan out of all the batches that the workers have seen."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pickwave.solvers.batching.local import pool
from pickwave.solvers.batching.local.worker import Worker
from pickwave.solvers.batching.model.carts import empty_carts
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.recombine.column_generation import STEPS, generate_columns
from pickwave.solvers.batching.recombine.duals import order_prices, reduced_costs
from pickwave.solvers.batching.recombine.partition import best_partition
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import NONE, Floats, Indices

_POOL_BITS = 17
_PROSPECTING_SHARE, _PROSPECTING_ROUNDS = 0.55, 3
_SEEDS_PER_ORDER = 5
_BATCHES_OF_USE = 4000
# As shares of the mean walk per order. Softer prices are steadier while the pool still grows.
_SOFT, _SHARP, _TEMPERATURE, _MOST_REDUCED_COST = 0.02, 0.006, 0.035, 0.15


class Combiner:
    def __init__(self, problem: Problem, workers: Sequence[Worker], walk_per_order: float) -> None:
        for worker in workers:
            worker.pool = pool.new_pool(_POOL_BITS, worker.orders.most_orders)
        self._workers, self._scale, self._orders = workers, walk_per_order, len(problem.stops)
        shares = problem.loads.sum(axis=0, dtype=float) / problem.limits.max(axis=0)
        self._least_carts = math.ceil(shares.max() - 1e-9)
        self._prices: Floats | None = None

    def improve(self, carts: int, length: float, budget: Budget) -> list[tuple[list[Batch], float]]:
        """Plans that are shorter than the best so far, with their lengths."""
        if not any(worker.pool.keys.any() for worker in self._workers):
            return []
        for part in budget.share(_PROSPECTING_SHARE).split(_PROSPECTING_ROUNDS):
            if not part.is_spent():
                self._prospect(part)
        if budget.is_spent():
            return []
        members, lengths, prices = self._price(_SHARP)
        beam = partial(best_partition, members, lengths, prices, carts=carts, bound=length)
        most = 2048 if budget.seconds_left() < 0.4 else 4096
        rest = budget.rest(_PROSPECTING_SHARE)
        found = in_parallel(
            lambda w: beam(most_batches=most * (1 + w), budget=rest), len(self._workers)
        )
        plans = []
        for rows in filter(None, found):
            plan = [Batch([o for o in row if o != NONE], []) for row in members[rows].tolist()]
            plans.append((self._workers[0].with_tours(plan), float(lengths[rows].sum())))
        return plans

    def _price(self, softness: float) -> tuple[Indices, Floats, Floats]:
        members, lengths = pool.contents([worker.pool for worker in self._workers])
        self._prices = order_prices(
            members, lengths, self._orders, self._least_carts, softness * self._scale, self._prices
        )
        return members, lengths, self._prices

    def _prospect(self, budget: Budget) -> None:
        members, lengths, prices = self._price(_SOFT)
        reduced = reduced_costs(members, lengths, prices)
        rank = np.argsort(reduced, kind="stable")
        seeds = members[rank[: _SEEDS_PER_ORDER * self._orders]]
        keep = min(float(reduced[rank[:_BATCHES_OF_USE][-1]]), _MOST_REDUCED_COST * self._scale)
        temperature = _TEMPERATURE * self._scale

        def work(number: int) -> None:
            w = self._workers[number]
            room = w.orders, w.pricer, empty_carts(w.orders, 1), w.pool
            for _, walks in budget.steps(4, cost=STEPS):
                generate_columns(*room, seeds, prices, keep, temperature, w.slack, walks, w.rng)

        in_parallel(work, len(self._workers))

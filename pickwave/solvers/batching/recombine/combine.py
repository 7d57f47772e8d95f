"""Make a better plan out of all the batches that the workers have seen."""

import math
from collections.abc import Sequence

import numpy as np

from pickwave.solvers.batching.local.pool import distinct_batches, new_pool
from pickwave.solvers.batching.local.worker import Worker
from pickwave.solvers.batching.model.carts import empty_carts
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.recombine.column_generation import STEPS_PER_WALK, generate_columns
from pickwave.solvers.batching.recombine.duals import order_prices, reduced_costs
from pickwave.solvers.batching.recombine.partition import best_partition
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import NONE, Floats, Indices

# Each worker's pool has 2 to this power entries. A larger one loses fewer batches, and is slower
# to price.
_POOL_BITS = 17
# Column generation gets this share of the budget, and the beam search the rest.
_GENERATION_SHARE = 0.55
# It runs in this many rounds, each at prices that reflect the batches found in the one before.
_GENERATION_ROUNDS = 3
# A round needs only a few steps, since its temperature does not change.
_STEPS_PER_ROUND = 4
# Walks start from the batches of least reduced cost: this many for each order.
_SEEDS_PER_ORDER = 5
# A new batch is pooled if it is among this many best, which is about what the beam search takes.
_BATCHES_OF_USE = 4000

# The next four are shares of the mean walk per order.
# Smoother prices are steadier while the pool still grows.
_GENERATION_SMOOTHING = 0.02
# The beam search gets prices that are closer to the exact ones.
_PARTITION_SMOOTHING = 0.006
# Hotter walks roam further from their seeds, among worse batches.
_TEMPERATURE = 0.035
# However small the pool is, a batch with a higher reduced cost is too poor to be pooled.
_MOST_REDUCED_COST = 0.15

# The first worker's beam search chooses among this many batches, the second's among twice as
# many, and so on. More batches allow better plans, and leave time for a narrower beam.
_BEAM_BATCHES = 4096
# With less time than _SHORT_BEAM_S, the searches choose among fewer.
_SHORT_BEAM_BATCHES = 2048
_SHORT_BEAM_S = 0.4
# A whole number of cartloads must not be rounded up to the next.
_ROUNDING = 1e-9


class Combiner:
    """Recombines the batches of one search. Creating it gives each worker a pool to fill."""

    def __init__(self, problem: Problem, workers: Sequence[Worker], walk_per_order: float) -> None:
        for worker in workers:
            worker.pool = new_pool(_POOL_BITS, worker.orders.most_orders)
        self._workers = workers
        self._walk_per_order = walk_per_order
        self._order_count = len(problem.stops)
        cartloads = problem.loads.sum(axis=0, dtype=float) / problem.limits.max(axis=0)
        self._least_carts = math.ceil(cartloads.max() - _ROUNDING)
        self._prices: Floats | None = None

    def improve(self, carts: int, length: float, budget: Budget) -> list[tuple[list[Batch], float]]:
        """Return plans that beat the best so far, of `carts` and `length`, with their lengths."""
        if not any(worker.pool.keys.any() for worker in self._workers):
            return []
        for one_round in budget.share(_GENERATION_SHARE).split(_GENERATION_ROUNDS):
            if not one_round.is_spent():
                self._generate_columns(one_round)
        if budget.is_spent():
            return []
        return self._partition(carts, length, budget.rest(_GENERATION_SHARE))

    def _price_pools(self, smoothing: float) -> tuple[Indices, Floats, Floats]:
        """Update the prices. Return the pooled batches' orders and lengths, and the prices."""
        members, lengths = distinct_batches([worker.pool for worker in self._workers])
        smoothing_m = smoothing * self._walk_per_order
        self._prices = order_prices(
            members, lengths, self._order_count, self._least_carts, smoothing_m, self._prices
        )
        return members, lengths, self._prices

    def _generate_columns(self, budget: Budget) -> None:
        """Let every worker add batches of low reduced cost to its pool."""
        members, lengths, prices = self._price_pools(_GENERATION_SMOOTHING)
        reduced = reduced_costs(members, lengths, prices)
        best_first = np.argsort(reduced, kind="stable")
        seeds = members[best_first[: _SEEDS_PER_ORDER * self._order_count]]
        worst_of_use = float(reduced[best_first[:_BATCHES_OF_USE][-1]])
        most_reduced_cost = min(worst_of_use, _MOST_REDUCED_COST * self._walk_per_order)
        temperature = _TEMPERATURE * self._walk_per_order

        def work(number: int) -> None:
            worker = self._workers[number]
            cart = empty_carts(worker.orders, 1)
            for _, walks in budget.steps(_STEPS_PER_ROUND, cost=STEPS_PER_WALK):
                generate_columns(
                    worker.orders,
                    worker.space,
                    cart,
                    worker.pool,
                    seeds,
                    prices,
                    most_reduced_cost,
                    temperature,
                    worker.slack,
                    walks,
                    worker.rng,
                )

        in_parallel(work, len(self._workers))

    def _partition(
        self, carts: int, bound: float, budget: Budget
    ) -> list[tuple[list[Batch], float]]:
        """Run a beam search on every core, and return the plans shorter than `bound`."""
        members, lengths, prices = self._price_pools(_PARTITION_SMOOTHING)
        batches = _SHORT_BEAM_BATCHES if budget.seconds_left() < _SHORT_BEAM_S else _BEAM_BATCHES

        def work(number: int) -> list[int] | None:
            return best_partition(
                members,
                lengths,
                prices,
                most_batches=batches * (1 + number),
                carts=carts,
                bound=bound,
                budget=budget,
            )

        plans = []
        for rows in in_parallel(work, len(self._workers)):
            if rows:
                plan = [Batch([o for o in row if o != NONE], []) for row in members[rows].tolist()]
                plans.append((self._workers[0].with_tours(plan), float(lengths[rows].sum())))
        return plans

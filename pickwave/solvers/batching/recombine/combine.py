"""Make a better plan out of all the batches that the workers have seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.local.detours import new_detours
from pickwave.solvers.batching.local.pool import distinct_batches, new_pool
from pickwave.solvers.batching.local.worker import Worker
from pickwave.solvers.batching.model.carts import carts_of, empty_carts, plan_from
from pickwave.solvers.batching.model.plan import Plan, plan_of
from pickwave.solvers.batching.model.problem import Batch, Problem, least_carts
from pickwave.solvers.batching.model.waiting import wasted_by_each
from pickwave.solvers.batching.recombine.column_generation import (
    STEPS_PER_WALK,
    Pricing,
    generate_columns,
)
from pickwave.solvers.batching.recombine.duals import order_prices, reduced_costs
from pickwave.solvers.batching.recombine.partition import best_partition
from pickwave.solvers.batching.recombine.refilling import refill_batches
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import NONE, Floats, Indices

# Each worker's pool has 2 to this power entries. A larger one loses fewer batches, and is slower
# to price.
_POOL_BITS = 17
# A round needs only a few steps, since its temperature does not change.
_STEPS_PER_ROUND = 4
# Walks start from the batches of least reduced cost: this many for each order.
_SEEDS_PER_ORDER = 5
# A new batch is pooled if it is among this many best, which is about what the beam search takes.
_BATCHES_OF_USE = 4000

# The next three are shares of the mean walk per order.
# Smoother prices are steadier while the pool still grows.
_GENERATION_SMOOTHING = 0.02
# The beam search gets prices that are closer to the exact ones.
_PARTITION_SMOOTHING = 0.006
# Hotter walks roam further from their seeds, among worse batches.
_TEMPERATURE = 0.035

# The first worker's beam search chooses among this many batches, the second's among twice as
# many, and so on. More batches allow better plans, and leave time for a narrower beam.
_BEAM_BATCHES = 4096
# With less time than _SHORT_BEAM_S, the searches choose among fewer.
_SHORT_BEAM_BATCHES = 2048
_SHORT_BEAM_S = 0.4


class _Effort(NamedTuple):
    """How the time is shared out, which depends on how quickly a batch is measured."""

    combining: float
    """Recombining gets this share of each of the search's rounds, and annealing the rest."""
    generating: float
    """Column generation gets this share of that, and the beam search the rest."""
    rounds: int
    """It runs in so many rounds, each at prices that reflect the batches of the one before."""
    most_reduced: float
    """A batch whose reduced cost is above this share of the walk per order is never pooled."""


_WITH_A_FORMULA = _Effort(combining=0.62, generating=0.47, rounds=2, most_reduced=0.15)
_WITH_TOURS = _Effort(combining=0.7, generating=0.75, rounds=5, most_reduced=0.25)


class Combiner:
    """Recombines the batches of one problem. Creating it gives each worker a pool to fill.

    `prices` are those to start from, if an earlier combiner has left any.
    """

    def __init__(
        self,
        problem: Problem,
        workers: Sequence[Worker],
        walk_per_order: float,
        prices: Floats | None,
    ) -> None:
        for worker in workers:
            if len(worker.pool.keys) < 1 << _POOL_BITS:
                worker.pool = new_pool(_POOL_BITS, worker.orders.most_orders)
        self.prices = prices
        self._workers = workers
        self._effort = _WITH_TOURS if workers[0].needs_tours else _WITH_A_FORMULA
        self._patience = problem.patience
        self._walk_per_order = walk_per_order
        self._order_count = len(problem.stops)
        self._least_carts = least_carts(problem)

    @property
    def share_of_round(self) -> float:
        """The share of each of the search's rounds that `improve` should get."""
        return self._effort.combining

    def improve(self, carts: int, bound: float, budget: Budget) -> list[Plan]:
        """Return plans that cost less than `bound`, and have about as many carts as `carts`."""
        if not any(worker.pool.keys.any() for worker in self._workers):
            return []
        for one_round in budget.share(self._effort.generating).split(self._effort.rounds):
            if not one_round.is_spent():
                self._generate_columns(one_round)
        if budget.is_spent():
            return []
        return self._partition(carts, bound, budget.rest(self._effort.generating))

    def _price_pools(self, smoothing: float) -> tuple[Indices, Floats, Floats]:
        """Update the prices. Return the pooled batches' orders and costs, and the prices."""
        members, lengths = distinct_batches([worker.pool for worker in self._workers])
        costs = lengths + wasted_by_each(self._patience, members)
        smoothing_m = smoothing * self._walk_per_order
        self.prices = order_prices(
            members, costs, self._order_count, self._least_carts, smoothing_m, self.prices
        )
        return members, costs, self.prices

    def _generate_columns(self, budget: Budget) -> None:
        """Let every worker add batches of low reduced cost to its pool."""
        members, costs, prices = self._price_pools(_GENERATION_SMOOTHING)
        reduced = reduced_costs(members, costs, prices)
        best_first = np.argsort(reduced, kind="stable")
        seeds = members[best_first[: _SEEDS_PER_ORDER * self._order_count]]
        worst_of_use = float(reduced[best_first[:_BATCHES_OF_USE][-1]])
        pricing = Pricing(
            seeds,
            prices,
            self._patience,
            most_reduced_cost=min(worst_of_use, self._effort.most_reduced * self._walk_per_order),
            temperature=_TEMPERATURE * self._walk_per_order,
            slack=self._workers[0].slack,
        )

        def work(number: int) -> None:
            worker = self._workers[number]
            orders, space, pool, rng = worker.orders, worker.space, worker.pool, worker.rng
            cart, detours = empty_carts(orders, 1), new_detours(orders, 1)
            gains = np.empty(self._order_count)
            for _, walks in budget.steps(_STEPS_PER_ROUND, cost=STEPS_PER_WALK):
                if worker.needs_tours:
                    refill_batches(orders, space, cart, detours, gains, pool, pricing, walks, rng)
                else:
                    generate_columns(orders, space, cart, pool, pricing, walks, rng)

        in_parallel(work, len(self._workers))

    def _partition(self, carts: int, bound: float, budget: Budget) -> list[Plan]:
        """Run a beam search on every core, and return the plans that cost less than `bound`."""
        members, costs, prices = self._price_pools(_PARTITION_SMOOTHING)
        batches = _SHORT_BEAM_BATCHES if budget.seconds_left() < _SHORT_BEAM_S else _BEAM_BATCHES

        def work(number: int) -> list[int] | None:
            return best_partition(
                members,
                costs,
                prices,
                most_batches=batches * (1 + number),
                carts=carts,
                bound=bound,
                budget=budget,
            )

        found = filter(None, in_parallel(work, len(self._workers)))
        return [self._plan_of(members[rows], costs[rows]) for rows in found]

    def _plan_of(self, members: Indices, costs: Floats) -> Plan:
        """Return the plan of these pooled batches, each with a tour."""
        worker = self._workers[0]
        plan = plan_of([Batch([o for o in row if o != NONE], []) for row in members.tolist()])
        plan = plan._replace(lengths=costs - wasted_by_each(self._patience, members))
        return plan_from(carts_of(worker.orders, worker.space, plan, spare=0))

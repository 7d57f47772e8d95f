"""Improve the plan of one problem, on every core that is given.

With enough moves for each order, every core anneals the whole plan, and their batches are
recombined. Otherwise the cores share the carts out, and each anneals its own part.
"""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.batching.cooling import Cooling, moves_in
from pickwave.solvers.batching.local.construct import first_plan
from pickwave.solvers.batching.local.worker import Run, Worker
from pickwave.solvers.batching.model.plan import Plan, Score, joined, plan_of
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.timing import NO_TIMING
from pickwave.solvers.batching.model.waiting import wasted_by_each
from pickwave.solvers.batching.recombine.combine import Combiner
from pickwave.solvers.batching.schedule import assign_pickers, could_be_late, lateness_of
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import FAR, Floats, Indices

# A first plan that is late is built again from groups of orders that are due together: first
# from this many groups, and then from this many. Smaller groups give longer walks.
_DUE_GROUPS = 8, 64
# With fewer moves than this for each order, one core alone would not finish the whole plan well.
_LEAST_MOVES_FOR_WHOLE_PLAN = 2500
# A plan is shared out only if each core gets this many carts, so that its orders have a choice.
_LEAST_CARTS_PER_PART = 8

# Recombining needs a pool with many of the good batches, whose number soars with these two sizes.
_MOST_ORDERS_TO_COMBINE = 200
_LARGEST_CARTS_TO_COMBINE = 10
# With fewer carts than this, one batch decides the plan and there is nothing to recombine.
_LEAST_CARTS_TO_COMBINE = 3
# With less time than this, setting up the pools and the prices would take too much of it.
_LEAST_SECONDS_TO_COMBINE = 0.1
# Where due times matter, this share of recombining is kept for mending a plan that is late.
_MENDING_SHARE = 0.2
# The last run gets this share of the whole budget.
_LAST_RUN_SHARE = 0.07

# The search ends early when this many runs have ended at the best score.
_CONVERGED_RUNS = 8
# This keeps the temperatures above 0 on a floor where nothing has to be walked.
_TINY_M = 1e-9

# The carts of one run, and the pickers who walk them.
_Part = tuple[Plan, Indices]


class Improver:
    """The best plan of one problem so far, and the means to improve it.

    `prices` are the orders' prices from the last recombination, if there has been one.
    """

    def __init__(
        self,
        problem: Problem,
        worker: Worker,
        warm_start: Plan,
        prices: Floats | None,
        random: np.random.Generator,
    ) -> None:
        self.prices = prices
        self._problem = problem
        self._orders = orders = worker.orders
        self._rng = worker.rng
        self._random = random
        self._converged_runs = 0
        self._space = worker.space
        self._every_order = every_order = np.arange(orders.order_count, dtype=np.int32)
        self.best = plan = self._completed(warm_start, [every_order])
        self._score = self._score_of(self.best)
        # Lateness takes time to work out, so it is left out where there can be none.
        self._timing = problem.timing if could_be_late(problem.timing, plan) else NO_TIMING
        self._pickers = np.arange(len(self._timing.free_s), dtype=np.int32)
        overheads_m = problem.tour_m + problem.stop_m * (plan.tour_sizes - 2)
        self._walk_per_order = abs((plan.lengths - overheads_m).sum()) / len(every_order) + _TINY_M
        self._orders_per_cart = float(plan.counts.mean())

        for groups in _DUE_GROUPS:
            if self._score.lateness > 0:
                by_due_time = every_order[np.argsort(problem.timing.due_s, kind="stable")]
                split = np.array_split(by_due_time, groups)
                self._keep_if_better(self._completed(plan_of([]), split))

    @property
    def has_converged(self) -> bool:
        """Whether more search is unlikely to find a better plan."""
        return self._converged_runs >= _CONVERGED_RUNS or self._orders.order_count == 1

    def improve(self, workers: Sequence[Worker], budget: Budget) -> None:
        """Search until the budget is spent, or the search has converged."""
        if budget.is_spent() or self.has_converged:
            return
        order_count, carts = self._orders.order_count, len(self.best.counts)
        is_block = len(self._orders.block.aisles_x) > 0
        moves_per_order = moves_in(budget, is_block=is_block) / order_count
        is_guided = workers[0].uses_detours(self.best)
        cooling = Cooling(self._walk_per_order, self._orders_per_cart, moves_per_order, is_guided)
        can_combine = (
            order_count <= _MOST_ORDERS_TO_COMBINE
            and self._orders_per_cart <= _LARGEST_CARTS_TO_COMBINE
            and carts >= _LEAST_CARTS_TO_COMBINE
            and moves_per_order >= _LEAST_MOVES_FOR_WHOLE_PLAN
        )
        if can_combine and budget.seconds_left() > _LEAST_SECONDS_TO_COMBINE:
            combiner = Combiner(self._problem, workers, self._walk_per_order, self.prices)
            self._anneal_whole_plan(workers, cooling, budget, combiner)
            self.prices = combiner.prices
        elif can_combine or carts < _LEAST_CARTS_PER_PART * len(workers):
            self._anneal_whole_plan(workers, cooling, budget, None)
        else:
            cooling = cooling._replace(moves_per_order=moves_per_order * len(workers))
            self._anneal_in_parts(workers, cooling, budget)

    def _anneal_whole_plan(
        self, workers: Sequence[Worker], cooling: Cooling, budget: Budget, combiner: Combiner | None
    ) -> None:
        """Let each core anneal the whole plan, in rounds that end by recombining their batches."""
        annealing_share = 1 - combiner.share_of_round if combiner else 1
        for number, one_round in enumerate(
            budget.share(1 - _LAST_RUN_SHARE).split(cooling.rounds())
        ):
            runs = cooling.runs_of_a_round(number)
            annealing = one_round.share(annealing_share)
            for run, run_budget in zip(runs, annealing.split(len(runs)), strict=True):
                self._anneal_copies(workers, self.best, run, run_budget)
            if self.has_converged:
                return
            if combiner:
                self._recombine(workers, cooling, one_round.rest(annealing_share), combiner)
        last_budget = budget.rest(1 - _LAST_RUN_SHARE)
        self._anneal_copies(workers, self.best, cooling.last_run(), last_budget)

    def _recombine(
        self, workers: Sequence[Worker], cooling: Cooling, budget: Budget, combiner: Combiner
    ) -> None:
        """Choose the best set of pooled batches. That ignores due times, so it may need mending."""
        share = 1 - _MENDING_SHARE if len(self._pickers) else 1
        bound = FAR if self._score.lateness > 0 else self._score.cost
        found = combiner.improve(len(self.best.counts), bound, budget.share(share))
        plans = [assign_pickers(self._problem.timing, plan, self._rng) for plan in found]
        for plan in plans:
            self._keep_if_better(plan)
        cheapest = min(plans, key=lambda plan: self._score_of(plan).cost, default=self.best)
        if self._score_of(cheapest).cost < self._score.cost:
            self._anneal_copies(workers, cheapest, cooling.last_run(), budget.rest(share))

    def _anneal_in_parts(self, workers: Sequence[Worker], cooling: Cooling, budget: Budget) -> None:
        """Let each core anneal its own part of the carts, cut anew in each round of one cooling."""
        runs = cooling.runs_in_parts(len(workers))
        plan = self.best
        for run, run_budget in zip(runs, budget.split(len(runs)), strict=True):
            if not run_budget.is_spent():
                parts = self._cut_into_parts(plan, len(workers))
                ended = self._anneal(workers, parts, run, run_budget, continued=True)
                plan = joined([each.best_plan() for each in ended])
                self._keep_if_better(plan)

    def _cut_into_parts(self, plan: Plan, count: int) -> list[_Part]:
        """Return up to `count` parts, of carts that are about as far from a random stop.

        Where due times matter, each picker's carts stay together instead, since they delay each
        other.
        """
        if len(self._pickers):
            teams = np.array_split(self._random.permutation(self._pickers), count)
            parts = [(np.flatnonzero(np.isin(plan.pickers, team)), team) for team in teams]
        else:
            from_stop = self._orders.distances[self._random.choice(self._orders.stops)]
            is_on_tour = np.arange(plan.tours.shape[1]) < plan.tour_sizes[:, None]
            nearest_first = np.argsort(from_stop[plan.tours].mean(axis=1, where=is_on_tour))
            parts = [(carts, self._pickers) for carts in np.array_split(nearest_first, count)]
        return [(plan.take(carts), pickers) for carts, pickers in parts if len(carts)]

    def _anneal(
        self,
        workers: Sequence[Worker],
        parts: list[_Part],
        temperatures: tuple[float, float],
        budget: Budget,
        *,
        continued: bool = False,
    ) -> list[Run]:
        """Anneal each of the parts on a worker of its own, and return the finished runs."""

        def work(number: int) -> Run:
            plan, pickers = parts[number]
            run = Run(
                workers[number], plan, self._timing, pickers, is_late=self._score.lateness > 0
            )
            run.anneal(*temperatures, budget, continued=continued)
            return run

        return in_parallel(work, len(parts))

    def _anneal_copies(
        self,
        workers: Sequence[Worker],
        plan: Plan,
        temperatures: tuple[float, float],
        budget: Budget,
    ) -> None:
        """Let every worker make one run from this plan."""
        if budget.is_spent():
            return
        copies = [(plan, self._pickers)] * len(workers)
        for run in self._anneal(workers, copies, temperatures, budget):
            self._keep_if_better(run.best_plan())
            # A short run may never have been feasible again. What does not fit then gets new carts.
            if overloaded := run.overloaded_plan():
                self._keep_if_better(self._completed(overloaded, [self._every_order]))
            if run.ended_at(self._score):
                self._converged_runs += 1

    def _completed(self, plan: Plan, groups: Sequence[Indices]) -> Plan:
        """Return what `first_plan` makes of the plan, with its carts on pickers."""
        complete = first_plan(self._orders, self._space, plan, groups)
        return assign_pickers(self._problem.timing, complete, self._rng)

    def _keep_if_better(self, plan: Plan) -> None:
        if not len(self._pickers):
            plan = assign_pickers(self._problem.timing, plan, self._rng)
        score = self._score_of(plan)
        if score.beats(self._score):
            self.best, self._score = plan, score
            self._converged_runs = 0

    def _score_of(self, plan: Plan) -> Score:
        cost = plan.lengths.sum() + wasted_by_each(self._problem.patience, plan.members).sum()
        return Score(lateness_of(self._problem.timing, plan), float(cost))

"""The default batching search: complete the standing plan, then improve it on every core.

With enough moves for each order, every core anneals the whole plan, and their batches are
recombined. Otherwise the cores share the carts out, and each anneals its own part.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pickwave.solvers.batching.local.construct import first_plan
from pickwave.solvers.batching.local.worker import Run, Worker
from pickwave.solvers.batching.model.carts import batches_of
from pickwave.solvers.batching.model.orders import orders_of
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.recombine.combine import Combiner
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import new_rng

# A run cools between these temperatures, as shares of the mean walk per order. A hotter start
# strays further from the plan, and a colder end leaves less to chance.
_HOT = 0.08
_COLD = 0.016
# With enough moves, a second run in each round starts at this share of the first's temperature.
_REHEAT = 0.6
# The last run only tidies the best plan. It cools between these multiples of the cold temperature.
_LAST_RUN_HOT = 1.5
_LAST_RUN_COLD = 0.25
# A plan that is annealed in parts has no last run, so it ends at this multiple instead.
_PARTS_COLD = 0.5
# On a large cart, one order's move changes the tour by more than the mean walk per order. So the
# temperatures grow with this power of a cart's orders, between these two sizes.
_CART_SIZE_EXPONENT = 0.6
_SMALL_CART_ORDERS = 4
_LARGE_CART_ORDERS = 24
# A short run has no time to recover from heat. Below this many moves for each order, the
# temperatures shrink with this power of the moves.
_SHORT_RUN_MOVES = 5000
_SHORT_RUN_EXPONENT = 0.25

# These rough rates only choose a schedule for a budget of time. The clock decides when to stop.
_MOVES_PER_S_IN_A_BLOCK = 5e6
_MOVES_PER_S = 1.2e6
# With fewer moves than this for each order, one core alone would not finish the whole plan well.
_LEAST_MOVES_FOR_WHOLE_PLAN = 2500
# This many moves for each order make one round. Rounds, and their length, grow with the root.
_MOVES_PER_ROUND = 30_000
# A plan is shared out only if each core gets this many carts, so that its orders have a choice.
_LEAST_CARTS_PER_PART = 8
# The parts are cut anew in this many rounds for each root of the moves per order, within bounds.
# More rounds let more carts meet, and each costs the time to set up its runs.
_PART_ROUNDS_PER_ROOT = 0.25
_LEAST_PART_ROUNDS = 2
_MOST_PART_ROUNDS = 40

# Recombining needs a pool with many of the good batches, whose number soars with these two sizes.
_MOST_ORDERS_TO_COMBINE = 200
_LARGEST_CARTS_TO_COMBINE = 10
# With fewer carts than this, one batch decides the plan and there is nothing to recombine.
_LEAST_CARTS_TO_COMBINE = 3
# With less time than this, setting up the pools and the prices would take too much of it.
_LEAST_SECONDS_TO_COMBINE = 0.2
# Recombining gets this share of each round, and annealing the rest.
_COMBINING_SHARE = 0.45
# The last run gets this share of the whole budget.
_LAST_RUN_SHARE = 0.07

# The search ends early when this many runs have ended at the best length.
_CONVERGED_RUNS = 8
# A plan counts as shorter only by more than this share, which is rounding.
_ROUNDING = 1e-7
# This keeps the temperatures above 0 on a floor where nothing has to be walked.
_TINY_M = 1e-9


def search(
    problem: Problem,
    budget: Budget,
    warm_start: Sequence[Batch] = (),
    *,
    seed: int = 0,
    workers: int = 1,
) -> list[Batch]:
    """Put every order in a batch, so that the batches' tours are short in total.

    `warm_start` is an earlier plan to start from. It may be out of date: it may lack orders or
    overload a cart.
    """
    if not problem.stops:
        return []
    state = _Search(problem, warm_start, seed, workers)
    if budget.is_spent() or len(problem.stops) == 1:
        return state.best
    moves_per_order = state.moves_per_order(budget)
    suits_whole_plan = moves_per_order >= _LEAST_MOVES_FOR_WHOLE_PLAN and state.can_combine
    if len(state.best) >= _LEAST_CARTS_PER_PART * workers and not suits_whole_plan:
        state.anneal_in_parts(budget, moves_per_order * workers)
    else:
        state.anneal_whole_plan(budget, moves_per_order)
    return state.best


class _Search:
    """The workers of one search, and the best plan that they have found."""

    def __init__(
        self, problem: Problem, warm_start: Sequence[Batch], seed: int, workers: int
    ) -> None:
        self.problem = problem
        self.orders = orders_of(problem)
        self.workers = [Worker(problem, self.orders, new_rng(seed, n)) for n in range(workers)]
        self.random = np.random.default_rng(seed % 2**64)
        carts = first_plan(self.orders, self.workers[0].space, warm_start)
        self.best = batches_of(carts)
        self.best_length = float(carts.lengths.sum())
        self.converged_runs = 0
        self.walk_per_order = self.best_length / len(problem.stops) + _TINY_M
        self.orders_per_cart = len(problem.stops) / len(self.best)
        self.can_combine = (
            len(problem.stops) <= _MOST_ORDERS_TO_COMBINE
            and self.orders_per_cart <= _LARGEST_CARTS_TO_COMBINE
            and len(self.best) >= _LEAST_CARTS_TO_COMBINE
        )

    def moves_per_order(self, budget: Budget) -> float:
        """Return about how many moves one core can try for each order."""
        moves: float = budget.iterations
        if budget.deadline:
            is_block = len(self.orders.block.aisles_x) > 0
            moves = budget.seconds_left() * (_MOVES_PER_S_IN_A_BLOCK if is_block else _MOVES_PER_S)
        return max(moves, 1) / len(self.problem.stops)

    def anneal_whole_plan(self, budget: Budget, moves_per_order: float) -> None:
        """Let each core anneal the whole plan, in rounds that end by recombining their batches."""
        combiner = None
        if (
            self.can_combine
            and moves_per_order >= _LEAST_MOVES_FOR_WHOLE_PLAN
            and budget.seconds_left() > _LEAST_SECONDS_TO_COMBINE
        ):
            combiner = Combiner(self.problem, self.workers, self.walk_per_order)
        hot, cold = self._temperatures(moves_per_order)
        starts = [hot]
        if moves_per_order > _MOVES_PER_ROUND / 2:
            starts.append(hot * _REHEAT)
        rounds = max(1, round(math.sqrt(moves_per_order / _MOVES_PER_ROUND)))

        for one_round in budget.share(1 - _LAST_RUN_SHARE).split(rounds):
            annealing = one_round.share(1 - _COMBINING_SHARE) if combiner else one_round
            for start, one_run in zip(starts, annealing.split(len(starts)), strict=True):
                self._anneal_best(start, cold, one_run)
            if self.converged_runs >= _CONVERGED_RUNS:
                return
            if combiner:
                combining = one_round.rest(1 - _COMBINING_SHARE)
                for plan, length in combiner.improve(len(self.best), self.best_length, combining):
                    self._keep_if_shorter(plan, length)
        last_run = budget.rest(1 - _LAST_RUN_SHARE)
        self._anneal_best(_LAST_RUN_HOT * cold, _LAST_RUN_COLD * cold, last_run)

    def anneal_in_parts(self, budget: Budget, moves_per_order: float) -> None:
        """Let each core anneal its own part of the carts, cut anew in each round of one cooling."""
        hot, cold = self._temperatures(moves_per_order)
        rounds = 1
        if len(self.workers) > 1:
            wanted = _PART_ROUNDS_PER_ROOT * math.sqrt(moves_per_order)
            rounds = int(np.clip(wanted, _LEAST_PART_ROUNDS, _MOST_PART_ROUNDS))
        temperatures = np.geomspace(hot, _PARTS_COLD * cold, rounds + 1)
        plan = self.best
        for (start, end), one_round in zip(
            pairwise(temperatures), budget.split(rounds), strict=True
        ):
            if not one_round.is_spent():
                runs = self._anneal(
                    self._cut_into_parts(plan), start, end, one_round, continued=True
                )
                plan = [batch for run in runs for batch in run.best_plan()]
                self._keep_if_shorter(plan, sum(run.best_length for run in runs))

    def _temperatures(self, moves_per_order: float) -> tuple[float, float]:
        """Return the hot and the cold temperature, in metres."""
        cart_size = float(np.clip(self.orders_per_cart, _SMALL_CART_ORDERS, _LARGE_CART_ORDERS))
        scale = self.walk_per_order * (cart_size / _SMALL_CART_ORDERS) ** _CART_SIZE_EXPONENT
        scale *= min(1.0, moves_per_order / _SHORT_RUN_MOVES) ** _SHORT_RUN_EXPONENT
        return _HOT * scale, _COLD * scale

    def _cut_into_parts(self, plan: list[Batch]) -> list[list[Batch]]:
        """Return a part for each worker, of carts that are about as far from a random stop."""
        from_stop = self.orders.distances[self.random.choice(self.orders.stops)]
        nearest_first = sorted(plan, key=lambda batch: float(from_stop[batch.stops].mean()))
        cuts = np.linspace(0, len(plan), min(len(self.workers), len(plan)) + 1).astype(int)
        return [nearest_first[first:end] for first, end in pairwise(cuts)]

    def _anneal(
        self,
        plans: list[list[Batch]],
        hot: float,
        cold: float,
        budget: Budget,
        *,
        continued: bool = False,
    ) -> list[Run]:
        """Anneal each of the plans on a worker of its own, and return the finished runs."""

        def work(number: int) -> Run:
            run = Run(self.workers[number], plans[number])
            run.anneal(hot, cold, budget, continued=continued)
            return run

        return in_parallel(work, len(plans))

    def _anneal_best(self, hot: float, cold: float, budget: Budget) -> None:
        """Let every worker make one run from the best plan."""
        if budget.is_spent():
            return
        for run in self._anneal([self.best] * len(self.workers), hot, cold, budget):
            self._keep_if_shorter(run.best_plan(), run.best_length)
            if run.ended_at(self.best_length):
                self.converged_runs += 1

    def _keep_if_shorter(self, plan: list[Batch], length: float) -> None:
        if length < self.best_length * (1 - _ROUNDING):
            self.best = plan
            self.best_length = length
            self.converged_runs = 0

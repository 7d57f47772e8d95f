"""The default batching search: mend the standing plan, then improve it on every core."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pickwave.solvers.batching.local.construct import first_plan
from pickwave.solvers.batching.local.worker import Run, Worker
from pickwave.solvers.batching.model.carts import unload
from pickwave.solvers.batching.model.orders import pack
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.recombine.combine import Combiner
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import new_rng

# Temperatures, as shares of the mean walk per order. Carts of over four orders take more.
_HOT, _COLD, _REHEAT = 0.08, 0.016, 0.6
# Rough rates, only to choose a schedule for a budget of time; the clock decides when to stop.
_MOVES_PER_S_IN_A_BLOCK, _MOVES_PER_S = 5e6, 1.2e6
# Effort is in moves per order. With less than this, cores share a plan instead of competing.
_EFFORT_TO_COMPETE = 2500
_EFFORT_PER_ROUND = 30_000
_MOST_ORDERS_TO_COMBINE, _LARGEST_CARTS_TO_COMBINE = 200, 10
_COMBINING_SHARE, _LAST_SHARE = 0.45, 0.07
# The search ends early when so many runs have come to rest at the best length.
_AGREEING_RUNS = 8


def search(
    problem: Problem,
    budget: Budget,
    standing: Sequence[Batch] = (),
    *,
    seed: int = 0,
    workers: int = 1,
) -> list[Batch]:
    """Batch every order. `standing` may be out of date: it may lack orders or overload a cart."""
    if not problem.stops:
        return []
    state = _Search(problem, standing, seed, workers)
    if not budget.is_spent() and len(problem.stops) > 1:
        rate = _MOVES_PER_S_IN_A_BLOCK if len(state.orders.block.aisles_x) else _MOVES_PER_S
        moves = budget.seconds_left() * rate if budget.deadline else budget.iterations
        effort = max(moves, 1) / len(problem.stops)
        if len(state.best) >= 8 * workers and (
            effort < _EFFORT_TO_COMPETE or not state.can_combine
        ):
            state.divide(budget, effort * workers)
        else:
            state.compete(budget, effort)
    return state.best


class _Search:
    def __init__(
        self, problem: Problem, standing: Sequence[Batch], seed: int, workers: int
    ) -> None:
        self.problem, self.orders = problem, pack(problem)
        self.workers = [Worker(problem, self.orders, new_rng(seed, n)) for n in range(workers)]
        self.random = np.random.default_rng(seed % 2**64)
        carts = first_plan(self.orders, self.workers[0].pricer, standing)
        self.best, self.length = unload(carts), float(carts.lengths.sum())
        self.walk_per_order = self.length / len(problem.stops) + 1e-9
        self.orders_per_cart = len(problem.stops) / len(self.best)
        self.can_combine = (
            len(problem.stops) <= _MOST_ORDERS_TO_COMBINE
            and self.orders_per_cart <= _LARGEST_CARTS_TO_COMBINE
            and len(self.best) > 2
        )
        self.agreeing = 0

    def compete(self, budget: Budget, effort: float) -> None:
        """Each core anneals the whole plan, in rounds. A round ends by combining their batches."""
        combiner = None
        if self.can_combine and effort >= _EFFORT_TO_COMPETE and budget.seconds_left() > 0.2:
            combiner = Combiner(self.problem, self.workers, self.walk_per_order)
        hot, cold = self._temperatures(effort)
        heats = [hot, hot * _REHEAT] if effort > _EFFORT_PER_ROUND / 2 else [hot]
        rounds = max(1, round(math.sqrt(effort / _EFFORT_PER_ROUND)))
        for part in budget.share(1 - _LAST_SHARE).split(rounds):
            annealing = part.share(1 - _COMBINING_SHARE) if combiner else part
            for heat, run in zip(heats, annealing.split(len(heats)), strict=True):
                self._anneal_all(heat, cold, run)
            if self.agreeing >= _AGREEING_RUNS:
                return
            if combiner:
                rest = part.rest(1 - _COMBINING_SHARE)
                for plan, length in combiner.improve(len(self.best), self.length, rest):
                    self._offer(plan, length)
        self._anneal_all(1.5 * cold, cold / 4, budget.rest(1 - _LAST_SHARE))

    def divide(self, budget: Budget, effort: float) -> None:
        """Each core anneals its own share of the carts, and they are dealt anew in each round."""
        hot, cold = self._temperatures(effort)
        rounds = 1 if len(self.workers) == 1 else int(np.clip(math.sqrt(effort) / 4, 2, 40))
        heats, plan = np.geomspace(hot, cold / 2, rounds + 1), self.best
        for number, part in enumerate(budget.split(rounds)):
            if not part.is_spent():
                runs = self._anneal(
                    self._deal(plan), heats[number], heats[number + 1], part, go_on=True
                )
                plan = [batch for run in runs for batch in run.best()]
                self._offer(plan, sum(run.length for run in runs))

    def _temperatures(self, effort: float) -> tuple[float, float]:
        """A short run has no time to recover from heat."""
        scale = self.walk_per_order * float(np.clip(self.orders_per_cart / 4, 1, 6)) ** 0.6
        scale *= min(1.0, effort / 5000) ** 0.25
        return _HOT * scale, _COLD * scale

    def _deal(self, plan: list[Batch]) -> list[list[Batch]]:
        """Carts that pass near a random stop go together."""
        away = self.orders.distances[self.random.choice(self.orders.visits)]
        ranked = sorted(plan, key=lambda batch: float(away[batch.stops].mean()))
        cuts = np.linspace(0, len(plan), min(len(self.workers), len(plan)) + 1).astype(int)
        return [ranked[first:end] for first, end in pairwise(cuts)]

    def _anneal(
        self,
        shares: list[list[Batch]],
        hot: float,
        cold: float,
        budget: Budget,
        *,
        go_on: bool = False,
    ) -> list[Run]:
        def work(number: int) -> Run:
            run = Run(self.workers[number], shares[number])
            run.cool(hot, cold, budget, go_on=go_on)
            return run

        return in_parallel(work, len(shares))

    def _anneal_all(self, hot: float, cold: float, budget: Budget) -> None:
        if not budget.is_spent():
            for run in self._anneal([self.best] * len(self.workers), hot, cold, budget):
                self._offer(run.best(), run.length)
                self.agreeing += run.rests_at(self.length)

    def _offer(self, plan: list[Batch], length: float) -> None:
        if length < self.length * (1 - 1e-7):
            self.best, self.length, self.agreeing = plan, length, 0

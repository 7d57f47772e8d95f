"""The default slotting search: anneal from today's layout, in as many runs as there is time for."""

import os
import time
from collections.abc import Iterator

import numpy as np

from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import FAR, Rng, new_rng
from pickwave.solvers.slotting.anneal import Draws, anneal, new_draws
from pickwave.solvers.slotting.arrangement import LABOUR, MOVES, Arrangement
from pickwave.solvers.slotting.effort import Effort
from pickwave.solvers.slotting.problem import Outcome, Problem

# Temperatures, as shares of the noise in a typical item's walking.
_HOT, _COLD = float(os.environ.get("HOT", 0.3)), float(os.environ.get("COLD", 0.03))
_TRIES_PER_ITEM = int(os.environ.get("TPI", 12_000))  # in one run; longer ones gain little
_AGREEING_RUNS, _MOST_RUNS = 4, 24
_MOST_ITEMS_TO_REPEAT = 1000  # with more, luck evens out within one run
_LONGEST_TRIP = 40
_STEPS = 300


def search(problem: Problem, effort: Effort) -> Outcome:
    if not (problem.most_moves and problem.rules.is_open.any() and len(problem.movable())):
        return Outcome(problem.rules.home, [])
    is_tight = problem.most_moves < len(problem.movable()) / 4 or problem.most_labour_m < FAR
    draws = new_draws(problem, 1.0 if is_tight else 0.5)

    def work(worker: int) -> tuple[float, int, Outcome]:
        state = Arrangement(problem)
        state.terms = state.terms._replace(longest_trip=_LONGEST_TRIP)
        improve(state, draws, effort.for_worker(worker), new_rng(effort.seed, worker))
        return state.cost, worker, state.outcome()

    return min(in_parallel(work, effort.workers))[2]


def improve(state: Arrangement, draws: Draws, effort: Effort, rng: Rng) -> None:
    """Leave the state at the best layout that any run finds."""
    budget, items = effort.budget, np.unique(draws.items)
    scale = float(state.noise_m[items].mean()) + 1e-9
    best, least, agreeing = state.save(), state.cost, 0
    left, began, seconds = budget.iterations, time.perf_counter(), budget.seconds_left()
    runs = _MOST_RUNS if len(items) <= _MOST_ITEMS_TO_REPEAT else 1
    for run in range(runs):
        if budget.deadline is not None:
            spent = 1 - budget.seconds_left() / max(seconds, 1e-9)
        else:
            spent = 1 - left / max(budget.iterations, 1)
        if spent >= 1 or agreeing >= _AGREEING_RUNS:
            break
        part, tolls = Budget(budget.deadline, left), _Tolls(state, scale)
        # Every other run only reheats the best layout.
        hot = _HOT * (0.6 if run % 2 else 1)
        for progress, tries in steps(part, _TRIES_PER_ITEM * len(items)):
            effort.report(progress if runs == 1 else _spent(budget, left, began, seconds))
            heat = hot * (_COLD / hot) ** progress * min(1, 20 * (1 - progress))
            anneal(*state.parts(), draws, heat * scale, tries, rng)
            tolls.adapt(progress)
            left -= tries
            if runs > 1 and state.cost < least * (1 - 1e-7):
                best, least, agreeing = state.save(), state.cost, -1
        if runs == 1 and state.cost < least:
            return
        agreeing += state.cost < least * (1 + 1e-6)
        state.restore(best)


def _spent(budget: Budget, left: int, began: float, seconds: float) -> float:
    if budget.deadline is None:
        return 1 - left / budget.iterations
    return (time.perf_counter() - began) / seconds


def steps(budget: Budget, most: int) -> Iterator[tuple[float, int]]:
    """As the budget's steps, but the run is over after `most` tries."""
    if budget.deadline is None:
        yield from Budget(None, min(budget.iterations, most)).steps(_STEPS)
        return
    done = 0
    for progress, tries in budget.steps(_STEPS):
        if done >= most:
            return
        tries = min(tries, most // 100 + 1)
        yield max(progress, done / most), tries
        done += tries


class _Tolls:
    """Prices on the night's caps, so that weak moves give way and leave room to try others."""

    def __init__(self, state: Arrangement, scale: float) -> None:
        self._state, self._progress = state, 0.0
        self._units = np.array([scale, 1.0]) / 50
        self._levels = np.zeros(2)

    def adapt(self, progress: float) -> None:
        state, terms = self._state, self._state.terms
        room = np.array([terms.most_moves, terms.most_labour_m]) - terms.totals[[MOVES, LABOUR]]
        is_full = room < np.array([max(2, 0.04 * terms.most_moves), 0.04 * terms.most_labour_m])
        is_full[0] &= terms.most_moves < len(state.rules.home)
        # At the end the tolls fall away, and the best of the other moves fill what room is left.
        step = min(60 * (progress - self._progress), 0.5)
        self._levels = np.clip(self._levels + np.where(is_full & (progress < 0.9), step, -step), 0, 12)
        per_move, per_metre = (self._units * np.expm1(self._levels)).tolist()
        self._progress = progress
        state.terms = terms._replace(
            per_move=per_move, per_metre=state.problem.move_weight + per_metre
        )

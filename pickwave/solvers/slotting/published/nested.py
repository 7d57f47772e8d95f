"""Nested annealing with restarts (Oxenstierna 2024): a cheap cost screens, the full one accepts."""

import math

import numpy as np

from pickwave.solvers.compiled import FAR
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.layout import LABOUR, Arrangement
from pickwave.solvers.slotting.costs.tours import price
from pickwave.solvers.slotting.model.problem import Outcome, Problem

_INNER_SHARPNESS, _OUTER_SHARPNESS = 2, 1
_RESTARTS = 0.2
_MOST_SWAPS = 10
_HOT, _COLD = 1.0, 0.03  # shares of the noise in a typical item's walking
_ITERATIONS_PER_TRY = 50


def nested_annealing(problem: Problem, effort: SearchControl) -> Outcome:
    state, random, movable = Arrangement(problem), effort.random(), problem.movable()
    bins, scale = np.flatnonzero(problem.rules.is_open), state.noise_m[movable].mean()
    best = short = state.save()
    least = least_short = state.cost
    for progress, tries in effort.budget.steps(100, _ITERATIONS_PER_TRY):
        effort.report(progress)
        temperature = scale * _HOT * (_COLD / _HOT) ** progress
        for _ in range(tries):
            swaps = min(random.geometric(0.7), _MOST_SWAPS)
            pairs = state.places.bin_of[random.choice(movable, swaps)], random.choice(bins, swaps)
            if len({*pairs[0], *pairs[1]}) < 2 * swaps:
                continue
            items, targets = state.exchange(*pairs)
            inner, outer = (-temperature * math.log(1 - random.random()) for _ in range(2))
            if _walking_change(state, items, targets) > inner / _INNER_SHARPNESS:
                continue
            if not state.attempt(items, targets, outer / _OUTER_SHARPNESS):
                continue
            if state.cost < least:
                best, least = state.save(), state.cost
            # A good layout with a short path is one that is best when moving counts double.
            doubled = state.cost + problem.move_weight * state.terms.totals[LABOUR]
            if doubled < least_short:
                short, least_short = state.save(), doubled
            if (luck := random.random()) < _RESTARTS:
                state.restore(best if luck < _RESTARTS * progress else short)
    state.restore(best)
    return state.outcome()


def _walking_change(state: Arrangement, items: list[int], bins: list[int]) -> float:
    change, count = state.change, len(items)
    change.items[:count], change.bins[:count] = items, bins
    change.olds[:count] = state.places.bin_of[items]
    return price(state.rounds, state.rules.stop_of, change, count, FAR)

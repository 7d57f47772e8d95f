"""Nested annealing with restarts (Oxenstierna 2024).

A trial must pass two Metropolis tests: an inner one on a cheap cost, which is the walking alone,
and an outer one on the full cost.
"""

import math

import numpy as np

from pickwave.solvers.compiled import FAR
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.layout import LABOUR, Layout
from pickwave.solvers.slotting.costs.tours import price
from pickwave.solvers.slotting.model.problem import Outcome, Problem

# Temperatures are shares of the standard error of a typical item's walking.
# The run starts at this one, at which a rise as large as the noise is often accepted.
_START_TEMPERATURE = 1.0
# It cools geometrically to this one.
_END_TEMPERATURE = 0.03
# The temperature changes this many times.
_COOLING_STEPS = 100
# The inner test divides the temperature by this. A sharper one passes fewer trials on.
_INNER_SHARPNESS = 2
# The outer test divides it by this.
_OUTER_SHARPNESS = 1
# After an accepted trial, the search goes back to a saved layout with this chance.
_RESTART_CHANCE = 0.2
# After each swap, a trial ends with this chance, so most trials are a single swap.
_LAST_SWAP_CHANCE = 0.7
# A trial has this many swaps at most; more are almost never accepted.
_MAX_SWAPS = 10
# A trial runs in Python, so it counts as this many iterations of the compiled searches.
_ITERATIONS_PER_TRY = 50


def nested_annealing(problem: Problem, control: SearchControl) -> Outcome:
    """Anneal by random swaps, and return the best layout that was seen."""
    layout, random = Layout(problem), control.random()
    movable, bins = problem.movable(), np.flatnonzero(problem.rules.is_open)
    scale = layout.std_error_m[movable].mean()
    best = short_path = layout.save()
    best_cost = short_path_cost = layout.cost
    for progress, tries in control.budget.steps(_COOLING_STEPS, _ITERATIONS_PER_TRY):
        control.report(progress)
        cooling = (_END_TEMPERATURE / _START_TEMPERATURE) ** progress
        temperature = scale * _START_TEMPERATURE * cooling
        for _ in range(tries):
            swaps = min(random.geometric(_LAST_SWAP_CHANCE), _MAX_SWAPS)
            sources = layout.occupancy.bin_of[random.choice(movable, swaps)]
            targets = random.choice(bins, swaps)
            if len({*sources, *targets}) < 2 * swaps:
                continue
            items, new_bins = layout.swap_of(sources, targets)
            inner_allowance = -temperature * math.log(1 - random.random()) / _INNER_SHARPNESS
            outer_allowance = -temperature * math.log(1 - random.random()) / _OUTER_SHARPNESS
            if _walking_change(layout, items, new_bins) > inner_allowance:
                continue
            if not layout.attempt(items, new_bins, outer_allowance):
                continue
            if layout.cost < best_cost:
                best, best_cost = layout.save(), layout.cost
            # A good layout with a short path is one that is best when moving counts double.
            doubled = layout.cost + problem.move_weight * layout.terms.totals[LABOUR]
            if doubled < short_path_cost:
                short_path, short_path_cost = layout.save(), doubled
            # Early restarts go to the layout with a short path, and late ones to the best.
            draw = random.random()
            if draw < _RESTART_CHANCE * progress:
                layout.restore(best)
            elif draw < _RESTART_CHANCE:
                layout.restore(short_path)
    layout.restore(best)
    return layout.outcome()


def _walking_change(layout: Layout, items: list[int], bins: list[int]) -> float:
    """Return what moving the items to these bins would add to the walking."""
    change, count = layout.change, len(items)
    change.items[:count] = items
    change.new_bins[:count] = bins
    change.old_bins[:count] = layout.occupancy.bin_of[items]
    return price(layout.tours, layout.rules.stop_of, change, count, FAR)

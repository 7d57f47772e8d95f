"""The storage rules that every warehouse knows. None weighs what a move costs."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.layout import Arrangement
from pickwave.solvers.slotting.model.problem import Outcome, Problem

_MOST_TRIES = 200  # bins for one item


def by_frequency(problem: Problem, effort: SearchControl) -> Outcome:
    return _nearest_first(problem, problem.rules.picks, effort)


def by_cube_per_order(problem: Problem, effort: SearchControl) -> Outcome:
    """The least volume for each pick goes nearest. An unknown volume is taken as the median."""
    volumes = problem.rules.needs[:, 0].astype(float)
    volumes[volumes == 0] = np.median(volumes[volumes > 0]) if volumes.any() else 1
    return _nearest_first(problem, problem.rules.picks / volumes, effort)


def by_class(problem: Problem, effort: SearchControl) -> Outcome:
    """The zones are filled evenly, in order of picks. Within its zone, an item is anywhere."""
    state, rules, zones = Arrangement(problem, walks=False), problem.rules, problem.zones
    bins = effort.random().permutation(np.flatnonzero(rules.is_open))
    # Empty bins first, since they take one move and not two.
    bins = bins[(rules.owner[bins] != NONE).argsort(kind="stable")]
    ranked = _ranked(problem, rules.picks)
    ends = np.bincount(zones[bins], minlength=3).cumsum() * len(ranked) / len(bins)
    wanted = np.full(len(rules.home), NONE)
    wanted[ranked] = ends[:2].searchsorted(np.arange(len(ranked)), "right")
    free: dict[tuple[int, int], dict[int, None]] = defaultdict(dict)
    for bin_ in bins.tolist():
        if rules.owner[bin_] == NONE or wanted[rules.owner[bin_]] != zones[bin_]:
            free[zones[bin_], rules.offers[bin_, 2]][bin_] = None
    for done, item in enumerate(ranked.tolist()):
        effort.report(done / len(ranked))
        if state.is_at_cap or effort.budget.seconds_left() <= 0:
            break
        here = int(state.places.bin_of[item])
        if zones[here] != wanted[item] and rules.picks[item]:
            here = _move(state, item, free[wanted[item], rules.needs[item, 2]])
        if zones[here] == wanted[item]:
            free[zones[here], rules.offers[here, 2]].pop(here, None)
    return state.outcome()


def _nearest_first(problem: Problem, merit: Floats, effort: SearchControl) -> Outcome:
    """In order of merit, each item takes the nearest bin that no better one has."""
    state, rules, metres = Arrangement(problem, walks=False), problem.rules, problem.round_trips_m()
    free: dict[int, dict[int, None]] = defaultdict(dict)
    for bin_ in np.lexsort((rules.owner != NONE, metres)).tolist():
        if rules.is_open[bin_]:
            free[rules.offers[bin_, 2]][bin_] = None
    ranked = _ranked(problem, merit)
    for done, item in enumerate(ranked[merit[ranked] > 0].tolist()):
        effort.report(done / len(ranked))
        now_m = metres[state.places.bin_of[item]]
        nearest = islice(free[rules.needs[item, 2]], _MOST_TRIES)
        here = _move(state, item, (bin_ for bin_ in nearest if metres[bin_] < now_m))
        free[rules.offers[here, 2]].pop(here, None)
        if state.is_at_cap or effort.budget.seconds_left() <= 0:
            break
    return state.outcome()


def _ranked(problem: Problem, merit: Floats) -> Indices:
    movable = problem.movable()
    return movable[(-merit[movable]).argsort(kind="stable")]


def _move(state: Arrangement, item: int, bins: Iterable[int]) -> int:
    """Trade places with the first of the bins that the rules allow. Returns the item's bin."""
    for bin_ in islice(bins, _MOST_TRIES):
        if state.attempt(*state.exchange([int(state.places.bin_of[item])], [bin_])):
            break
    return int(state.places.bin_of[item])

"""The classic storage rules: by frequency, by cube per order, and ABC. None prices a move."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.layout import Layout
from pickwave.solvers.slotting.model.occupancy import STORAGE_CLASS, VOLUME
from pickwave.solvers.slotting.model.problem import ZONE_C, ZONE_COUNT, Outcome, Problem

# An item tries this many bins and then stays, so that one that fits nowhere takes little time.
_MAX_TRIES = 200

_OrderedBins = dict[int, None]  # a set that keeps its order


def by_frequency(problem: Problem, control: SearchControl) -> Outcome:
    """Give the most picked items the nearest bins."""
    return _nearest_first(problem, problem.rules.picks, control)


def by_cube_per_order(problem: Problem, control: SearchControl) -> Outcome:
    """Give the items with the least volume for each pick the nearest bins.

    An unknown volume is taken to be the median.
    """
    volumes = problem.rules.needs[:, VOLUME].astype(float)
    volumes[volumes == 0] = np.median(volumes[volumes > 0]) if volumes.any() else 1
    return _nearest_first(problem, problem.rules.picks / volumes, control)


def by_class(problem: Problem, control: SearchControl) -> Outcome:
    """Fill the zones evenly, in order of picks. Within its zone, an item gets a random bin."""
    layout = Layout(problem, with_tours=False)
    rules, zones = problem.rules, problem.zones
    bins = control.random().permutation(np.flatnonzero(rules.is_open))
    # Empty bins come first, since they take one move and not two.
    bins = bins[(rules.home_item[bins] != NONE).argsort(kind="stable")]
    ranked = _ranked(problem, rules.picks)
    ends = np.bincount(zones[bins], minlength=ZONE_COUNT).cumsum() * len(ranked) / len(bins)
    wanted_zone = np.full(len(rules.home), NONE)
    wanted_zone[ranked] = ends[:ZONE_C].searchsorted(np.arange(len(ranked)), "right")
    # By zone and storage class, the bins that hold nothing that belongs in their zone.
    available: dict[tuple[int, int], _OrderedBins] = defaultdict(dict)
    for bin_ in bins.tolist():
        if rules.home_item[bin_] == NONE or wanted_zone[rules.home_item[bin_]] != zones[bin_]:
            available[zones[bin_], rules.offers[bin_, STORAGE_CLASS]][bin_] = None
    for done, item in enumerate(ranked.tolist()):
        control.report(done / len(ranked))
        if layout.is_at_cap or control.budget.seconds_left() <= 0:
            break
        bin_ = int(layout.occupancy.bin_of[item])
        zone = wanted_zone[item]
        if zones[bin_] != zone and rules.picks[item]:
            bin_ = _move_to_first(layout, item, available[zone, rules.needs[item, STORAGE_CLASS]])
        if zones[bin_] == zone:
            available[zone, rules.offers[bin_, STORAGE_CLASS]].pop(bin_, None)
    return layout.outcome()


def _nearest_first(problem: Problem, scores: Floats, control: SearchControl) -> Outcome:
    """Let each item, from the highest score down, take the nearest bin that no earlier one has."""
    layout = Layout(problem, with_tours=False)
    rules, metres = problem.rules, problem.round_trips_m()
    available: dict[int, _OrderedBins] = defaultdict(dict)  # by storage class, nearest first
    for bin_ in np.lexsort((rules.home_item != NONE, metres)).tolist():
        if rules.is_open[bin_]:
            available[rules.offers[bin_, STORAGE_CLASS]][bin_] = None
    ranked = _ranked(problem, scores)
    for done, item in enumerate(ranked[scores[ranked] > 0].tolist()):
        control.report(done / len(ranked))
        now_m = metres[layout.occupancy.bin_of[item]]
        nearest = islice(available[rules.needs[item, STORAGE_CLASS]], _MAX_TRIES)
        taken = _move_to_first(layout, item, (bin_ for bin_ in nearest if metres[bin_] < now_m))
        available[rules.offers[taken, STORAGE_CLASS]].pop(taken, None)
        if layout.is_at_cap or control.budget.seconds_left() <= 0:
            break
    return layout.outcome()


def _ranked(problem: Problem, scores: Floats) -> Indices:
    """Return the movable items, the highest score first."""
    movable = problem.movable()
    return movable[(-scores[movable]).argsort(kind="stable")]


def _move_to_first(layout: Layout, item: int, bins: Iterable[int]) -> int:
    """Swap the item into the first of the bins that the rules allow, and return where it now is."""
    for bin_ in islice(bins, _MAX_TRIES):
        if layout.attempt(*layout.swap_of([int(layout.occupancy.bin_of[item])], [bin_])):
            break
    return int(layout.occupancy.bin_of[item])

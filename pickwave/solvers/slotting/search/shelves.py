"""The problem of families on shelves, where a pick costs the walk to its bin and back (Xie et al.).

The shelves lie end to end as one row of *places*. Each place holds one *unit*: an item, or a dummy
that stands for an empty bin. A unit without a family is a family of its own.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.layout import Layout
from pickwave.solvers.slotting.model.occupancy import MAX_RUNS, STORAGE_CLASS, Rules
from pickwave.solvers.slotting.model.problem import Outcome, Problem, trips_between

# This takes the place of a storage class for a bin that may not be rearranged. NONE is a class.
_FIXED = NONE - 1


class Shelves(NamedTuple):
    """Family `f` has the units `first[f]` up to `first[f + 1]`, the most picked first."""

    shelf: Indices
    """Each place's shelf."""
    shelf_start: Indices
    """Each shelf's first place, and then the number of places."""
    metres: Floats
    """The walk to each place and back."""
    family: Indices
    """Each unit's family."""
    first: Indices
    picks: Floats
    """Each unit's share of all picks."""


# A method for this problem returns each place's family, or None if the families do not all fit.
ShelfMethod = Callable[[Shelves, SearchControl], Indices | None]


def on_shelves(method: ShelfMethod, problem: Problem, control: SearchControl) -> Outcome:
    """Lay each storage class out afresh with a shelf method, whatever the moves cost."""
    rules, metres = problem.rules, problem.round_trips_m()
    target = rules.home.copy()
    classes = _rows_by_class(rules)
    for n, budget in enumerate(control.budget.split(len(classes))):
        bins = np.concatenate(classes[n])
        shelves, item_of_unit = _as_shelves(rules, classes[n], metres)
        stage = control.stage(n / len(classes), (n + 1) / len(classes), budget)
        families = method(shelves, stage)
        if families is not None:
            is_item = item_of_unit != NONE
            target[item_of_unit[is_item]] = bins[places_of_units(shelves, families)][is_item]
    return _allowed_part(problem, target)


def places_of_units(shelves: Shelves, families: Indices) -> Indices:
    """Return each unit's place, given each place's family. The more picked get the nearer ones."""
    return np.lexsort((shelves.metres, families)).astype(np.int32)


def fill_greedily(shelves: Shelves) -> Indices | None:
    """Fill shelf after shelf with the most picked families, and return each place's family."""
    sizes = np.diff(shelves.first)
    picks_per_unit = np.add.reduceat(shelves.picks, shelves.first[:-1]) / sizes
    by_picks = (-picks_per_unit).argsort().tolist()
    families = _fill(shelves, by_picks)
    if families is None:
        # The most picked have left the largest no room, so the largest go first.
        families = _fill(shelves, sorted(by_picks, key=lambda family: -sizes[family]))
    return families


def _fill(shelves: Shelves, order: list[int]) -> Indices | None:
    """Fill the nearest shelf first, each time with the first family that needs no third shelf."""
    sizes = np.diff(shelves.first)
    rows = list(map(range, shelves.shelf_start[:-1], shelves.shelf_start[1:]))
    # Both lists are reversed, so that what comes next is taken from their ends.
    free_rows = sorted(rows, key=lambda row: shelves.metres[row].mean())[::-1]
    waiting = order[::-1]
    families = np.zeros(len(shelves.shelf), np.int32)
    while waiting:
        room = sum(map(len, free_rows[-MAX_RUNS:]))
        fitting = (n for n in reversed(range(len(waiting))) if sizes[waiting[n]] <= room)
        index = next(fitting, None)
        if index is None:
            return None
        family = waiting.pop(index)
        left = sizes[family]
        while left:
            row = free_rows.pop()
            families[row[:left]] = family
            if left < len(row):
                free_rows.append(row[left:])
            left -= min(left, len(row))
    return families


def _as_shelves(rules: Rules, rows: list[list[int]], metres: Floats) -> tuple[Shelves, Indices]:
    """Return the problem for these rows of bins, and each unit's item or NONE."""
    bins = np.concatenate(rows)
    items = rules.home_item[bins]
    picks = np.where(items == NONE, 0, rules.picks[items])
    # A unit without a family gets a negative number that no other has.
    family = np.where(rules.family[items] == NONE, -1 - bins, rules.family[items])
    units = np.lexsort((-picks, family))
    _, first, family_of_unit = np.unique(family[units], return_index=True, return_inverse=True)
    sizes = list(map(len, rows))
    shelves = Shelves(
        shelf=np.repeat(np.arange(len(sizes), dtype=np.int32), sizes),
        shelf_start=np.cumsum([0, *sizes]).astype(np.int32),
        metres=metres[bins],
        family=family_of_unit.astype(np.int32),
        first=np.append(first, len(bins)).astype(np.int32),
        picks=picks[units],
    )
    return shelves, items[units]


def _rows_by_class(rules: Rules) -> list[list[list[int]]]:
    """Return, for each storage class, the unbroken rows of bins that may be rearranged."""
    class_of = np.where(rules.is_open, rules.offers[:, STORAGE_CLASS], _FIXED)
    # A family moves whole or not at all, so one that spans classes or closed bins stays.
    for family in range(len(rules.max_runs) - 1):
        homes = rules.home[rules.family[:-1] == family]
        if len(set(class_of[homes].tolist())) > 1:
            class_of[homes] = _FIXED
    class_of = np.append(class_of, _FIXED)  # for the missing neighbour at the end of a shelf
    rows = defaultdict(list)
    for bin_ in np.flatnonzero(class_of != _FIXED).tolist():
        if class_of[rules.neighbours[bin_, 0]] != class_of[bin_]:
            row = [bin_]
            while class_of[after := int(rules.neighbours[row[-1], 1])] == class_of[bin_]:
                row.append(after)
            rows[class_of[bin_]].append(row)
    return list(rows.values())


def _allowed_part(problem: Problem, target: Indices) -> Outcome:
    """Return the whole target layout if the rules allow it, or else the trips that they allow."""
    layout = Layout(problem, with_tours=False)
    home = problem.rules.home
    moved = np.flatnonzero(target != home).astype(np.int32)
    if not layout.attempt(moved, target[moved]):
        for trip in trips_between(home, target):
            layout.attempt(trip, target[trip])
    return layout.outcome()

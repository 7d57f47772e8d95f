"""Families on shelves, where a pick costs the walk to its bin and back (Xie et al.).

Shelves lie end to end as one row of *places*. Each place holds one *unit*: an item, or the
emptiness of a bin. A unit without a family is a family of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.layout import Arrangement
from pickwave.solvers.slotting.model.problem import Outcome, Problem, trips_between


class Shelves(NamedTuple):
    """Family `f` has the units `first[f]` up to `first[f + 1]`, the most picked first."""

    shelf: Indices
    heads: Indices
    """Each shelf's first place, and then the number of places."""
    metres: Floats
    family: Indices
    first: Indices
    picks: Floats


Arranger = Callable[
    [Shelves, SearchControl], Indices | None
]  # each place's family, if they all fit


def on_shelves(arrange: Arranger, problem: Problem, effort: SearchControl) -> Outcome:
    """Arrange each storage class afresh, whatever the moves cost."""
    rules, metres = problem.rules, problem.round_trips_m()
    target, classes = rules.home.copy(), list(_rows_by_class(problem))
    for n, budget in enumerate(effort.budget.split(len(classes))):
        bins = np.concatenate(classes[n])
        items = rules.owner[bins]
        picks = np.where(items == NONE, 0, rules.picks[items])
        family = np.where(rules.family[items] == NONE, -1 - bins, rules.family[items])
        units = np.lexsort((-picks, family))
        _, first, numbers = np.unique(family[units], return_index=True, return_inverse=True)
        sizes = list(map(len, classes[n]))
        shelves = Shelves(
            np.repeat(np.arange(len(sizes), dtype=np.int32), sizes),
            np.cumsum([0, *sizes]).astype(np.int32),
            metres[bins],
            numbers.astype(np.int32),
            np.append(first, len(bins)).astype(np.int32),
            picks[units],
        )
        found = arrange(shelves, effort.stage(n / len(classes), (n + 1) / len(classes), budget))
        if found is not None:
            is_item = items[units] != NONE
            target[items[units][is_item]] = bins[places_of_units(shelves, found)][is_item]
    return _adopt(problem, target)


def places_of_units(shelves: Shelves, families: Indices) -> Indices:
    """Within a family, the more picked get the nearer places."""
    return np.lexsort((shelves.metres, families)).astype(np.int32)


def snake(shelves: Shelves) -> Indices | None:
    """Fill shelf after shelf, each time with the most picked family that needs at most two."""
    sizes, heads = np.diff(shelves.first), shelves.heads
    waiting = (-np.add.reduceat(shelves.picks, shelves.first[:-1]) / sizes).argsort().tolist()
    # The largest go first if the most picked leave them no room.
    for queue in waiting, sorted(waiting, key=lambda family: -sizes[family]):
        rows = sorted(map(range, heads[:-1], heads[1:]), key=lambda r: shelves.metres[r].mean())
        rows, families, queue = rows[::-1], np.zeros(len(shelves.shelf), np.int32), queue[::-1]
        while queue:
            room = sum(map(len, rows[-2:]))
            fitting = (n for n in range(len(queue) - 1, -1, -1) if sizes[queue[n]] <= room)
            if (n := next(fitting, None)) is None:
                break
            family = queue.pop(n)
            left = sizes[family]
            while left:
                row = rows.pop()
                families[row[:left]] = family
                rows += [row[left:]] if left < len(row) else []
                left -= min(left, len(row))
        if not queue:
            return families
    return None


def _rows_by_class(problem: Problem) -> Iterator[list[list[int]]]:
    """Unbroken rows of bins that may be rearranged. A family moves whole, or not at all."""
    rules = problem.rules
    kind = np.where(rules.is_open, rules.offers[:, 2], NONE - 1)
    for family in range(len(rules.most_runs) - 1):
        homes = rules.home[rules.family[:-1] == family]
        if len(set(kind[homes].tolist())) > 1:
            kind[homes] = NONE - 1
    kind, rows = np.append(kind, NONE - 1), defaultdict(list)
    for bin_ in np.flatnonzero(kind >= NONE).tolist():
        if kind[rules.beside[bin_, 0]] != kind[bin_]:
            row = [bin_]
            while kind[after := int(rules.beside[row[-1], 1])] == kind[bin_]:
                row.append(after)
            rows[kind[bin_]].append(row)
    yield from rows.values()


def _adopt(problem: Problem, target: Indices) -> Outcome:
    """The whole layout if the rules allow it, or else those of its trips that they do."""
    state, rules = Arrangement(problem, walks=False), problem.rules
    moved = np.flatnonzero(target != rules.home).astype(np.int32)
    if not state.attempt(moved, target[moved]):
        for trip in trips_between(rules.home, target):
            state.attempt(trip, target[trip])
    return state.outcome()

"""A slotting problem as the methods see it, and their answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.floor.stops import END, START, StopMatrix
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.slotting.model.occupancy import Places, Rules


@dataclass(frozen=True)
class Problem:
    """Minimise the rounds' weighted walking, plus `move_weight` times the mover's labour."""

    matrix: StopMatrix
    rules: Rules
    rounds: Sequence[Sequence[int]]
    """For each round, its distinct items."""
    weights: Floats
    handling_m: Floats
    """What moving each item takes, as metres of walking."""
    move_weight: float
    most_moves: int
    most_labour_m: float
    caution: float
    """By how many standard errors of its saving a move must beat its cost."""
    policy: Policy
    zones: Indices
    """Each bin's class for the ABC rule: 0, 1 or 2."""

    def movable(self) -> Indices:
        at = self.rules.home
        loose = self.rules.is_open[at] | (self.rules.stop_of[at] == START)
        return np.flatnonzero(loose).astype(np.int32)

    def round_trips_m(self) -> Floats:
        return round_trips_m(self.matrix, self.rules.stop_of)


class Outcome(NamedTuple):
    bin_of: Indices
    trips: list[list[int]]
    """The cycles and chains, in the mover's order. Each item displaces the next of its trip."""


def trips_between(before: Indices, after: Indices, order: Sequence[int] = ()) -> list[list[int]]:
    """The chains and cycles that lead from one layout to the other, begun in this `order`."""
    moved = np.flatnonzero(before != after).tolist()
    left = dict(zip(before[moved].tolist(), moved, strict=True))
    entered, trips = set(after[moved].tolist()), []
    for first in order or sorted(moved, key=lambda item: before[item] in entered):
        trip, bin_ = [], int(before[first])
        while bin_ in left:
            trip.append(left.pop(bin_))
            bin_ = int(after[trip[-1]])
        trips += [trip] if trip else []
    return trips


def round_trips_m(matrix: StopMatrix, stops: Indices) -> Floats:
    return np.array(matrix.distances[START, stops] + matrix.distances[stops, END], np.float64)


def places_of(rules: Rules, bin_of: Indices) -> Places:
    item_at = np.full(len(rules.stop_of) + 1, NONE, np.int32)
    item_at[bin_of] = np.arange(len(bin_of))
    family = rules.family[:-1]
    begins_run = (family != NONE) & (rules.family[item_at[rules.beside[bin_of, 0]]] != family)
    begins_run &= rules.stop_of[bin_of] != START
    runs = np.bincount(family[begins_run], minlength=len(rules.most_runs)).astype(np.int32)
    aisles = len(rules.most_picks)
    picks = np.bincount(rules.aisle[bin_of] % aisles, rules.picks, aisles).astype(float)
    return Places(bin_of.copy(), item_at, runs, picks)

"""A slotting problem as the methods see it, and their answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.floor.stops import END, START, StopMatrix
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.slotting.model.occupancy import Occupancy, Rules

# The classes of the ABC rule, as `Problem.zones` numbers them.
ZONE_A, ZONE_B, ZONE_C = range(3)
ZONE_COUNT = 3


@dataclass(frozen=True)
class Problem:
    """Minimise the rounds' weighted walking, plus `move_weight` times the mover's labour."""

    matrix: StopMatrix
    rules: Rules
    rounds: Sequence[Sequence[int]]
    """Each round's distinct items."""
    weights: Floats
    """How often each round is walked."""
    handling_m: Floats
    """The time that it takes to move each item, as metres of walking."""
    move_weight: float
    max_moves: int
    max_labour_m: float
    margin_std_errors: float
    """A move must beat its cost by this many standard errors of its saving."""
    policy: Policy
    zones: Indices
    """Each bin's class for the ABC rule."""

    def movable(self) -> Indices:
        """Return the items that may move: those in open bins, and those waiting to be put away."""
        home = self.rules.home
        may_move = self.rules.is_open[home] | (self.rules.stop_of[home] == START)
        return np.flatnonzero(may_move).astype(np.int32)

    def round_trips_m(self) -> Floats:
        """Return, for each bin, the walk from the start to the bin and on to the end."""
        return round_trips_m(self.matrix, self.rules.stop_of)

    def no_moves(self) -> "Outcome":
        """Return the outcome that keeps today's layout."""
        return Outcome(self.rules.home, [])


class Outcome(NamedTuple):
    """A method's answer: a layout, and the trips that lead to it."""

    bin_of: Indices
    trips: list[list[int]]
    """The cycles and chains, in the mover's order. Each item displaces the next of its trip."""


def trips_between(before: Indices, after: Indices, order: Sequence[int] = ()) -> list[list[int]]:
    """Return the chains and cycles that lead from one layout to the other.

    If `order` is given, a trip begins with whichever of its items comes first there.
    """
    moved = np.flatnonzero(before != after).tolist()
    item_leaving = dict(zip(before[moved].tolist(), moved, strict=True))
    if not order:
        # A chain must begin at the bin that nothing enters, so those items come first.
        entered = set(after[moved].tolist())
        order = sorted(moved, key=lambda item: before[item] in entered)
    trips = []
    for first in order:
        trip = []
        bin_ = int(before[first])
        while bin_ in item_leaving:
            trip.append(item_leaving.pop(bin_))
            bin_ = int(after[trip[-1]])
        if trip:
            trips.append(trip)
    return trips


def round_trips_m(matrix: StopMatrix, stops: Indices) -> Floats:
    """Return, for each stop, the walk from the start to the stop and on to the end."""
    return np.array(matrix.distances[START, stops] + matrix.distances[stops, END], np.float64)


def occupancy_of(rules: Rules, bin_of: Indices) -> Occupancy:
    """Count the runs and the aisles' picks of a layout from scratch."""
    item_at = np.full(len(rules.stop_of) + 1, NONE, np.int32)
    item_at[bin_of] = np.arange(len(bin_of))
    family = rules.family[:-1]
    family_before = rules.family[item_at[rules.neighbours[bin_of, 0]]]
    begins_run = (family != NONE) & (family_before != family) & (rules.stop_of[bin_of] != START)
    runs = np.bincount(family[begins_run], minlength=len(rules.max_runs)).astype(np.int32)
    aisles = len(rules.max_picks)
    # The remainder turns NONE into the spare last entry.
    picks = np.bincount(rules.aisle[bin_of] % aisles, rules.picks, aisles).astype(float)
    return Occupancy(bin_of.copy(), item_at, runs, picks)

"""The trips that affinity slotting has accepted, priced on the log's real tours."""

from itertools import chain

import numpy as np

from pickwave.solvers.compiled import Floats, Indices
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.slotting.costs.layout import Layout
from pickwave.solvers.slotting.costs.tours import relocate
from pickwave.solvers.slotting.model.problem import Problem
from pickwave.solvers.slotting.search.shared_bins import Capacities, Reservations, shared_trips


class MovePlan:
    """The accepted trips, in the mover's order. An item is on one trip at most."""

    def __init__(self, problem: Problem) -> None:
        rules = problem.rules
        self._problem = problem
        # A Layout cannot share bins, so only its tours are kept up to date.
        today = Layout(problem)
        self.tours = today.tours
        self.std_error_m = today.std_error_m
        self.margin_m = today.terms.margin_m
        self.capacities = Capacities(rules)
        self.reservations = Reservations(rules, self.capacities, today.occupancy.aisle_picks)
        self.bin_of = rules.home.copy()
        self.may_move = rules.is_open[rules.home]
        self.trips: list[list[int]] = []
        self.moves_left = problem.max_moves
        self.labour_left_m = problem.max_labour_m - float(problem.matrix.distances[START, END])
        # Before trip `t`, the mover walks from `_exits[t]` to `_entries[t]`.
        self._exits = [START]
        self._entries = [END]

    def labours_m(self, items: Indices, bins: Indices) -> Floats:
        """Return the handling and carrying of each item to its bin. The arrays are broadcast."""
        rules, distances = self._problem.rules, self._problem.matrix.distances
        carried = distances[rules.stop_of[rules.home[items]], rules.stop_of[bins]]
        return np.where(rules.home[items] == bins, 0, self._problem.handling_m[items] + carried)

    def add_paying_trips(self, target: Indices) -> None:
        """Make all the trips to a layout, then take back each that does not pay or does not fit."""
        home = self._problem.rules.home
        trips = shared_trips(self._problem.rules, self.bin_of, target)
        self._relocate(list(chain(*trips)), home, target)
        for trip in sorted(trips, key=lambda trip: -self._gain_m(trip, target) / len(trip)):
            if not self._accept(trip, target):
                self._relocate(trip, target, home)

    def _gain_m(self, trip: list[int], target: Indices) -> float:
        """Return the net gain of a trip that the tours already reflect, without the walk to it."""
        home = self._problem.rules.home
        saving = self._relocate(trip, target, home)
        self._relocate(trip, home, target)
        labour = self.labours_m(np.array(trip), target[trip]).sum()
        return float(saving - self.margin_m[trip].sum() - self._problem.move_weight * labour)

    def _accept(self, trip: list[int], target: Indices) -> bool:
        """Insert the trip into the mover's path if it pays and fits, and return whether it does."""
        rules, distances = self._problem.rules, self._problem.matrix.distances
        gain_m = self._gain_m(trip, target)
        entry = int(rules.stop_of[rules.home[trip[0]]])
        exit_ = int(rules.stop_of[target[trip[-1]]])
        detours = distances[self._exits, entry] + distances[exit_, self._entries]
        detours -= distances[self._exits, self._entries]
        position, detour_m = int(detours.argmin()), float(detours.min())
        labour_m = detour_m + self.labours_m(np.array(trip), target[trip]).sum()
        if len(trip) > self.moves_left or labour_m > self.labour_left_m:
            return False
        if gain_m <= self._problem.move_weight * detour_m:
            return False
        if not self.reservations.reserve(trip, target):
            return False
        self.trips.insert(position, trip)
        self._entries.insert(position, entry)
        self._exits.insert(position + 1, exit_)
        self.bin_of[trip] = target[trip]
        self.may_move[trip] = False
        self.moves_left -= len(trip)
        self.labour_left_m -= labour_m
        return True

    def _relocate(self, items: list[int], old: Indices, new: Indices) -> float:
        """Move the items between bins in the tours, and return what that adds to the walking."""
        stop_of = self._problem.rules.stop_of
        return sum(
            relocate(self.tours, item, stop_of[old[item]], stop_of[new[item]])
            for item in np.array(items, np.int32)
        )

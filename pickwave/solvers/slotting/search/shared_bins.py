"""Bins that SKUs share: what room each takes, and trips that never overfill one.

A bin is shared only if its volume is limited, and only by SKUs whose volume is known.
"""

from collections import defaultdict

import numpy as np

from pickwave.solvers.affinity.problem import FORBIDDEN, MOST_ROOM
from pickwave.solvers.compiled import Floats, Indices, Integers
from pickwave.solvers.slotting.model.occupancy import Rules

_VOLUME, _WEIGHT, _CLASS, _SKU = range(4)


class Room:
    """Volume and weight. What may not share a bin is taken to fill its volume."""

    def __init__(self, rules: Rules) -> None:
        self._rules, bins = rules, len(rules.stop_of)
        self._is_limited = rules.offers[:, _VOLUME] < MOST_ROOM
        self.limits: Integers = np.minimum(rules.offers[:, :_CLASS], MOST_ROOM)
        self.limits[~self._is_limited, _VOLUME] = 1
        self._today = rules.needs[:, _SKU] * bins + rules.home
        self._takes_more = rules.is_open.copy()
        self._overfull = np.zeros(bins, bool)
        # A bin that several SKUs overfill today takes no more, though they may leave it.
        self._overfull[:] = (self.loads(rules.home) > self.limits).any(axis=1)
        self._takes_more &= ~self._overfull

    def sizes(self, items: Indices, bins: Indices) -> Integers:
        """Of each item in its bin, as the two arrays broadcast; FORBIDDEN where it may not go."""
        rules = self._rules
        needs, offers, limits = rules.needs[items], rules.offers[bins], self.limits[bins]
        sizes = np.minimum(needs[..., :_CLASS], limits)
        is_alone = (needs[..., _VOLUME] == 0) | ~self._is_limited[bins]
        sizes[..., _VOLUME] = np.where(is_alone, limits[..., _VOLUME], sizes[..., _VOLUME])
        is_home = rules.home[items] == bins
        may_enter = self._takes_more[bins] & (needs[..., _CLASS] == offers[..., _CLASS])
        may_enter = may_enter & (needs[..., :_CLASS] <= offers[..., :_CLASS]).all(axis=-1)
        may_enter &= ~np.isin(needs[..., _SKU] * len(self.limits) + bins, self._today)
        sizes[is_home & self._overfull[bins]] = 0
        sizes[~(is_home | may_enter)] = FORBIDDEN
        return np.asarray(sizes)

    def loads(self, bin_of: Indices) -> Integers:
        loads = np.zeros_like(self.limits)
        np.add.at(loads, bin_of, self.sizes(np.arange(len(bin_of), dtype=np.int32), bin_of))
        return loads


class Ledger:
    """Counts what each accepted trip adds, and not what it frees.

    So any of the trips may be left out, and the rest made in any order.
    """

    def __init__(self, rules: Rules, room: Room, aisle_picks: Floats) -> None:
        self._rules, self._room = rules, room
        self.free = room.limits - room.loads(rules.home)
        self._free_picks = rules.most_picks - aisle_picks
        self._arrivals: set[tuple[int, int]] = set()

    def accept(self, trip: list[int], bin_of: Indices) -> bool:
        rules, items = self._rules, np.array(trip, np.int32)
        ends, signs = np.append(bin_of[items], rules.home[items]), np.repeat([1, -1], len(trip))
        both = np.tile(items, 2)
        bins, which = np.unique(ends, return_inverse=True)
        loads = np.zeros((len(bins), 2), np.int64)
        np.add.at(loads, which, signs[:, None] * self._room.sizes(both, ends))
        aisles = len(self._free_picks)
        picks = np.bincount(rules.aisle[ends] % aisles, signs * rules.picks[both], aisles)
        arrivals = {(int(rules.needs[item, _SKU]), int(bin_of[item])) for item in trip}
        if (loads > self.free[bins]).any() or (picks > self._free_picks).any():
            return False
        if arrivals & self._arrivals:  # two holdings of a SKU would become one
            return False
        self.free[bins] -= np.maximum(loads, 0)
        self._free_picks -= np.maximum(picks, 0)
        self._arrivals |= arrivals
        return True


def shared_trips(rules: Rules, before: Indices, after: Indices) -> list[list[int]]:
    """Chains and cycles that each pass a bin once. An item displaces the nearest larger in size."""
    moved, volume = np.flatnonzero(before != after), rules.needs[:, _VOLUME]
    leaving: dict[int, list[int]] = defaultdict(list)
    for item in moved[volume[moved].argsort(kind="stable")].tolist():
        leaving[before[item]].append(item)
    bins = len(rules.stop_of)
    surplus = np.bincount(before[moved], minlength=bins) - np.bincount(after[moved], minlength=bins)
    trips = []
    # Chains begin where more leave than come. What is then left is cycles.
    for first in [*np.repeat(np.arange(bins), np.maximum(surplus, 0)).tolist(), *before[moved]]:
        path, trip = [int(first)], list[int]()
        while waiting := leaving[path[-1]]:
            larger = (
                n for n, item in enumerate(waiting) if trip and volume[item] >= volume[trip[-1]]
            )
            trip.append(waiting.pop(next(larger, len(waiting) - 1 if trip else 0)))
            if (to := int(after[trip[-1]])) in path:
                cut = path.index(to)
                trips.append(trip[cut:])
                del trip[cut:], path[cut + 1 :]
            else:
                path.append(to)
        trips += [trip] if trip else []
    return trips

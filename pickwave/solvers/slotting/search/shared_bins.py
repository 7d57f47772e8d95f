"""Bins that SKUs share: the room that each item takes, and trips that never overfill a bin.

A bin is shared only if its volume is limited, and only by SKUs whose volume is known.
"""

from collections import defaultdict

import numpy as np

from pickwave.solvers.affinity.problem import FORBIDDEN, MAX_ROOM
from pickwave.solvers.compiled import Floats, Indices, Integers
from pickwave.solvers.slotting.model.occupancy import SKU, STORAGE_CLASS, VOLUME, WEIGHT, Rules

_SIZES = slice(VOLUME, WEIGHT + 1)  # the columns of a size: volume and weight


class Capacities:
    """The bins' limits on volume and weight, and how much of them each item would take.

    An item that may not share a bin is taken to fill its volume.
    """

    def __init__(self, rules: Rules) -> None:
        bins = len(rules.stop_of)
        self._rules = rules
        self._is_limited = rules.offers[:, VOLUME] < MAX_ROOM
        self.limits: Integers = np.minimum(rules.offers[:, _SIZES], MAX_ROOM)
        self.limits[~self._is_limited, VOLUME] = 1
        # Each pair of a SKU and a bin that holds it today, as one number.
        self._sku_bin_pairs = rules.needs[:, SKU] * bins + rules.home
        # A bin that several SKUs overfill today takes no more, though they may leave it.
        # `loads` reads both these arrays, so at first they say that no bin is overfull.
        self._takes_more = rules.is_open.copy()
        self._is_overfull = np.zeros(bins, bool)
        self._is_overfull[:] = (self.loads(rules.home) > self.limits).any(axis=1)
        self._takes_more &= ~self._is_overfull

    def sizes(self, items: Indices, bins: Indices) -> Integers:
        """Return each item's size in its bin, or FORBIDDEN. The two arrays are broadcast."""
        rules = self._rules
        needs, offers, limits = rules.needs[items], rules.offers[bins], self.limits[bins]
        sizes = np.minimum(needs[..., _SIZES], limits)
        fills_bin = (needs[..., VOLUME] == 0) | ~self._is_limited[bins]
        sizes[..., VOLUME] = np.where(fills_bin, limits[..., VOLUME], sizes[..., VOLUME])
        is_home = rules.home[items] == bins
        is_same_class = needs[..., STORAGE_CLASS] == offers[..., STORAGE_CLASS]
        is_small_enough = (needs[..., _SIZES] <= offers[..., _SIZES]).all(axis=-1)
        holds_sku = np.isin(needs[..., SKU] * len(self.limits) + bins, self._sku_bin_pairs)
        may_enter = self._takes_more[bins] & is_same_class & is_small_enough & ~holds_sku
        sizes[is_home & self._is_overfull[bins]] = 0
        sizes[~(is_home | may_enter)] = FORBIDDEN
        return np.asarray(sizes)

    def loads(self, bin_of: Indices) -> Integers:
        """Return the volume and the weight in each bin of a layout."""
        loads = np.zeros_like(self.limits)
        np.add.at(loads, bin_of, self.sizes(np.arange(len(bin_of), dtype=np.int32), bin_of))
        return loads


class Reservations:
    """The room in bins and aisles that the accepted trips have not yet reserved.

    A trip reserves what it adds, and gives back nothing that it frees. So any of the trips may be
    left out, and the rest made in any order.
    """

    def __init__(self, rules: Rules, capacities: Capacities, aisle_picks: Floats) -> None:
        self._rules = rules
        self._capacities = capacities
        self.free = capacities.limits - capacities.loads(rules.home)
        self._free_picks = rules.max_picks - aisle_picks
        self._arrivals: set[tuple[int, int]] = set()  # pairs of a SKU and the bin that it enters

    def reserve(self, trip: list[int], bin_of: Indices) -> bool:
        """Reserve room for the trip if there is enough, and return whether there was."""
        rules, items = self._rules, np.array(trip, np.int32)
        # Each item counts twice: as entering its new bin, and as leaving its home.
        items_twice = np.tile(items, 2)
        ends = np.append(bin_of[items], rules.home[items])
        signs = np.repeat([1, -1], len(trip))
        bins, index_of_end = np.unique(ends, return_inverse=True)
        loads = np.zeros((len(bins), 2), np.int64)
        np.add.at(loads, index_of_end, signs[:, None] * self._capacities.sizes(items_twice, ends))
        aisles = len(self._free_picks)
        picks = np.bincount(rules.aisle[ends] % aisles, signs * rules.picks[items_twice], aisles)
        if (loads > self.free[bins]).any() or (picks > self._free_picks).any():
            return False
        arrivals = {(int(rules.needs[item, SKU]), int(bin_of[item])) for item in trip}
        if arrivals & self._arrivals:  # two holdings of a SKU would become one
            return False
        self.free[bins] -= np.maximum(loads, 0)
        self._free_picks -= np.maximum(picks, 0)
        self._arrivals |= arrivals
        return True


def shared_trips(rules: Rules, before: Indices, after: Indices) -> list[list[int]]:
    """Return chains and cycles between two layouts with shared bins. None passes a bin twice."""
    moved = np.flatnonzero(before != after)
    volume = rules.needs[:, VOLUME]
    leaving: dict[int, list[int]] = defaultdict(list)  # each bin's items, smallest first
    for item in moved[volume[moved].argsort(kind="stable")].tolist():
        leaving[before[item]].append(item)
    bins = len(rules.stop_of)
    surplus = np.bincount(before[moved], minlength=bins) - np.bincount(after[moved], minlength=bins)
    # Chains begin at bins that more items leave than enter. What is then left forms cycles.
    chain_starts = np.repeat(np.arange(bins), np.maximum(surplus, 0)).tolist()
    trips = []
    for start in [*chain_starts, *before[moved]]:
        path = [int(start)]
        trip: list[int] = []
        while waiting := leaving[path[-1]]:
            index = _displaced(waiting, trip[-1], volume) if trip else 0
            trip.append(waiting.pop(index))
            to = int(after[trip[-1]])
            if to in path:  # the end of the trip is a cycle, which becomes a trip of its own
                cut = path.index(to)
                trips.append(trip[cut:])
                del trip[cut:], path[cut + 1 :]
            else:
                path.append(to)
        if trip:
            trips.append(trip)
    return trips


def _displaced(waiting: list[int], arriving: int, volume: Integers) -> int:
    """Return the index of the smallest item that makes room for another, or else of the largest."""
    for index, item in enumerate(waiting):
        if volume[item] >= volume[arriving]:
            return index
    return len(waiting) - 1

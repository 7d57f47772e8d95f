"""The mover's path, kept up to date through a search.

A *trip* is a cycle or a chain: take an item, carry it to its new bin, take what is there, and
so on until a bin is empty. Trips form a ring, each known by its first item. The last index
stands for the depot, which is entered at END and left at START.
"""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import FAR, NONE, Indices, Matrix, inlined, kernel, wide
from pickwave.solvers.floor.stops import END, START

_MOST_GAPS = 800  # between trips, that a trip tries
_DEPOT = -1


class Mover(NamedTuple):
    distances: Matrix
    home: Indices
    owner: Indices
    entry: Indices
    """The stop of each item's home."""
    exit: Indices
    links: Indices
    """For each trip, the one before and the one after."""
    trip_of: Indices
    seen: Indices
    journal: Indices
    """Rows of a trip, its links and its exit: first those taken out, then those put in."""
    counts: Indices
    """Of trips taken out, of rows in the journal, and of trips in the ring."""


def new_mover(distances: Matrix, stop_of: Indices, home: Indices, owner: Indices) -> Mover:
    size = len(home) + 1
    return Mover(
        distances,
        home,
        owner,
        np.append(stop_of[home], END).astype(np.int32),
        np.full(size, START, np.int32),
        np.full((size, 2), _DEPOT, np.int32),
        np.full(size, NONE, np.int32),
        np.zeros(size, np.int32),
        np.zeros((2 * size, 4), np.int32),
        np.zeros(3, np.int32),
    )


def trips(mover: Mover, bin_of: Indices) -> list[list[int]]:
    found, first = [], int(mover.links[_DEPOT, 1])
    while first != _DEPOT:
        trip = [first]
        while (item := int(mover.owner[bin_of[trip[-1]]])) not in (NONE, first):
            trip.append(item)
        found.append(trip)
        first = int(mover.links[first, 1])
    return found


@inlined
def detour(mover: Mover, trip: int) -> float:
    """What a trip adds to the walking between trips."""
    left, to = mover.exit[mover.links[trip, 0]], mover.entry[mover.links[trip, 1]]
    metres = mover.distances
    around: float = np.float64(metres[left, mover.entry[trip]]) + metres[mover.exit[trip], to]
    return around - float(metres[left, to])


@inlined
def _link(mover: Mover, trip: int, before: int, after: int) -> None:
    mover.links[trip, 0], mover.links[trip, 1] = before, after
    mover.links[before, 1] = mover.links[after, 0] = trip
    mover.counts[2] += 1


@inlined
def _unlink(mover: Mover, trip: int) -> None:
    before, after = mover.links[trip, 0], mover.links[trip, 1]
    mover.links[before, 1], mover.links[after, 0] = after, before
    mover.counts[2] -= 1


@inlined
def _note(mover: Mover, trip: int) -> None:
    row = mover.journal[mover.counts[1]]
    row[0], row[1], row[2] = trip, mover.links[trip, 0], mover.links[trip, 1]
    row[3] = mover.exit[trip]
    mover.counts[1] += 1


@inlined
def _put_in(mover: Mover, bin_of: Indices, first: int, last: int, size: int, near: int) -> float:
    """Enter a trip where it adds least. A cycle, whose `last` is NONE, may begin anywhere."""
    metres, least, best, gap = mover.distances, FAR, first, near
    gaps = min(mover.counts[2] + 1, _MOST_GAPS)
    item = first
    for _ in range(min(size, 1 + _MOST_GAPS // gaps) if last == NONE else 1):
        entry, before = mover.entry[item], near
        onwards = metres[entry if last == NONE else last]
        for _ in range(gaps):
            after = wide(mover.links[before, 1])
            left, to = metres[mover.exit[before]], mover.entry[after]
            added = left[entry] + onwards[to] - left[to]
            if added < least:
                least, best, gap = added, item, before
            before = after
        item = wide(mover.owner[bin_of[item]])
    mover.exit[best] = mover.entry[best] if last == NONE else last
    _link(mover, best, gap, mover.links[gap, 1])
    _note(mover, best)
    return detour(mover, best)


@kernel
def relink(
    mover: Mover,
    stop_of: Indices,
    bin_of: Indices,
    item_at: Indices,
    items: Indices,
    olds: Indices,
    longest: int,
) -> float:
    """Mend the ring after the items have left the bins `olds`. `settle` must follow.

    Returns the change in the walking between trips, or FAR if a trip is too long.
    """
    seen, change, near = mover.seen, 0.0, wide(_DEPOT)
    seen[_DEPOT] = stamp = seen[_DEPOT] % 2**30 + 2
    mover.counts[1] = 0
    for k in range(2 * len(items)):
        item = items[k // 2]
        trip = mover.trip_of[mover.owner[bin_of[item]] if k % 2 else item]
        if trip != NONE and seen[trip] != stamp - 1:
            seen[trip], near = stamp - 1, wide(mover.links[trip, 0])
            change -= detour(mover, trip)
            _note(mover, trip)
            _unlink(mover, trip)
    mover.counts[0] = mover.counts[1]
    for k in range(2 * len(items)):
        seed = wide(mover.owner[olds[k // 2]] if k % 2 else items[k // 2])
        if seed == NONE or seen[seed] == stamp or bin_of[seed] == mover.home[seed]:
            continue
        first = seed
        while item_at[mover.home[first]] != NONE and item_at[mover.home[first]] != seed:
            first = wide(item_at[mover.home[first]])
        item, size, last = first, 0, wide(NONE)
        while item != NONE and seen[item] != stamp:
            seen[item], size, last = stamp, size + 1, wide(stop_of[bin_of[item]])
            item = wide(mover.owner[bin_of[item]])
        if size > longest:
            return FAR
        change += _put_in(mover, bin_of, first, last if item == NONE else NONE, size, near)
    return change


@kernel
def commit_or_undo(mover: Mover, bin_of: Indices, items: Indices, keep: bool) -> None:
    """Keep what `relink` did, or take it back."""
    taken, journal = mover.counts[0], mover.journal
    if keep:
        for changed in items:
            mover.trip_of[changed] = NONE
        for row in range(taken, mover.counts[1]):
            item = first = journal[row, 0]
            while item != NONE:
                mover.trip_of[item] = first
                item = mover.owner[bin_of[item]]
                if item == first:
                    break
        return
    for row in range(mover.counts[1] - 1, -1, -1):
        if row >= taken:
            _unlink(mover, journal[row, 0])
        else:
            mover.exit[journal[row, 0]] = journal[row, 3]
            _link(mover, journal[row, 0], journal[row, 1], journal[row, 2])

"""The mover's path, kept up to date through a search.

A *trip* is a cycle or a chain: take an item, carry it to its new bin, take what is there, and so
on until a bin is empty. The path is a circular linked list of trips, each known by its first item.
The last index stands for the depot, which is entered at END and left at START.
"""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import FAR, NONE, Indices, Matrix, inlined, kernel, wide
from pickwave.solvers.floor.stops import END, START

# A new trip tries about this many positions in the path. More would find a shorter path during
# the search, but slow every accepted change; `mover_path.shorten` improves the path afterwards.
_MAX_POSITIONS = 800
# Marks in `Mover.seen` start again from here, before they overflow.
_MAX_MARK = 2**30

_DEPOT = -1
# The columns of `Mover.links` are the first two of `Mover.journal`.
_PREVIOUS, _NEXT, _TRIP, _EXIT = range(4)
# The entries of `Mover.counts`.
_REMOVED_TRIPS, _JOURNAL_ROWS, TRIPS = range(3)


class Mover(NamedTuple):
    """The linked list of trips, with a journal from which the last change can be undone."""

    distances: Matrix
    home: Indices
    home_item: Indices
    entry: Indices
    """The stop of each item's home, where a trip with that first item begins."""
    exit: Indices
    """The stop at which each trip ends."""
    links: Indices
    """The trip before and the trip after each trip."""
    trip_of: Indices
    """Each item's trip, or NONE if it stays at home."""
    seen: Indices
    """Marks on the trips and items that `relink` has dealt with. The last is the current mark."""
    journal: Indices
    """A row for each trip that the last change removed, and then for each that it inserted."""
    counts: Indices
    """The numbers of trips removed, of rows in the journal, and of trips in the path."""


def new_mover(distances: Matrix, stop_of: Indices, home: Indices, home_item: Indices) -> Mover:
    """Return a path without trips."""
    size = len(home) + 1
    return Mover(
        distances=distances,
        home=home,
        home_item=home_item,
        entry=np.append(stop_of[home], END).astype(np.int32),
        exit=np.full(size, START, np.int32),
        links=np.full((size, 2), _DEPOT, np.int32),
        trip_of=np.full(size, NONE, np.int32),
        seen=np.zeros(size, np.int32),
        journal=np.zeros((2 * size, 4), np.int32),
        counts=np.zeros(3, np.int32),
    )


def list_trips(mover: Mover, bin_of: Indices) -> list[list[int]]:
    """Return the items of each trip, in the order of the path."""
    trips = []
    first = int(mover.links[_DEPOT, _NEXT])
    while first != _DEPOT:
        trip = [first]
        while (displaced := int(mover.home_item[bin_of[trip[-1]]])) not in (NONE, first):
            trip.append(displaced)
        trips.append(trip)
        first = int(mover.links[first, _NEXT])
    return trips


@inlined
def detour(mover: Mover, trip: int) -> float:
    """Return what a trip adds to the walking between trips."""
    origin = mover.exit[mover.links[trip, _PREVIOUS]]
    destination = mover.entry[mover.links[trip, _NEXT]]
    metres = mover.distances
    to_trip = np.float64(metres[origin, mover.entry[trip]])
    by_way_of_trip: float = to_trip + metres[mover.exit[trip], destination]
    return by_way_of_trip - float(metres[origin, destination])


@inlined
def _link(mover: Mover, trip: int, before: int, after: int) -> None:
    mover.links[trip, _PREVIOUS], mover.links[trip, _NEXT] = before, after
    mover.links[before, _NEXT] = mover.links[after, _PREVIOUS] = trip
    mover.counts[TRIPS] += 1


@inlined
def _unlink(mover: Mover, trip: int) -> None:
    before, after = mover.links[trip, _PREVIOUS], mover.links[trip, _NEXT]
    mover.links[before, _NEXT], mover.links[after, _PREVIOUS] = after, before
    mover.counts[TRIPS] -= 1


@inlined
def _write_journal(mover: Mover, trip: int) -> None:
    row = mover.journal[mover.counts[_JOURNAL_ROWS]]
    row[_PREVIOUS], row[_NEXT] = mover.links[trip, _PREVIOUS], mover.links[trip, _NEXT]
    row[_TRIP], row[_EXIT] = trip, mover.exit[trip]
    mover.counts[_JOURNAL_ROWS] += 1


@inlined
def _insert_trip(
    mover: Mover, bin_of: Indices, first: int, last_stop: int, size: int, search_from: int
) -> float:
    """Insert a trip where it adds least, and return what it adds.

    A cycle, whose `last_stop` is NONE, may begin at any of its `size` items.
    """
    metres = mover.distances
    is_cycle = last_stop == NONE
    positions = min(mover.counts[TRIPS] + 1, _MAX_POSITIONS)
    beginnings = min(size, 1 + _MAX_POSITIONS // positions) if is_cycle else 1
    least, best_first, best_before = FAR, first, search_from
    item = first
    for _ in range(beginnings):
        entry = mover.entry[item]
        from_exit = metres[entry if is_cycle else last_stop]
        before = search_from
        for _ in range(positions):
            after = wide(mover.links[before, _NEXT])
            from_before = metres[mover.exit[before]]
            next_entry = mover.entry[after]
            added = from_before[entry] + from_exit[next_entry] - from_before[next_entry]
            if added < least:
                least, best_first, best_before = added, item, before
            before = after
        item = wide(mover.home_item[bin_of[item]])
    mover.exit[best_first] = mover.entry[best_first] if is_cycle else last_stop
    _link(mover, best_first, best_before, mover.links[best_before, _NEXT])
    _write_journal(mover, best_first)
    return detour(mover, best_first)


@kernel
def relink(
    mover: Mover,
    stop_of: Indices,
    bin_of: Indices,
    item_at: Indices,
    items: Indices,
    old_bins: Indices,
    max_trip_size: int,
) -> float:
    """Repair the path after the items have left `old_bins`. `commit_or_undo` must follow.

    Returns the change in the walking between trips, or FAR if a trip has too many items.
    """
    seen = mover.seen
    inserted = seen[_DEPOT] % _MAX_MARK + 2
    removed = inserted - 1
    seen[_DEPOT] = inserted
    mover.counts[_JOURNAL_ROWS] = 0
    delta = 0.0
    search_from = wide(_DEPOT)

    # Remove the trip of each moved item, and that of the item whose home it has entered.
    for k in range(2 * len(items)):
        item = items[k // 2]
        trip = mover.trip_of[mover.home_item[bin_of[item]] if k % 2 else item]
        if trip != NONE and seen[trip] != removed:
            seen[trip] = removed
            search_from = wide(mover.links[trip, _PREVIOUS])
            delta -= detour(mover, trip)
            _write_journal(mover, trip)
            _unlink(mover, trip)
    mover.counts[_REMOVED_TRIPS] = mover.counts[_JOURNAL_ROWS]

    # Insert the new trip of each moved item, and that of the item whose home it has left.
    for k in range(2 * len(items)):
        member = wide(mover.home_item[old_bins[k // 2]] if k % 2 else items[k // 2])
        if member == NONE or seen[member] == inserted or bin_of[member] == mover.home[member]:
            continue
        first = member
        while item_at[mover.home[first]] != NONE and item_at[mover.home[first]] != member:
            first = wide(item_at[mover.home[first]])
        item, size, last_stop = first, 0, wide(NONE)
        while item != NONE and seen[item] != inserted:
            seen[item] = inserted
            size += 1
            last_stop = wide(stop_of[bin_of[item]])
            item = wide(mover.home_item[bin_of[item]])
        if size > max_trip_size:
            return FAR
        if item != NONE:  # the trip has come back to its first item, so it is a cycle
            last_stop = wide(NONE)
        delta += _insert_trip(mover, bin_of, first, last_stop, size, search_from)
    return delta


@kernel
def commit_or_undo(mover: Mover, bin_of: Indices, items: Indices, keep: bool) -> None:
    """Keep what `relink` did and bring `trip_of` up to date, or undo it from the journal."""
    journal = mover.journal
    first_inserted, rows = mover.counts[_REMOVED_TRIPS], mover.counts[_JOURNAL_ROWS]
    if keep:
        for changed in items:
            mover.trip_of[changed] = NONE
        for row in range(first_inserted, rows):
            item = first = journal[row, _TRIP]
            while item != NONE:
                mover.trip_of[item] = first
                item = mover.home_item[bin_of[item]]
                if item == first:
                    break
        return
    for row in range(rows - 1, -1, -1):
        trip = journal[row, _TRIP]
        if row >= first_inserted:
            _unlink(mover, trip)
        else:
            mover.exit[trip] = journal[row, _EXIT]
            _link(mover, trip, journal[row, _PREVIOUS], journal[row, _NEXT])

"""The log's rounds as tours, and the kernels that price and make a change of layout in them.

A tour is never routed afresh. When an item moves, its stop is taken out of each of its tours and
the new stop goes in by cheapest insertion. Now and then, local search tidies a tour up.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import FAR, Floats, Indices, Integers, Matrix, inlined, kernel, wide
from pickwave.solvers.floor.stops import END, START, StopMatrix
from pickwave.solvers.routing.tours import descend, insert_all
from pickwave.solvers.slotting.model.occupancy import Change

# One priced change can move this many items, since each takes a bit of a signed 64-bit mask.
MAX_CHANGED = 62
# Local search takes time in the square of a tour's stops, so a tour gets it only after
# (stops / this)² edits. A larger value keeps the tours shorter and slows the search.
_STOPS_TO_REOPTIMISE = 14
# Once this many of an item's rounds are priced, a change that looks hopeless is given up.
# Fewer would be faster, and would reject more good changes by chance.
_SAMPLE_ROUNDS = 12


class Tours(NamedTuple):
    """Round `r` walks `stops[first[r] : first[r + 1]]`: START, a stop for each item, and END.

    Item `i` is in the rounds `visits[first_visit[i] : first_visit[i + 1]]`. One last round,
    which no item is in, is a buffer for trials.
    """

    distances: Matrix
    reverse: Matrix
    """The transpose of `distances`, so that the distances to a stop are a row too."""
    first: Indices
    stops: Indices
    legs: Matrix
    """The length of the leg into each entry of `stops`."""
    weights: Floats
    first_visit: Indices
    visits: Indices
    last_seen: Indices
    """For each visit, the index in `stops` at which its stop was last found."""
    changed_items: Integers
    """For each round, a bit for each of its items in the change being priced; otherwise 0."""
    edits: Indices
    """For each round, the number of stops moved since its last local search."""


def new_tours(
    matrix: StopMatrix, rounds: Sequence[Sequence[int]], weights: Floats, stop_of_item: Indices
) -> tuple[Tours, float]:
    """Route the rounds, and return their tours and the tours' weighted length."""
    buffer_size = max(map(len, rounds), default=0)
    sizes = np.array([*map(len, rounds), buffer_size])
    first = np.append(0, np.cumsum(sizes + 2)).astype(np.int32)
    items = np.fromiter(chain.from_iterable(rounds), np.int32)
    round_of = np.repeat(np.arange(len(rounds), dtype=np.int32), sizes[:-1])
    # Each tour is laid out as `insert_all` wants it: START, END, and then the other stops.
    indices = (np.arange(len(items)) + 2 * round_of + 2).astype(np.int32)
    stops = np.full(first[-1], START, np.int32)
    stops[first[:-1] + 1] = END
    stops[indices] = stop_of_item[items]
    by_item = items.argsort(kind="stable")
    tours = Tours(
        distances=matrix.distances,
        reverse=matrix.reverse(),
        first=first,
        stops=stops,
        legs=np.zeros(len(stops), np.float32),
        weights=np.asarray(weights, float),
        first_visit=items[by_item].searchsorted(np.arange(len(stop_of_item) + 1)).astype(np.int32),
        visits=round_of[by_item],
        last_seen=indices[by_item] - 1,
        changed_items=np.zeros(len(rounds), np.int64),
        edits=np.zeros(len(rounds), np.int32),
    )
    return tours, _route_all(tours)


@inlined
def _reoptimise(tours: Tours, r: int) -> float:
    """Shorten a round's tour by local search, refresh its legs, and return the change in length."""
    begin, end = tours.first[r], tours.first[r + 1]
    stops = tours.stops
    if end - begin > 3:  # a single stop between START and END has only one order
        descend(tours.distances, stops[begin:end], wide(end - begin))
    delta = 0.0
    for i in range(begin + 1, end):
        delta -= tours.legs[i]
        tours.legs[i] = tours.distances[stops[i - 1], stops[i]]
        delta += tours.legs[i]
    tours.edits[r] = 0
    return delta


@kernel
def _route_all(tours: Tours) -> float:
    """Route every round, and return the weighted length. The legs must all be 0 beforehand."""
    total = 0.0
    for r in range(len(tours.weights)):
        insert_all(tours.distances, tours.stops[tours.first[r] : tours.first[r + 1]])
        total += tours.weights[r] * _reoptimise(tours, r)
    return total


@kernel
def _move_stop(
    distances: Matrix, reverse: Matrix, tour: Indices, legs: Matrix, old: int, new: int
) -> float:
    """Take `old` out of a tour, insert `new` where it adds least, and return the change."""
    at = 1
    while tour[at] != old:
        at += 1
    delta = -np.float64(legs[at]) - legs[at + 1]
    for i in range(at, len(tour) - 1):
        tour[i], legs[i] = tour[i + 1], legs[i + 1]
    legs[at] = distances[tour[at - 1], tour[at]]
    delta += legs[at]

    to_new, from_new = reverse[new], distances[new]
    least = FAR
    for i in range(1, len(tour) - 1):
        added = to_new[np.uint32(tour[i - 1])] + from_new[np.uint32(tour[i])] - legs[i]
        if added < least:
            least, at = added, i
    delta -= legs[at]
    for i in range(len(tour) - 1, at, -1):
        tour[i], legs[i] = tour[i - 1], legs[i - 1]
    tour[at] = new
    legs[at] = distances[tour[at - 1], new]
    legs[at + 1] = distances[new, tour[at + 1]]
    return float(delta + legs[at] + legs[at + 1])


@kernel
def relocate(tours: Tours, item: int, old: int, new: int) -> float:
    """Move an item between stops in all its rounds, and return the change in weighted walking."""
    if old == new:
        return 0.0
    total = 0.0
    for v in range(tours.first_visit[item], tours.first_visit[item + 1]):
        r = tours.visits[v]
        begin, end = tours.first[r], tours.first[r + 1]
        tour, legs = tours.stops[begin:end], tours.legs[begin:end]
        delta = _move_stop(tours.distances, tours.reverse, tour, legs, old, new)
        tours.edits[r] += 1
        if tours.edits[r] >= ((end - begin - 2) / _STOPS_TO_REOPTIMISE) ** 2:
            delta += _reoptimise(tours, r)
        total += tours.weights[r] * delta
    return total


@inlined
def _find(tours: Tours, v: int, stop: int) -> int:
    """Return the index of a visit's stop, searching outwards from where it was last seen."""
    r = tours.visits[v]
    stops = tours.stops
    low = high = wide(tours.last_seen[v])
    while stops[low] != stop and stops[high] != stop:
        low = max(low - 1, tours.first[r] + 1)
        high = min(high + 1, tours.first[r + 1] - 2)
    tours.last_seen[v] = low if stops[low] == stop else high
    return int(tours.last_seen[v])


@inlined
def _price_in_copy(tours: Tours, r: int, stop_of: Indices, change: Change, count: int) -> float:
    """Price a change for a round that has several of its items, by making it in the buffer."""
    begin = tours.first[r]
    size = tours.first[r + 1] - begin
    buffer = tours.first[-2]
    tour, legs = tours.stops[buffer : buffer + size], tours.legs[buffer : buffer + size]
    for i in range(size):
        tour[i], legs[i] = tours.stops[begin + i], tours.legs[begin + i]
    total = 0.0
    for k in range(count):
        if tours.changed_items[r] >> k & 1:
            old, new = stop_of[change.old_bins[k]], stop_of[change.new_bins[k]]
            total += _move_stop(tours.distances, tours.reverse, tour, legs, old, new)
    return total


@inlined
def _insertion_cost(tours: Tours, r: int, removed: int, stop: int) -> float:
    """Return the least that a stop adds to a tour from which `stops[removed]` is taken out.

    This is the search's innermost loop. Unsigned indices spare Numba a test for negative ones.
    """
    to_stop, from_stop = tours.reverse[stop], tours.distances[stop]
    stops = tours.stops
    a, b = stops[removed - 1], stops[removed + 1]
    least = to_stop[a] + from_stop[b] - tours.distances[a, b]
    legs_before = wide(tours.first[r]) + 1, removed
    legs_after = removed + 2, wide(tours.first[r + 1])
    for begin, end in legs_before, legs_after:
        for i in range(np.uint64(begin), np.uint64(end)):
            before, after = np.uint32(stops[np.uint64(i - np.uint64(1))]), np.uint32(stops[i])
            added = to_stop[before] + from_stop[after] - tours.legs[i]
            least = added if added < least else least
    return float(least)


@inlined
def _is_swap(change: Change, count: int) -> bool:
    new, old = change.new_bins, change.old_bins
    return bool(count == 2 and new[0] == old[1] and new[1] == old[0])


@inlined
def price(tours: Tours, stop_of: Indices, change: Change, count: int, limit: float) -> float:
    """Return what a change would add to the weighted walking, without making it.

    The answer is FAR as soon as it is, or looks like being, more than `limit`.
    """
    first_visit, changed, stops = tours.first_visit, tours.changed_items, tours.stops
    for k in range(count):
        for v in range(first_visit[change.items[k]], first_visit[change.items[k] + 1]):
            changed[tours.visits[v]] |= 1 << k

    # The removals come first. They hold all the savings, so the sum can only grow after them.
    total = 0.0
    for k in range(count):
        for v in range(first_visit[change.items[k]], first_visit[change.items[k] + 1]):
            r = tours.visits[v]
            if changed[r] == 1 << k:
                at = _find(tours, v, stop_of[change.old_bins[k]])
                shortcut = tours.distances[stops[at - 1], stops[at + 1]]
                total += tours.weights[r] * (shortcut - tours.legs[at] - tours.legs[at + 1])
            elif changed[r] >> k == 1 and not _is_swap(change, count):
                # A round with several changed items is priced once, with the last of them.
                # If it has both items of a swap, its stops stay the same.
                total += tours.weights[r] * _price_in_copy(tours, r, stop_of, change, count)

    for k in range(count):
        begin, end = first_visit[change.items[k]], first_visit[change.items[k] + 1]
        added = 0.0
        for v in range(begin, end):
            r = tours.visits[v]
            if changed[r] == 1 << k and total <= limit:
                removed, stop = wide(tours.last_seen[v]), stop_of[change.new_bins[k]]
                insertion = tours.weights[r] * _insertion_cost(tours, r, removed, stop)
                added += insertion
                total += insertion
                if v - begin >= _SAMPLE_ROUNDS:
                    # Assume, optimistically, that the other rounds add half as much as these.
                    still_to_add = added * (end - v - 1) / (2 * (v - begin))
                    if total + still_to_add > limit:
                        total = FAR

    for k in range(count):
        for v in range(first_visit[change.items[k]], first_visit[change.items[k] + 1]):
            changed[tours.visits[v]] = 0
    return total if total <= limit else FAR

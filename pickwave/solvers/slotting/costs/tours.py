"""The picking log as tours, and the kernels that price and make a change in them."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import FAR, Floats, Indices, Integers, Matrix, inlined, kernel, wide
from pickwave.solvers.floor.stops import END, START, StopMatrix
from pickwave.solvers.routing.tours import descend, insert_all
from pickwave.solvers.slotting.model.occupancy import Change

MOST_CHANGED = 62  # items that one priced change can have: each takes a bit
# Polishing takes the square of a tour's stops, so it waits for (stops / this)² moves.
_STOPS_TO_POLISH = 14
_SAMPLE = 12  # rounds of an item, after which a hopeless change is given up


class Rounds(NamedTuple):
    """Round `r` walks `tours[first[r] : first[r + 1]]`, with a stop for each of its items.

    Item `i` is in the rounds `visits[first_visit[i] : first_visit[i + 1]]`. One last round,
    which no item is in, is room for trials.
    """

    distances: Matrix
    reverse: Matrix
    first: Indices
    tours: Indices
    legs: Matrix
    """The leg into each stop of `tours`."""
    weights: Floats
    first_visit: Indices
    visits: Indices
    spots: Indices
    """For each visit, where in `tours` its stop was last seen."""
    touched: Integers
    wear: Indices


def new_rounds(
    matrix: StopMatrix, log: Sequence[Sequence[int]], weights: Floats, stops: Indices
) -> tuple[Rounds, float]:
    """The tours when each item is at its stop, and their weighted length."""
    sizes = np.array([*map(len, log), max(map(len, log), default=0)])
    first = np.append(0, np.cumsum(sizes + 2)).astype(np.int32)
    items = np.fromiter(chain.from_iterable(log), np.int32)
    round_of = np.repeat(np.arange(len(log), dtype=np.int32), sizes[:-1])
    spots = (np.arange(len(items)) + 2 * round_of + 2).astype(np.int32)
    tours = np.full(first[-1], START, np.int32)
    tours[first[:-1] + 1], tours[spots] = END, stops[items]
    by_item = items.argsort(kind="stable")
    rounds = Rounds(
        matrix.distances,
        matrix.reverse(),
        first,
        tours,
        np.zeros(len(tours), np.float32),
        np.asarray(weights, float),
        items[by_item].searchsorted(np.arange(len(stops) + 1)).astype(np.int32),
        round_of[by_item],
        spots[by_item] - 1,
        np.zeros(len(log), np.int64),
        np.zeros(len(log), np.int32),
    )
    return rounds, _route_all(rounds)


@inlined
def _polish(rounds: Rounds, r: int) -> float:
    """Returns the change in length."""
    begin, end = rounds.first[r], rounds.first[r + 1]
    tours, change = rounds.tours, 0.0
    if end - begin > 3:
        descend(rounds.distances, tours[begin:end], wide(end - begin))
    for i in range(begin + 1, end):
        change -= rounds.legs[i]
        rounds.legs[i] = rounds.distances[tours[i - 1], tours[i]]
        change += rounds.legs[i]
    rounds.wear[r] = 0
    return change


@kernel
def _route_all(rounds: Rounds) -> float:
    total = 0.0
    for r in range(len(rounds.weights)):
        insert_all(rounds.distances, rounds.tours[rounds.first[r] : rounds.first[r + 1]])
        total += rounds.weights[r] * _polish(rounds, r)
    return total


@kernel
def _move_stop(
    distances: Matrix, reverse: Matrix, tour: Indices, legs: Matrix, old: int, new: int
) -> float:
    """Take one stop out and put the other where it costs least. Returns the change in length."""
    at = 1
    while tour[at] != old:
        at += 1
    change = -np.float64(legs[at]) - legs[at + 1]
    for i in range(at, len(tour) - 1):
        tour[i], legs[i] = tour[i + 1], legs[i + 1]
    legs[at] = distances[tour[at - 1], tour[at]]
    change += legs[at]
    least, towards, onwards = FAR, reverse[new], distances[new]
    for i in range(1, len(tour) - 1):
        added = towards[np.uint32(tour[i - 1])] + onwards[np.uint32(tour[i])] - legs[i]
        if added < least:
            least, at = added, i
    change -= legs[at]
    for i in range(len(tour) - 1, at, -1):
        tour[i], legs[i] = tour[i - 1], legs[i - 1]
    tour[at] = new
    legs[at], legs[at + 1] = distances[tour[at - 1], new], distances[new, tour[at + 1]]
    return float(change + legs[at] + legs[at + 1])


@kernel
def relocate(rounds: Rounds, item: int, old: int, new: int) -> float:
    """Move an item between stops in all its rounds. Returns the change in weighted walking."""
    total = 0.0
    for v in range(rounds.first_visit[item], rounds.first_visit[item + 1] if old != new else 0):
        r = rounds.visits[v]
        begin, end = rounds.first[r], rounds.first[r + 1]
        tour, legs = rounds.tours[begin:end], rounds.legs[begin:end]
        change = _move_stop(rounds.distances, rounds.reverse, tour, legs, old, new)
        rounds.wear[r] += 1
        if rounds.wear[r] >= ((end - begin - 2) / _STOPS_TO_POLISH) ** 2:
            change += _polish(rounds, r)
        total += rounds.weights[r] * change
    return total


@inlined
def _find(rounds: Rounds, v: int, stop: int) -> int:
    """A stop has seldom shifted far since it was last seen."""
    r, tours = rounds.visits[v], rounds.tours
    low = high = wide(rounds.spots[v])
    while tours[low] != stop and tours[high] != stop:
        low, high = max(low - 1, rounds.first[r] + 1), min(high + 1, rounds.first[r + 1] - 2)
    rounds.spots[v] = low if tours[low] == stop else high
    return int(rounds.spots[v])


@inlined
def _price_together(rounds: Rounds, r: int, stop_of: Indices, change: Change, count: int) -> float:
    """For a round that has several of the items: make the change in a copy."""
    begin, size, spare = rounds.first[r], rounds.first[r + 1] - rounds.first[r], rounds.first[-2]
    tour, legs = rounds.tours[spare : spare + size], rounds.legs[spare : spare + size]
    for i in range(size):
        tour[i], legs[i] = rounds.tours[begin + i], rounds.legs[begin + i]
    total = 0.0
    for k in range(count):
        if rounds.touched[r] >> k & 1:
            old, new = stop_of[change.olds[k]], stop_of[change.bins[k]]
            total += _move_stop(rounds.distances, rounds.reverse, tour, legs, old, new)
    return total


@inlined
def _detour(rounds: Rounds, r: int, gone: int, stop: int) -> float:
    """The least that a stop adds to a tour that has lost `tours[gone]`: the innermost loop."""
    towards, onwards, tours = rounds.reverse[stop], rounds.distances[stop], rounds.tours
    a, b = tours[gone - 1], tours[gone + 1]
    least = towards[a] + onwards[b] - rounds.distances[a, b]
    for begin, end in (wide(rounds.first[r]) + 1, gone), (gone + 2, wide(rounds.first[r + 1])):
        for i in range(np.uint64(begin), np.uint64(end)):
            before, after = np.uint32(tours[np.uint64(i - np.uint64(1))]), np.uint32(tours[i])
            added = towards[before] + onwards[after] - rounds.legs[i]
            least = added if added < least else least
    return float(least)


@inlined
def price(rounds: Rounds, stop_of: Indices, change: Change, count: int, most: float) -> float:
    """The change in weighted walking, or FAR as soon as it looks like being more than `most`."""
    firsts, touched, tours, total = rounds.first_visit, rounds.touched, rounds.tours, 0.0
    for k in range(count):
        for v in range(firsts[change.items[k]], firsts[change.items[k] + 1]):
            touched[rounds.visits[v]] |= 1 << k
    # All the savings come first, so that the sum can only grow after them.
    for k in range(count):
        for v in range(firsts[change.items[k]], firsts[change.items[k] + 1]):
            r = rounds.visits[v]
            if touched[r] == 1 << k:
                at = _find(rounds, v, stop_of[change.olds[k]])
                skip = rounds.distances[tours[at - 1], tours[at + 1]]
                total += rounds.weights[r] * (skip - rounds.legs[at] - rounds.legs[at + 1])
            elif touched[r] >> k == 1 and not (count == 2 and _is_swap(change)):
                total += rounds.weights[r] * _price_together(rounds, r, stop_of, change, count)
    for k in range(count):
        begin, end, added = firsts[change.items[k]], firsts[change.items[k] + 1], 0.0
        for v in range(begin, end):
            r = rounds.visits[v]
            if touched[r] == 1 << k and total <= most:
                gone, stop = wide(rounds.spots[v]), stop_of[change.bins[k]]
                detour = rounds.weights[r] * _detour(rounds, r, gone, stop)
                added, total = added + detour, total + detour
                if (
                    v - begin >= _SAMPLE
                    and total + added * (end - v - 1) / (2 * (v - begin)) > most
                ):
                    total = FAR
    for k in range(count):
        for v in range(firsts[change.items[k]], firsts[change.items[k] + 1]):
            touched[rounds.visits[v]] = 0
    return total if total <= most else FAR


@inlined
def _is_swap(change: Change) -> bool:
    return bool(change.bins[0] == change.olds[1] and change.bins[1] == change.olds[0])

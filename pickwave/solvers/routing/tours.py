"""Kernels on one tour: `tour[:size]` holds matrix indices, and its two ends never move."""

import numpy as np

from pickwave.solvers.compiled import FAR, Indices, Matrix, inlined, kernel

# Gains below this share of the legs involved are rounding in the float32 matrix.
_NOISE = 1e-6
_LONGEST_SHIFT = 14
_LONG = 0.9  # times the mean leg


@inlined
def tour_length(distances: Matrix, tour: Indices, size: int) -> float:
    total = 0.0
    for i in range(size - 1):
        total += distances[tour[i], tour[i + 1]]
    return total


@inlined
def cheapest_place(distances: Matrix, tour: Indices, size: int, stop: int) -> tuple[float, int]:
    """The least that a stop would add to the tour, and the index that it would take."""
    least, place, onwards = FAR, 1, distances[stop]
    for i in range(1, size):
        before = distances[tour[i - 1]]
        added = before[stop] + onwards[tour[i]] - before[tour[i]]
        if added < least:
            least, place = added, i
    return least, place


@inlined
def insert(tour: Indices, size: int, stop: int, place: int) -> None:
    for i in range(size, place, -1):
        tour[i] = tour[i - 1]
    tour[place] = stop


@kernel
def insert_all(distances: Matrix, tour: Indices) -> None:
    """Turn the start, the end and then some stops into a tour."""
    for size in range(2, len(tour)):
        insert(tour, size, tour[size], cheapest_place(distances, tour, size, tour[size])[1])


@inlined
def reverse(tour: Indices, first: int, last: int) -> None:
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first += 1
        last -= 1


@kernel
def exchange_runs(tour: Indices, first: int, middle: int, end: int) -> None:
    """Let `tour[first:middle]` and `tour[middle:end]` trade places."""
    reverse(tour, first, middle - 1)
    reverse(tour, middle, end - 1)
    reverse(tour, first, end - 1)


@inlined
def _turning(distances: Matrix, tour: Indices, first: int, last: int) -> float:
    """What a stretch gains in length when it is walked backwards."""
    total = 0.0
    for i in range(first, last):
        total += distances[tour[i + 1], tour[i]] - distances[tour[i], tour[i + 1]]
    return total


@kernel
def _reverse_stretches(distances: Matrix, tour: Indices, size: int, long_leg: float) -> bool:
    """2-opt, where one of the two legs that are cut is long."""
    improved = False
    for i in range(size - 1):
        from_a, from_b = distances[tour[i]], distances[tour[i + 1]]
        cut = from_a[tour[i + 1]]
        for j in range(size - 1 if cut > long_leg else 0):
            c, d = np.uint32(tour[j]), np.uint32(tour[j + 1])
            # Read along rows, as if distances were symmetric; a gain is then checked in full.
            if (from_a[c] < cut or from_b[d] < cut) and abs(i - j) > 1:
                p, q = min(i, j), max(i, j)
                old = (cut + distances[c, d]) * (1 - _NOISE)
                gain = old - distances[tour[p], tour[q]] - distances[tour[p + 1], tour[q + 1]]
                if gain > 0 and gain > _turning(distances, tour, p + 1, q) * (1 + _NOISE):
                    reverse(tour, p + 1, q)
                    improved = True
                    break
    return improved


@inlined
def _shift_run(distances: Matrix, tour: Indices, size: int, first: int, end: int) -> bool:
    """Carry `tour[first:end]` to a place where it costs less, either way round."""
    head, tail = tour[first], tour[end - 1]
    cut = distances[tour[first - 1], head] + distances[tail, tour[end]]
    saved = cut * (1 - _NOISE) - distances[tour[first - 1], tour[end]]
    from_head, from_tail = distances[head], distances[tail]
    # Stops that lie on the way cost nothing where they are.
    for j in range(1, size if saved > 0 else 0):
        a, b = np.uint32(tour[j - 1]), np.uint32(tour[j])
        room = saved + distances[a, b] * (1 - _NOISE)
        # Read along rows, as if distances were symmetric; a gain is then checked in full.
        forwards, backwards = from_head[a] + from_tail[b], from_tail[a] + from_head[b]
        if min(forwards, backwards) < room and not first <= j <= end:
            forwards = distances[a, head] + from_tail[b]
            backwards = (
                distances[a, tail] + from_head[b] + _turning(distances, tour, first, end - 1)
            )
            if min(forwards, backwards) < room:
                if backwards < forwards:
                    reverse(tour, first, end - 1)
                if j < first:
                    exchange_runs(tour, j, first, end)
                else:
                    exchange_runs(tour, first, end, j)
                return True
    return False


@kernel
def _shift_runs(distances: Matrix, tour: Indices, size: int, long_leg: float) -> bool:
    """Or-opt, on single stops and on runs between two long legs, such as a turn into an aisle."""
    improved = False
    for first in range(1, size - 1):
        longest = _LONGEST_SHIFT if distances[tour[first - 1], tour[first]] > long_leg else 1
        for end in range(first + 1, min(first + longest + 1, size)):
            if end == first + 1 or distances[tour[end - 1], tour[end]] > long_leg:
                improved |= _shift_run(distances, tour, size, first, end)
    return improved


@kernel
def descend(distances: Matrix, tour: Indices, size: int) -> float:
    """Shorten the tour until neither move gains. Returns its length."""
    long_leg = _LONG * tour_length(distances, tour, size) / size
    improved = True
    while improved:
        while _reverse_stretches(distances, tour, size, long_leg):
            pass
        improved = _shift_runs(distances, tour, size, long_leg)
    return tour_length(distances, tour, size)

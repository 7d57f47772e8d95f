"""Kernels that measure, build and shorten one tour: cheapest insertion, 2-opt and Or-opt.

`tour[:size]` holds rows of the distance matrix, and its two ends never move. A leg joins two
successive stops, and a segment is some successive stops.
"""

import numpy as np

from pickwave.solvers.compiled import FAR, Indices, Matrix, inlined, kernel

# Gains below this share of the legs involved are rounding in the float32 matrix.
_ROUNDING = 1e-6
# Or-opt moves segments of up to this many stops. Longer ones find more gains, and take longer.
_LONGEST_SEGMENT = 14
# A leg is long, and so worth cutting, above this share of the mean leg. A lower share tries more.
_LONG_LEG_SHARE = 0.9


@inlined
def tour_length(distances: Matrix, tour: Indices, size: int) -> float:
    """Return the sum of the tour's legs."""
    total = 0.0
    for i in range(size - 1):
        total += distances[tour[i], tour[i + 1]]
    return total


@inlined
def cheapest_insertion(distances: Matrix, tour: Indices, size: int, stop: int) -> tuple[float, int]:
    """Return the least that a stop would add to the tour, and the index that it would take."""
    from_stop = distances[stop]
    least, position = FAR, 1
    for i in range(1, size):
        from_previous = distances[tour[i - 1]]
        added = from_previous[stop] + from_stop[tour[i]] - from_previous[tour[i]]
        if added < least:
            least, position = added, i
    return least, position


@inlined
def insert(tour: Indices, size: int, stop: int, place: int) -> None:
    """Put the stop at index `place`, and move those from there on back by one."""
    for i in range(size, place, -1):
        tour[i] = tour[i - 1]
    tour[place] = stop


@kernel
def insert_all(distances: Matrix, tour: Indices) -> None:
    """Turn an array of the start, the end and then some stops into a tour, in place."""
    for size in range(2, len(tour)):
        stop = tour[size]
        _, position = cheapest_insertion(distances, tour, size, stop)
        insert(tour, size, stop, position)


@inlined
def reverse(tour: Indices, first: int, last: int) -> None:
    """Reverse the segment from index `first` to index `last`, both included."""
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first += 1
        last -= 1


@kernel
def swap_segments(tour: Indices, first: int, middle: int, end: int) -> None:
    """Let `tour[first:middle]` and `tour[middle:end]` trade places."""
    reverse(tour, first, middle - 1)
    reverse(tour, middle, end - 1)
    reverse(tour, first, end - 1)


@inlined
def _was_tried(tried: Indices, tour: Indices, leg: int) -> bool:
    """Return whether the leg from `tour[leg]` is one that `descend_from` need not try to cut."""
    if len(tried) == 0:
        return False
    return bool(tried[tour[leg]] == tour[leg + 1] or tried[tour[leg + 1]] == tour[leg])


@inlined
def _reversal_cost(distances: Matrix, tour: Indices, first: int, last: int) -> float:
    """Return how much longer a segment is when it is walked backwards."""
    total = 0.0
    for i in range(first, last):
        total += distances[tour[i + 1], tour[i]] - distances[tour[i], tour[i + 1]]
    return total


@kernel
def _two_opt(distances: Matrix, tour: Indices, size: int, long_leg: float, tried: Indices) -> bool:
    """Make one pass of 2-opt, and return whether it shortened the tour.

    A move replaces a long leg a-b and another leg c-d by a-c and b-d, which reverses the segment
    between them.
    """
    improved = False
    for i in range(size - 1):
        from_a, from_b = distances[tour[i]], distances[tour[i + 1]]
        leg = from_a[tour[i + 1]]
        if leg <= long_leg or _was_tried(tried, tour, i):
            continue
        for j in range(size - 1):
            # An unsigned index spares Numba's test for a negative one.
            c, d = np.uint32(tour[j]), np.uint32(tour[j + 1])
            # Read along rows, as if distances were symmetric; a gain is then checked in full.
            if (from_a[c] < leg or from_b[d] < leg) and abs(i - j) > 1:
                p, q = min(i, j), max(i, j)
                removed = (leg + distances[c, d]) * (1 - _ROUNDING)
                gain = removed - distances[tour[p], tour[q]] - distances[tour[p + 1], tour[q + 1]]
                if gain > 0 and gain > _reversal_cost(distances, tour, p + 1, q) * (1 + _ROUNDING):
                    reverse(tour, p + 1, q)
                    improved = True
                    break
    return improved


@inlined
def _relocate_segment(distances: Matrix, tour: Indices, size: int, first: int, end: int) -> bool:
    """Move `tour[first:end]`, either way round, into the first leg a-b where it costs less.

    Return whether there was such a leg.
    """
    head, tail = tour[first], tour[end - 1]
    removed = distances[tour[first - 1], head] + distances[tail, tour[end]]
    saved = removed * (1 - _ROUNDING) - distances[tour[first - 1], tour[end]]
    # Stops that lie on the way cost nothing where they are.
    if saved <= 0:
        return False
    from_head, from_tail = distances[head], distances[tail]
    for j in range(1, size):
        a, b = np.uint32(tour[j - 1]), np.uint32(tour[j])
        break_even = saved + distances[a, b] * (1 - _ROUNDING)
        # Read along rows, as if distances were symmetric; a gain is then checked in full.
        forwards = from_head[a] + from_tail[b]
        backwards = from_tail[a] + from_head[b]
        if min(forwards, backwards) < break_even and not first <= j <= end:
            reversal = _reversal_cost(distances, tour, first, end - 1)
            forwards = distances[a, head] + from_tail[b]
            backwards = distances[a, tail] + from_head[b] + reversal
            if min(forwards, backwards) < break_even:
                if backwards < forwards:
                    reverse(tour, first, end - 1)
                if j < first:
                    swap_segments(tour, j, first, end)
                else:
                    swap_segments(tour, first, end, j)
                return True
    return False


@kernel
def _or_opt(distances: Matrix, tour: Indices, size: int, long_leg: float, tried: Indices) -> bool:
    """Make one pass of Or-opt, and return whether it shortened the tour.

    It tries to move single stops, and segments between two long legs, such as a turn into an aisle.
    """
    improved = False
    for first in range(1, size - 1):
        longest = _LONGEST_SEGMENT if distances[tour[first - 1], tour[first]] > long_leg else 1
        for end in range(first + 1, min(first + longest + 1, size)):
            if end > first + 1 and distances[tour[end - 1], tour[end]] <= long_leg:
                continue
            if _was_tried(tried, tour, first - 1) and _was_tried(tried, tour, end - 1):
                continue
            if _relocate_segment(distances, tour, size, first, end):
                improved = True
    return improved


@inlined
def descend(distances: Matrix, tour: Indices, size: int) -> float:
    """Shorten the tour until neither 2-opt nor Or-opt gains, and return its length."""
    return descend_from(distances, tour, size, tour[:0])


@kernel
def descend_from(distances: Matrix, tour: Indices, size: int, tried: Indices) -> float:
    """Do as `descend` does, but only with moves that cut a leg which has not been tried.

    `tried` is empty, or has each stop's successor in an earlier tour that no move could shorten.
    """
    long_leg = _LONG_LEG_SHARE * tour_length(distances, tour, size) / size
    improved = True
    while improved:
        while _two_opt(distances, tour, size, long_leg, tried):
            pass
        improved = _or_opt(distances, tour, size, long_leg, tried)
    return tour_length(distances, tour, size)

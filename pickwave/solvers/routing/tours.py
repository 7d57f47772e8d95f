"""Kernels on one tour: `tour[:size]` holds matrix indices, and its two ends never move."""

from pickwave.solvers.compiled import Indices, Matrix, Rng, below, copy_into, kernel

# Gains below this share of the legs involved are rounding in the float32 matrix.
_NOISE = 1e-6
_LONGEST_SHIFT = 3


@kernel
def tour_length(distances: Matrix, tour: Indices, size: int) -> float:
    total = 0.0
    for i in range(size - 1):
        total += distances[tour[i], tour[i + 1]]
    return total


@kernel
def insert_cheapest(distances: Matrix, tour: Indices, size: int, stop: int) -> float:
    """Put a stop where it adds least, making the tour one longer. Returns what it adds."""
    least, place = 1e30, 1
    for i in range(1, size):
        a, b = tour[i - 1], tour[i]
        added = distances[a, stop] + distances[stop, b] - distances[a, b]
        if added < least:
            least, place = added, i
    for i in range(size, place, -1):
        tour[i] = tour[i - 1]
    tour[place] = stop
    return least


@kernel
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


@kernel
def _reverse_stretches(distances: Matrix, tour: Indices, size: int) -> bool:
    """2-opt. The stretch is priced in both directions, since distances may be asymmetric."""
    improved = False
    for i in range(1, size - 2):
        before, turning = tour[i - 1], 0.0
        for j in range(i + 1, size - 1):
            turning += distances[tour[j], tour[j - 1]] - distances[tour[j - 1], tour[j]]
            old = distances[before, tour[i]] + distances[tour[j], tour[j + 1]]
            new = distances[before, tour[j]] + distances[tour[i], tour[j + 1]]
            if new + turning < old - _NOISE * (old + abs(turning)):
                reverse(tour, i, j)
                turning, improved = -turning, True
    return improved


@kernel
def _shift_runs(distances: Matrix, tour: Indices, size: int) -> bool:
    """Or-opt: carry a few consecutive stops elsewhere."""
    improved = False
    for i in range(1, size - 1):
        for end in range(i + 1, min(i + _LONGEST_SHIFT + 1, size)):
            head, tail = tour[i], tour[end - 1]
            cut = distances[tour[i - 1], head] + distances[tail, tour[end]]
            closing = distances[tour[i - 1], tour[end]]
            for j in range(1, size):
                if i <= j <= end:
                    continue
                old = cut + distances[tour[j - 1], tour[j]]
                new = closing + distances[tour[j - 1], head] + distances[tail, tour[j]]
                if new < old * (1 - _NOISE):
                    if j < i:
                        exchange_runs(tour, j, i, end)
                    else:
                        exchange_runs(tour, i, end, j)
                    improved = True
                    break
    return improved


@kernel
def descend(distances: Matrix, tour: Indices, size: int) -> float:
    """Shorten the tour until neither move gains. Returns its length."""
    while _reverse_stretches(distances, tour, size) | _shift_runs(distances, tour, size):
        pass
    return tour_length(distances, tour, size)


@kernel
def kick_and_descend(
    distances: Matrix, tour: Indices, trial: Indices, kicks: int, rng: Rng
) -> float:
    """Iterated local search: swap two adjacent runs, descend, and keep what is no longer."""
    size = len(tour)
    best = descend(distances, tour, size)
    for _ in range(kicks if size > 4 else 0):
        copy_into(trial, tour, size)
        first = 1 + below(rng, size - 3)
        middle = first + 1 + below(rng, size - 2 - first)
        exchange_runs(trial, first, middle, middle + 1 + below(rng, size - 1 - middle))
        length = descend(distances, trial, size)
        if length <= best:
            best = length
            copy_into(tour, trial, size)
    return best

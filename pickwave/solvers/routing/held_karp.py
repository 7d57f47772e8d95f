"""The shortest order of a few stops, by dynamic programming over subsets (Held and Karp 1962)."""

import numpy as np

from pickwave.solvers.compiled import FAR, Floats, Indices, kernel

# Each further stop more than doubles the time and the memory.
MOST_STOPS = 11


def shortest_order(metres: Floats) -> Indices:
    """Return the shortest tour through the rows of `metres`, from its first row to its last."""
    stops = len(metres) - 2
    tour = np.arange(stops + 2, dtype=np.int32)
    _solve(metres, np.full((1 << stops, stops), FAR), tour)
    return tour


@kernel
def _solve(metres: Floats, best: Floats, tour: Indices) -> None:
    """Fill the table `best`, and read the tour out of it from the end backwards.

    `best[subset, last]` is the shortest walk from the start through the subset that ends at
    `last`. Stop `s` is bit `s` of a subset, and row `s + 1` of `metres`.
    """
    stops = best.shape[1]
    for subset in range(1, 1 << stops):
        for last in range(stops):
            if subset & (1 << last):
                rest = subset ^ (1 << last)
                least = FAR if rest else metres[0, last + 1]
                for before in range(stops):
                    least = min(least, best[rest, before] + metres[before + 1, last + 1])
                best[subset, last] = least
    subset = (1 << stops) - 1
    for position in range(stops, 0, -1):
        least = FAR
        for last in range(stops):
            length = best[subset, last] + metres[last + 1, tour[position + 1]]
            if length < least:
                least = length
                tour[position] = last + 1
        subset ^= 1 << (tour[position] - 1)

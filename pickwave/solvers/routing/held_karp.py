"""The shortest order of a few stops, by dynamic programming over subsets (Held and Karp 1962)."""

import numpy as np

from pickwave.solvers.compiled import FAR, Floats, Indices, kernel

MOST_STOPS = 11


def shortest_order(metres: Floats) -> Indices:
    """`metres` has the start first and the end last. Returns a tour of its rows."""
    stops = len(metres) - 2
    tour = np.arange(stops + 2, dtype=np.int32)
    _solve(metres, np.full((1 << stops, stops), FAR), tour)
    return tour


@kernel
def _solve(metres: Floats, best: Floats, tour: Indices) -> None:
    """`best[subset, last]` is the shortest walk from the start through the subset."""
    stops = best.shape[1]
    for subset in range(1, 1 << stops):
        for last in range(stops):
            rest = subset ^ (1 << last)
            if rest < subset:
                least = FAR if rest else metres[0, last + 1]
                for before in range(stops):
                    least = min(least, best[rest, before] + metres[before + 1, last + 1])
                best[subset, last] = least
    subset = (1 << stops) - 1
    for place in range(stops, 0, -1):
        least = FAR
        for last in range(stops):
            length = best[subset, last] + metres[last + 1, tour[place + 1]]
            if length < least:
                least, tour[place] = length, last + 1
        subset ^= 1 << (tour[place] - 1)

"""The route of one cart."""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.compiled import Matrix, new_rng
from pickwave.solvers.routing.tours import kick_and_descend

START, END = 0, 1
_WORK = 300_000  # kicks times the square of the stops: a few milliseconds


def shorten(distances: Matrix, stops: Sequence[int], seed: int = 0) -> list[int]:
    """The same stops, in an order that is no longer to walk from START to END."""
    tour = np.array([START, *stops, END], np.int32)
    kicks = min(300, _WORK // len(tour) ** 2)
    kick_and_descend(distances, tour, tour.copy(), kicks, new_rng(seed))
    return list(tour[1:-1].tolist())

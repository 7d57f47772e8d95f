"""Compile the kernels, or load them from Numba's cache, before anyone waits for a plan."""

import numpy as np

from pickwave.solvers.batching.problem import Batch, Problem
from pickwave.solvers.batching.search import search
from pickwave.solvers.routing.route import shorten


def warm_up() -> None:
    distances = np.ones((4, 4), np.float32)
    problem = Problem(distances, [[2], [3]], np.ones((2, 1), np.int64), np.ones(1, np.int64), 1)
    search(problem, [Batch([0], [2])], moves=1)
    shorten(distances, [2, 3])

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickwave.solvers.budget import Budget
from pickwave.solvers.routing.route import route
from pickwave.solvers.scattered.guided import guided_search
from pickwave.solvers.scattered.model import solve_model
from pickwave.solvers.scattered.problem import sourcing_problem
from pickwave.solvers.scattered.search import choose_stops
from tests.solvers import cases

AMPLE = Budget.of(iterations=10**8)


def demand(rng, rows, skus):
    """Return random needs, and stock in up to three rows for each SKU that covers them."""
    stock = [{int(r): int(rng.integers(1, 5)) for r in rng.choice(rows, 3)} for _ in range(skus)]
    return [int(rng.integers(1, sum(held.values()) + 1)) for held in stock], stock


def covers(rows, needs, stock):
    return all(sum(held.get(r, 0) for r in rows) >= n for n, held in zip(needs, stock, strict=True))


def shortest(distances, rows):
    return cases.walk(distances, [rows[i] for i in route(distances, rows)])


@pytest.mark.parametrize("seed", range(16))
def test_the_search_and_the_exact_model_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    distances = cases.random_distances(rng, 9, symmetric=seed % 2)
    needs, stock = demand(rng, range(2, 9), 3)
    subsets = (rows for n in range(1, 8) for rows in combinations(range(2, 9), n))
    best = min(shortest(distances, rows) for rows in subsets if covers(rows, needs, stock))
    problem = sourcing_problem(distances, needs, stock)
    for rows in choose_stops(problem, AMPLE), solve_model(problem, AMPLE, 0, 1):
        assert covers(rows, needs, stock)
        assert shortest(distances, rows) == best


@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([0, 20_000]))
def test_both_searches_always_cover_the_demand(seed, skus, iterations):
    matrix, rows = cases.random_aisles(seed, blocks=2, size=25)
    needs, stock = demand(np.random.default_rng(seed), rows, skus)
    problem, budget = (
        sourcing_problem(matrix.distances, needs, stock),
        Budget.of(iterations=iterations),
    )
    for chosen in (
        choose_stops(problem, budget, workers=2),
        guided_search(problem, matrix.grid, budget, 0),
    ):
        assert len(set(chosen)) == len(chosen)
        assert covers(chosen, needs, stock)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickwave.solvers.batching.problem import Batch, first_come
from pickwave.solvers.batching.search import search
from pickwave.solvers.routing.route import shorten
from tests.solvers import cases

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("seed", range(20))
def test_small_tours_equal_brute_force(seed):
    distances = cases.random_distances(np.random.default_rng(seed), 9, symmetric=seed % 2)
    stops = shorten(distances, range(2, 9))
    assert sorted(stops) == list(range(2, 9))
    assert cases.walk(distances, stops) == cases.shortest_walk(distances, stops)


def test_small_waves_come_close_to_brute_force():
    gaps = []
    for seed in range(30):
        problem = cases.random_problem(seed, orders=7, stops=6)
        length = cases.checked_length(problem, search(problem, moves=20_000))
        gaps.append(length / cases.optimum(problem) - 1)
    assert min(gaps) == 0
    assert np.mean(gaps) < 0.02


@given(seeds, st.integers(1, 60), st.sampled_from([0, 10, 2000]))
def test_every_plan_is_feasible(seed, orders, moves):
    problem = cases.random_problem(seed, orders, stops=25)
    assert cases.checked_length(problem, search(problem, moves=moves)) > 0


@given(seeds, st.randoms())
def test_a_standing_plan_is_mended_however_stale(seed, random):
    problem = cases.random_problem(seed, orders=20, stops=15)
    stale = [
        Batch(random.sample(range(20), random.randint(0, 9)), random.sample(range(2, 17), 5))
        for _ in range(random.randint(1, 25))
    ]
    assert cases.checked_length(problem, search(problem, stale, moves=100)) > 0


@given(seeds)
def test_a_warm_start_is_never_made_worse(seed):
    problem = cases.random_problem(seed, orders=30, stops=20)
    standing = search(problem, moves=5000)
    again = search(problem, standing, moves=200, seed=1)
    assert cases.checked_length(problem, again) <= cases.checked_length(problem, standing)


def test_a_seed_and_a_number_of_moves_give_one_answer():
    problem = cases.random_problem(3, orders=60, stops=40)
    assert search(problem, moves=3000, seed=5) == search(problem, moves=3000, seed=5)
    assert search(problem, moves=3000, seed=5) != search(problem, moves=3000, seed=6)


def test_first_come_opens_a_cart_at_each_limit():
    loads = np.array([[3], [3], [5], [1], [1], [1]])
    assert first_come(loads, np.array([7]), 3) == [[0, 1], [2, 3, 4], [5]]

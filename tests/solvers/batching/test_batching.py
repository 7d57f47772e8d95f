from itertools import combinations
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pickwave.solvers.batching import methods
from pickwave.solvers.batching.model.orders import orders_of
from pickwave.solvers.batching.model.problem import Batch, first_come
from pickwave.solvers.batching.model.tour_length import batch_length, new_workspace
from pickwave.solvers.batching.next_cart import best_next_cart
from pickwave.solvers.batching.recombine.duals import order_prices
from pickwave.solvers.batching.recombine.partition import best_partition
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from tests.solvers import cases

seeds = st.integers(0, 10**6)
PUBLISHED = [name for name in get_args(methods.Method) if name not in ("default", "exact")]


def moves(count):
    """Return a budget of this many iterations."""
    return Budget.of(iterations=count)


@given(seeds, st.sampled_from(["shortest", "s-shape", "largest-gap"]))
def test_a_batch_in_one_block_is_measured_exactly(seed, policy):
    problem = cases.random_problem(seed, orders=3, stops=12, block=True, policy=policy)
    problem.limits[:] = 99
    orders = orders_of(problem)
    length = batch_length(orders, new_workspace(problem, orders), np.arange(3, dtype=np.int32), 3)
    assert length == pytest.approx(cases.tour_length(problem, problem.stops_of(range(3))))


@pytest.mark.parametrize("block", [True, False])
def test_small_waves_equal_brute_force(block):
    gaps = []
    for seed in range(30):
        problem = cases.random_problem(seed, orders=7, stops=7, block=block)
        length = cases.checked_length(problem, search(problem, moves(100_000)))
        gaps.append(length / cases.optimum(problem) - 1)
    assert min(gaps) == pytest.approx(0)
    # Where tours come from local search, a batch may seem longer than it is.
    assert np.mean(gaps) < (1e-9 if block else 0.005)


@pytest.mark.parametrize("policy", ["s-shape", "return", "midpoint"])
@pytest.mark.parametrize("seed", range(4))
def test_the_exact_models_equal_brute_force_and_the_search(policy, seed):
    problem = cases.random_problem(seed, 7, 14, block=True, cart_types=1, policy=policy)
    for method, iterations in ("exact", 10**8), ("default", 100_000):
        plan = methods.solve(method, problem, moves(iterations))
        assert cases.checked_length(problem, plan) == pytest.approx(cases.optimum(problem))


@given(seeds, st.integers(1, 60), st.sampled_from([0, 10, 3000, 200_000]), st.integers(1, 3))
def test_every_plan_is_feasible(seed, orders, iterations, workers):
    problem = cases.random_problem(seed, orders, stops=25, block=seed % 3 == 0)
    assert cases.checked_length(problem, search(problem, moves(iterations), workers=workers)) >= 0


@pytest.mark.parametrize("method", PUBLISHED)
@settings(max_examples=20)
@given(seed=seeds, orders=st.integers(1, 25))
def test_every_published_method_is_feasible(method, seed, orders):
    problem = cases.random_problem(seed, orders, stops=12, block=seed % 3 == 0)
    plan = methods.solve(method, problem, moves(20_000), workers=2)
    assert cases.checked_length(problem, plan) >= 0


def test_the_methods_rank_as_published():
    problems = [cases.random_problem(seed, 24, 60, block=True, cart_types=1) for seed in range(8)]
    total = {
        method: sum(
            cases.checked_length(p, methods.solve(method, p, moves(300_000))) for p in problems
        )
        for method in ("default", *PUBLISHED)
    }
    assert total["default"] <= total["ilst"] < total["savings"] < total["fcfs"]
    assert max(total["sbi-smd"], total["sbi-cog"], total["mbs"]) < total["fcfs"]


@given(seeds, st.randoms())
def test_a_standing_plan_is_repaired_however_stale(seed, random):
    problem = cases.random_problem(seed, orders=20, stops=15)
    stale = [
        Batch(random.sample(range(20), random.randint(0, 9)), random.sample(range(2, 17), 5))
        for _ in range(random.randint(1, 25))
    ]
    assert cases.checked_length(problem, search(problem, moves(100), stale)) > 0


@given(seeds, st.integers(1, 2))
def test_a_warm_start_is_never_made_worse(seed, workers):
    problem = cases.random_problem(seed, orders=50, stops=30, block=True)
    standing = search(problem, moves(20_000))
    again = search(problem, moves(500), standing, seed=1, workers=workers)
    assert cases.checked_length(problem, again) <= cases.checked_length(problem, standing) + 1e-6


@pytest.mark.parametrize("iterations", [5000, 400_000])
def test_a_seed_and_a_number_of_iterations_give_one_answer_on_several_cores(iterations):
    problem = cases.random_problem(3, orders=70, stops=60)
    one, same, other = (search(problem, moves(iterations), seed=s, workers=2) for s in (5, 5, 6))
    assert one == same != other


@given(seeds)
def test_the_beam_finds_the_best_partition_of_a_whole_pool(seed):
    problem = cases.random_problem(seed, orders=8, stops=8, cart_types=1)
    pool = [c for n in range(1, 6) for c in combinations(range(8), n) if cases.fits(problem, c)]
    lengths = np.array([cases.tour_length(problem, problem.stops_of(cart)) for cart in pool])
    members = np.array([[*cart, *[-1] * (5 - len(cart))] for cart in pool], np.int32)
    prices = order_prices(members, lengths, 8, 1, 0.1)
    rows = best_partition(
        members, lengths, prices, most_batches=999, carts=3, bound=1e6, budget=moves(10**6)
    )
    assert sorted(order for row in rows for order in pool[row]) == list(range(8))
    assert lengths[rows].sum() == pytest.approx(cases.optimum(problem))


@pytest.mark.parametrize("must_hold", [None, 0])
def test_the_next_cart_is_the_shortest_full_one(must_hold):
    for seed in range(25):
        problem = cases.random_problem(seed, orders=8, stops=9, block=True, cart_types=1)
        full = [
            cart
            for n in range(1, 6)
            for cart in combinations(range(8), n)
            if cases.fits(problem, cart) and must_hold in (None, *cart)
            if not any(cases.fits(problem, (*cart, o)) for o in range(8) if o not in cart)
        ]
        best = best_next_cart(problem, moves(20_000), must_hold)
        assert tuple(best.orders) in full
        shortest = min(cases.tour_length(problem, problem.stops_of(cart)) for cart in full)
        assert cases.tour_length(problem, best.stops) == pytest.approx(shortest)


def test_first_come_opens_a_cart_at_each_limit():
    loads = np.array([[1, 3], [1, 3], [1, 5], [1, 1], [1, 1], [1, 1]])
    assert first_come(loads, np.array([[3, 7]])) == [[0, 1], [2, 3, 4], [5]]

"""Due times, pickers, the time of set-ups and stops, and waiting, against brute force."""

import functools
import math
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest

from pickwave.solvers.batching.model.timing import MISSED_S, timing_of
from pickwave.solvers.batching.schedule import in_turn
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from tests.solvers.cases import checked_length, fits, random_problem, tour_length


def partitions(problem, left):
    if not left:
        yield []
        return
    for size in range(len(left)):
        for more in combinations(left[1:], size):
            if fits(problem, cart := (left[0], *more)):
                for rest in partitions(problem, [o for o in left if o not in cart]):
                    yield [cart, *rest]


def scorer(problem):
    """Returns a function that gives the lateness and the cost of carts that start in turn."""
    timing = problem.timing

    @functools.cache
    def length(cart):
        stops = problem.stops_of(cart)
        return tour_length(problem, stops) + problem.tour_m + problem.stop_m * len(stops)

    def score(carts):
        cost = sum(map(length, carts))
        if len(problem.patience):
            cost += sum(sum(p - p.min()) for p in (problem.patience[list(c)] for c in carts))
        if not len(timing.free_s):
            return 0, cost
        durations = [length(c) * timing.s_per_m + timing.handling_s[list(c)].sum() for c in carts]
        turns = in_turn(timing.free_s, durations)
        lateness = sum(
            timing.weights[o] * (MISSED_S + start + duration - timing.due_s[o])
            for cart, duration, (_, start) in zip(carts, durations, turns, strict=True)
            for o in cart
            if start + duration > timing.due_s[o] + 1e-3
        )
        return lateness, cost

    return score


def timed_problem(seed, orders, latest_due_s):
    problem = random_problem(seed, orders, 6, block=seed % 2 == 0)
    rng = np.random.default_rng(seed)
    timing = timing_of(
        due_s=[math.inf, *rng.integers(latest_due_s // 4, latest_due_s, orders - 1)],
        priorities=rng.integers(0, 2, orders),
        handling_s=rng.integers(0, 20, orders),
        free_s=rng.integers(0, 30, 1 + seed % 3),
        s_per_m=1.5,
    )
    return replace(problem, tour_m=float(seed % 4 * 5), stop_m=float(seed % 3), timing=timing)


@pytest.mark.parametrize("seed", range(24))
def test_a_plan_is_on_time_whenever_one_can_be_and_then_the_quickest(seed):
    problem = timed_problem(seed, 5, 600)
    score = scorer(problem)
    plans = (order for carts in partitions(problem, [*range(5)]) for order in permutations(carts))
    least_lateness, least_cost = min(map(score, plans))
    batches = search(problem, Budget.of(iterations=40_000), seed=seed)
    checked_length(problem, batches)
    lateness, cost = score([tuple(batch.orders) for batch in batches])
    if least_lateness == 0:
        assert (lateness, cost) == (0, pytest.approx(least_cost))
    else:
        assert least_lateness <= lateness <= 1.1 * least_lateness


@pytest.mark.parametrize("seed", range(6))
def test_set_ups_stops_and_wasted_patience_count_towards_the_best_plan(seed):
    patience = np.random.default_rng(seed).uniform(0, 30, 7)
    problem = random_problem(seed, 7, 6, block=seed % 2 == 0)
    problem = replace(problem, tour_m=20.0, stop_m=7.0, patience=patience)
    score = scorer(problem)
    batches = search(problem, Budget.of(iterations=40_000), seed=seed)
    best = min(map(score, partitions(problem, [*range(7)])))
    assert score([tuple(batch.orders) for batch in batches]) == pytest.approx(best)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_large_wave_with_a_near_cut_off_is_planned_in_parts_and_on_time(workers):
    problem = random_problem(1, 600, 150)
    problem = replace(problem, loads=problem.loads[:, :1], limits=np.array([[10]]))
    unhurried = search(problem, Budget.of(iterations=20_000))
    cart_s = checked_length(problem, unhurried) / len(unhurried)
    # A fifth of the orders are due when two fifths of the work can be done.
    due_s = [cart_s * 6 if order % 5 == 0 else math.inf for order in range(600)]
    problem = replace(problem, timing=timing_of(due_s, [0] * 600, [0] * 600, [0] * 4, 1.0))
    score = scorer(problem)
    assert score([tuple(batch.orders) for batch in unhurried])[0] > 0
    batches = search(problem, Budget.of(iterations=20_000), unhurried, workers=workers)
    assert score([tuple(batch.orders) for batch in batches])[0] == 0
    assert checked_length(problem, batches) < 1.2 * cart_s * len(unhurried)

"""A search that goes on while orders come and go."""

from dataclasses import replace

import numpy as np
import pytest

from pickwave.solvers.batching.local.pool import distinct_batches
from pickwave.solvers.batching.model.problem import Batch
from pickwave.solvers.batching.search import Search
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE
from tests.solvers.cases import checked_length, optimum, random_problem, tour_length

RUN = Budget.of(iterations=40_000)


def only(problem, serials):
    stops = [problem.stops[serial] for serial in serials]
    return replace(problem, stops=stops, loads=problem.loads[serials], serials=serials)


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_optimum_after_every_arrival_and_release(seed):
    everything = random_problem(seed, 14, 7, block=seed % 2 == 0)
    rng = np.random.default_rng(seed)
    search, plan = Search(seed), []
    for workers in 1, 2, 1, 3:
        serials = rng.permutation(14)[:8].tolist()
        problem = only(everything, serials)
        staying = [[serials.index(serial) for serial in cart if serial in serials] for cart in plan]
        search.update(problem, [Batch(cart, []) for cart in staying])
        batches = search.improve(RUN, workers)
        assert checked_length(problem, batches) == pytest.approx(optimum(problem))
        plan = [[serials[order] for order in batch.orders] for batch in batches]


def test_it_keeps_the_batches_and_prices_of_the_orders_that_stay():
    everything = replace(random_problem(2, 14, 30, block=True), limits=np.array([[3, 99, 99]]))
    search = Search()
    search.update(only(everything, [*range(12)]))
    search.improve(Budget.of(iterations=60_000))
    prices = search._improver.prices

    serials = [13, 12, *range(11, 1, -1)]
    problem = only(everything, serials)
    search.update(problem)
    members, lengths = distinct_batches([worker.pool for worker in search._workers])
    assert len(members) > 20
    for row, length in zip(members.tolist(), lengths, strict=True):
        stops = problem.stops_of([order for order in row if order != NONE])
        assert length == pytest.approx(tour_length(problem, stops))
    assert search._improver.prices[2:12].tolist() == prices[11:1:-1].tolist()


def test_more_runs_never_lose_a_plan_and_end_by_converging():
    problem = random_problem(3, 12, 20, block=True)
    search = Search()
    search.update(problem)
    lengths = [checked_length(problem, search.improve(Budget.of(0)))]
    while not search.has_converged:
        lengths.append(checked_length(problem, search.improve(RUN)))
        assert len(lengths) < 30
    assert lengths == sorted(lengths, reverse=True)


def test_large_carts_on_a_part_of_a_large_matrix_get_valid_and_shorter_tours():
    problem = random_problem(1, 60, 600)
    problem = replace(problem, loads=problem.loads[:, :1], limits=np.array([[12]]))
    search = Search()
    search.update(problem)
    first = checked_length(problem, search.improve(Budget.of(0)))
    assert checked_length(problem, search.improve(RUN)) < 0.98 * first

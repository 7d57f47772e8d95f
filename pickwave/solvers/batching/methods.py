"""Every batching method, by name, behind one interface."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

from pickwave.solvers.batching.model.carts import load, unload
from pickwave.solvers.batching.model.orders import Orders, pack
from pickwave.solvers.batching.model.problem import Batch, Problem, first_come
from pickwave.solvers.batching.model.tour_length import Pricer, new_pricer
from pickwave.solvers.batching.published import ilst, mbs, savings, sbi
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import Rng, new_rng

Method = Literal["default", "fcfs", "savings", "sbi-smd", "sbi-cog", "mbs", "ilst", "exact"]
Published = Callable[[Problem, Orders, Pricer, Budget, Rng], list[list[int]]]

# Each with whether it is random, and so gains from running once on every core.
_PUBLISHED: dict[Method, tuple[Published, bool]] = {
    "fcfs": (lambda problem, *_: first_come(problem.loads, problem.limits), False),
    "savings": (savings.savings, False),
    "sbi-smd": (partial(sbi.single_batch_iterated, sbi.sequential_minimal_distances), True),
    "sbi-cog": (partial(sbi.single_batch_iterated, sbi.centre_distances), True),
    "mbs": (mbs.metropolis_batch_sampling, True),
    "ilst": (ilst.iterated_local_search, True),
}


def solve(
    method: Method,
    problem: Problem,
    budget: Budget,
    standing: Sequence[Batch] = (),
    *,
    seed: int = 0,
    workers: int = 1,
) -> list[Batch]:
    """Only the default search starts from `standing`."""
    if method == "default" or not problem.stops:
        return search(problem, budget, standing, seed=seed, workers=workers)
    orders = pack(problem)

    def work(worker: int) -> tuple[float, int, list[Batch]]:
        pricer = new_pricer(problem, orders, memo_bits=18)
        if method == "exact":
            from pickwave.solvers.batching.published.models import solve_model  # slow to load

            groups = solve_model(problem, budget, seed, workers)
        else:
            groups = _PUBLISHED[method][0](problem, orders, pricer, budget, new_rng(seed, worker))
        carts = load(orders, pricer, [Batch(group, []) for group in groups], spare=0)
        return carts.lengths.sum(), worker, unload(carts)

    is_random = method != "exact" and _PUBLISHED[method][1]
    return min(in_parallel(work, workers if is_random else 1))[2]

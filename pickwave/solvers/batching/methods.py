"""Every batching method, by name, behind one interface."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.batching.model.carts import batches_of, carts_of
from pickwave.solvers.batching.model.orders import Orders, orders_of
from pickwave.solvers.batching.model.plan import plan_of
from pickwave.solvers.batching.model.problem import Batch, Problem, first_come
from pickwave.solvers.batching.model.tour_length import Workspace, new_workspace
from pickwave.solvers.batching.published import ilst, mbs, savings, sbi
from pickwave.solvers.batching.search import in_starting_order, search
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import Rng, new_rng

Method = Literal["default", "fcfs", "savings", "sbi-smd", "sbi-cog", "mbs", "ilst", "exact"]
# A published heuristic returns the orders of each batch.
Heuristic = Callable[[Problem, Orders, Workspace, Budget, Rng], list[list[int]]]

_HEURISTICS: dict[Method, Heuristic] = {
    "fcfs": lambda problem, *_: first_come(problem.loads, problem.limits, problem.packing),
    "savings": savings.savings,
    "sbi-smd": partial(sbi.single_batch_iterated, sbi.sequential_minimal_distances),
    "sbi-cog": partial(sbi.single_batch_iterated, sbi.centre_distances),
    "mbs": mbs.metropolis_batch_sampling,
    "ilst": ilst.iterated_local_search,
}
# These methods are random, and so gain from running once on every core.
_RANDOMISED: set[Method] = {"sbi-smd", "sbi-cog", "mbs", "ilst"}
# These methods test a cart by the sums of its loads alone.
_CANNOT_PACK: set[Method] = {"savings", "ilst", "exact"}
# These methods measure each batch from scratch, so they get a larger cache than the default search.
_CACHE_BITS = 18


def solve(
    method: Method,
    problem: Problem,
    budget: Budget,
    warm_start: Sequence[Batch] = (),
    *,
    seed: int = 0,
    workers: int = 1,
) -> list[Batch]:
    """Batch every order by the named method. Only the default starts from the plan `warm_start`."""
    if method == "default" or not problem.stops:
        return search(problem, budget, warm_start, seed=seed, workers=workers)
    if method in _CANNOT_PACK and len(problem.packing.carts):
        raise PickwaveError(
            f"The method {method} cannot share totes among singles that could overfill one. "
            "Use another method, or a lower singles_per_tote"
        )
    orders = orders_of(problem)

    def work(worker: int) -> tuple[float, list[Batch]]:
        space = new_workspace(problem, orders, _CACHE_BITS)
        if method == "exact":
            from pickwave.solvers.batching.published.models import solve_model  # slow to load

            groups = solve_model(problem, budget, seed, workers)
        else:
            groups = _HEURISTICS[method](problem, orders, space, budget, new_rng(seed, worker))
        carts = carts_of(orders, space, plan_of([Batch(group, []) for group in groups]), spare=0)
        return carts.lengths.sum(), batches_of(carts)

    results = in_parallel(work, workers if method in _RANDOMISED else 1)
    _, batches = min(results, key=lambda result: result[0])
    # The method knows no due times, but its carts can still start in the best order.
    return in_starting_order(problem, batches)

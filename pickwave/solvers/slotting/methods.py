"""Every re-slotting method, by name, behind one interface."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, get_args

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.mover_path import shorten
from pickwave.solvers.slotting.model.problem import Outcome, Problem
from pickwave.solvers.slotting.published import affinity, bigo, gvns, nested, rules
from pickwave.solvers.slotting.search import families
from pickwave.solvers.slotting.search.default import search
from pickwave.solvers.slotting.search.shelves import on_shelves

Method = Literal[
    "default",
    "families",
    "nested-annealing",
    "gvns",
    "bigo-tabu",
    "bigo-multi-start",
    "frequency",
    "cube-per-order",
    "abc",
    "affinity",
    "exact",
]
SHARED_BIN_METHODS: set[Method] = {"affinity"}  # the methods that put several SKUs in a bin

# This share of the budget is kept for shortening the mover's path, a small part of the cost.
_PATH_SHARE = 0.03
# A search that ends early leaves more time than the path can use, so it gets at most this a trip.
_PATH_S_PER_TRIP = 0.005


def _exact(problem: Problem, control: SearchControl) -> Outcome:
    from pickwave.solvers.slotting.published.model import solve_model  # slow to load

    return solve_model(problem, control)


METHODS: dict[Method, Callable[[Problem, SearchControl], Outcome]] = {
    "default": search,
    "families": partial(on_shelves, families.anneal_families),
    "nested-annealing": nested.nested_annealing,
    "gvns": gvns.gvns,
    "bigo-tabu": partial(on_shelves, bigo.tabu),
    "bigo-multi-start": partial(on_shelves, bigo.multi_start),
    "frequency": rules.by_frequency,
    "cube-per-order": rules.by_cube_per_order,
    "abc": rules.by_class,
    "affinity": affinity.by_affinity,
    "exact": _exact,
}


def check(method: str, choices: Any) -> None:
    """Refuse a method that is not among the values of the Literal `choices`."""
    if method not in get_args(choices):
        raise PickwaveError(f"method must be one of {', '.join(get_args(choices))}; not {method!r}")


def solve(method: Method, problem: Problem, control: SearchControl) -> Outcome:
    """Return a layout that keeps every rule, and a short path for its moves."""
    if not len(problem.movable()):
        return problem.no_moves()
    budget = control.budget
    outcome = METHODS[method](problem, control.stage(0, 1, budget.share(1 - _PATH_SHARE)))
    control.report(1)
    if budget.deadline is not None:
        useful_s = _PATH_S_PER_TRIP * (1 + len(outcome.trips))
        budget = Budget.of(min(budget.seconds_left(), useful_s))
    return shorten(problem, outcome, budget, control.seed)

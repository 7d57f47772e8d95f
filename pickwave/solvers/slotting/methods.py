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
SHARING: set[Method] = {"affinity"}  # the methods that put several SKUs in a bin
_PATH_SHARE, _PATH_S_PER_TRIP = 0.03, 0.005


def _exact(problem: Problem, effort: SearchControl) -> Outcome:
    from pickwave.solvers.slotting.published.model import solve_model  # slow to load

    return solve_model(problem, effort)


METHODS: dict[Method, Callable[[Problem, SearchControl], Outcome]] = {
    "default": search,
    "families": partial(on_shelves, families.arrange),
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
    if method not in get_args(choices):
        raise PickwaveError(f"method must be one of {', '.join(get_args(choices))}; not {method!r}")


def solve(method: Method, problem: Problem, effort: SearchControl) -> Outcome:
    """A layout that keeps every rule, and a short path for its moves."""
    if not len(problem.movable()):
        return Outcome(problem.rules.home, [])
    budget = effort.budget
    outcome = METHODS[method](problem, effort.stage(0, 1, budget.share(1 - _PATH_SHARE)))
    effort.report(1)
    # A search that has ended early leaves more time than the path can use.
    useful_s = _PATH_S_PER_TRIP * (1 + len(outcome.trips))
    rest = budget if budget.deadline is None else Budget.of(min(budget.seconds_left(), useful_s))
    return shorten(problem, outcome, rest, effort.seed)

"""Every re-slotting method, by name, behind one interface."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, get_args

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.slotting.effort import Effort
from pickwave.solvers.slotting.path import shorten
from pickwave.solvers.slotting.problem import Outcome, Problem
from pickwave.solvers.slotting.search import search

Method = Literal["default"]
METHODS = {"default": search}
_PATH_SHARE = 0.03


def check(method: str, choices: Any) -> None:
    if method not in get_args(choices):
        raise PickwaveError(f"method must be one of {', '.join(get_args(choices))}; not {method!r}")


def solve(method: Method, problem: Problem, effort: Effort) -> Outcome:
    """A layout that keeps every rule, and a short path for its moves."""
    if not len(problem.movable()):
        return Outcome(problem.rules.home, [])
    budget = effort.budget
    outcome = METHODS[method](problem, effort.stage(0, 1, budget.share(1 - _PATH_SHARE)))
    effort.report(1)
    # A search that has ended early leaves more time than the path can use.
    rest = budget.share(min(1.0, (0.02 + 0.01 * len(outcome.trips)) / max(budget.seconds_left(), 1e-9)))
    return shorten(problem, outcome, rest, effort.seed)

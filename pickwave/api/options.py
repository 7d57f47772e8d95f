"""Check the options that all the API's functions share."""

import math
from typing import Any, get_args

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.budget import Budget, available_cores

# The default number of threads for a search that is stopped by iterations. It is fixed, because
# the answer depends on it and must be the same on every machine.
_REPEATABLE_WORKERS = 2


def start_budget(seconds: float, iterations: int | None, workers: int | None) -> tuple[Budget, int]:
    """Check the options, and return the search's budget and its number of threads.

    The budget's clock starts now, so a solver should be loaded before this is called.
    """
    if not 0 <= seconds < math.inf or (iterations is not None and iterations < 0):
        raise PickwaveError("seconds and iterations must be finite, and not negative")
    if workers is None:
        workers = available_cores() if iterations is None else _REPEATABLE_WORKERS
    elif workers < 1:
        raise PickwaveError("workers must be 1 or more")
    return Budget.of(seconds, iterations), workers


def check_choice(name: str, value: str, choices: Any) -> None:
    """Raise PickwaveError unless `value` is one of the strings of the Literal type `choices`."""
    if value not in get_args(choices):
        raise PickwaveError(f"{name} must be one of {', '.join(get_args(choices))}; not {value!r}")

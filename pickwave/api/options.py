"""Checks of the arguments that all calls share."""

import math
from typing import Any, get_args

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.budget import Budget, available_cores

# A search that is stopped by iterations must not depend on the machine.
_REPEATABLE_WORKERS = 2


def begin(seconds: float, iterations: int | None, workers: int | None) -> tuple[Budget, int]:
    """Start the clock, and settle the number of threads."""
    if not 0 <= seconds < math.inf or (iterations or 0) < 0:
        raise PickwaveError("seconds and iterations must be finite, and not negative")
    if workers is not None and workers < 1:
        raise PickwaveError("workers must be 1 or more")
    default = available_cores() if iterations is None else _REPEATABLE_WORKERS
    return Budget.of(seconds, iterations), workers or default


def check_choice(name: str, value: str, choices: Any) -> None:
    if value not in get_args(choices):
        raise PickwaveError(f"{name} must be one of {', '.join(get_args(choices))}; not {value!r}")

"""Run `pickwave` with a search that raises once for each `*.solver-fault` file in its folder."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pickwave.solvers import warm_up
from pickwave.solvers.batching.search import Search

SUFFIX = ".solver-fault"
_real_improve = Search.improve


def _flaky_improve(search: Search, *arguments: Any) -> Any:
    """Search as usual, but raise if a fault is waiting."""
    for fault in Path().glob(f"*{SUFFIX}"):
        with suppress(FileNotFoundError):  # the other process was first
            fault.unlink()
            raise ArithmeticError("a seeded fault")
    return _real_improve(search, *arguments)


if __name__ == "__main__":
    from pickwave.cli.main import app

    # Loading the solvers runs a search too, which must not meet a fault.
    warm_up.DEFAULTS.load()
    Search.improve = _flaky_improve  # type: ignore[assignment, method-assign]
    app()

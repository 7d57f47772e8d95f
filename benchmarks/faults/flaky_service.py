"""Run `pickwave` with a search that raises once for each `*.solver-fault` file in its folder."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pickwave.planner.waves.batches import BatchBuilder

SUFFIX = ".solver-fault"
_real_search = BatchBuilder.search


def _flaky_search(builder: BatchBuilder, batcher: Any, *arguments: Any) -> Any:
    """Search as usual, but with a batcher that raises if a fault is waiting."""
    for fault in Path().glob(f"*{SUFFIX}"):
        with suppress(FileNotFoundError):  # the other process was first
            fault.unlink()
            return _real_search(builder, _raise, *arguments)
    return _real_search(builder, batcher, *arguments)


def _raise(*_: Any, **__: Any) -> Any:
    raise ArithmeticError("a seeded fault")


if __name__ == "__main__":
    from pickwave.cli.main import app

    BatchBuilder.search = _flaky_search  # type: ignore[assignment, method-assign]
    app()

"""`pickwave`, with a search that raises once for each file `*.solver-fault` in its folder."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pickwave.planner.waves.batches import BatchBuilder

SUFFIX = ".solver-fault"
_search = BatchBuilder.search


def _flaky(packer: BatchBuilder, batcher: Any, *arguments: Any) -> Any:
    for order in Path().glob(f"*{SUFFIX}"):
        with suppress(FileNotFoundError):  # the other process was first
            order.unlink()
            return _search(packer, _raise, *arguments)
    return _search(packer, batcher, *arguments)


def _raise(*_: Any, **__: Any) -> Any:
    raise ArithmeticError("a seeded fault")


if __name__ == "__main__":
    from pickwave.cli.main import app

    BatchBuilder.search = _flaky  # type: ignore[assignment, method-assign]
    app()

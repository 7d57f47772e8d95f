"""Helpers for the options and the input files that a command is given."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pickwave.domain.errors import PickwaveError


def without_none(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that the user gave. One that was left out is None."""
    return {name: value for name, value in options.items() if value is not None}


@contextmanager
def name_in_errors(path: Path) -> Iterator[None]:
    """Put the file's name in front of any PickwaveError that is raised inside the block."""
    try:
        yield
    except PickwaveError as error:
        raise PickwaveError(f"{path}: {error}") from None

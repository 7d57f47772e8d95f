"""Check where a command is to write, before it does its work."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from pickwave.domain.errors import PickwaveError


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """`outputs` are by the option that names each."""
    taken = {path.resolve(): "an input" for path in inputs if path}
    for option, path in outputs.items():
        if path is None:
            continue
        if (place := path.resolve()) in taken:
            raise PickwaveError(f"{option} {path}: that would overwrite {taken[place]}")
        if place.is_dir():
            raise PickwaveError(f"{option} {path}: that is a folder; name a file")
        if not place.parent.is_dir():
            raise PickwaveError(f"{option} {path}: there is no such folder")
        taken[place] = f"the file of {option}"

"""Check and write the files that a command produces."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from pickwave.domain.errors import PickwaveError


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse an output that is a folder, has no folder, or would overwrite another file in use.

    `outputs` maps each option, such as "--csv", to its path. A command calls this first, so
    that a wrong path does not waste a long search.
    """
    in_use = {path.resolve(): "an input" for path in inputs if path}
    for option, path in outputs.items():
        if path is None:
            continue
        resolved = path.resolve()
        if resolved in in_use:
            raise PickwaveError(f"{option} {path}: that would overwrite {in_use[resolved]}")
        if resolved.is_dir():
            raise PickwaveError(f"{option} {path}: that is a folder; name a file")
        if not resolved.parent.is_dir():
            raise PickwaveError(f"{option} {path}: there is no such folder")
        in_use[resolved] = f"the file of {option}"


def write_file(path: Path, content: bytes) -> None:
    """Write a file, and turn a failure into a one-line error."""
    try:
        path.write_bytes(content)
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None

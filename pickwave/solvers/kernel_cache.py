"""Keep compiled kernels on disk, under a key that covers the source of all the solvers.

Numba's own cache does not serve here, for three reasons:

- A kernel's machine code includes that of the kernels it calls, but Numba only notices a change
  in the kernel's own file. After an upgrade or an edit, callers would run old code.
- Two processes that compile one kernel for different types can overwrite each other's file.
- It ignores a folder that it cannot write to, such as one that an installer has filled.
"""

import hashlib
import os
import pickle
import shutil
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import compiler, serialize
from numba.core.registry import cpu_target

_SOLVERS = Path(__file__).parent
# An upgrade may be rolled back, and a developer switches branches, so a few other keys stay.
_KEYS_KEPT = 4


def _source_key() -> str:
    """Hash every solver's source, since kernels also compile in other modules' constants."""
    digest = hashlib.sha256(f"{sys.implementation.cache_tag} {numba.__version__}".encode())
    for path in sorted(_SOLVERS.rglob("*.py")):
        digest.update(path.relative_to(_SOLVERS).as_posix().encode())
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen).absolute() / "pickwave-kernels"]
    return [
        _SOLVERS / "__pycache__" / "kernels",
        platformdirs.user_cache_path("pickwave") / "kernels",
    ]


_KEY = _source_key()
# Kernels are read from any of these, and written to the first that can be written to.
FOLDERS = [root / _KEY for root in _cache_roots()]


class KernelCache:
    """One kernel's compiled forms, a file for each. Numba's dispatcher calls these methods."""

    cache_path = str(FOLDERS[0])

    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, argument_types: Any, target_context: Any) -> Any:
        """Return the kernel as compiled for these types, or None."""
        target_context.refresh()
        if data := read(self._name, repr(argument_types)):
            # A file that a power cut left short is compiled again.
            with suppress(EOFError, pickle.UnpicklingError):
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(data))
        return None

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        # Such code holds addresses that are valid in this process only.
        if not compiled.library.has_dynamic_globals:
            write(self._name, repr(argument_types), serialize.dumps(compiled._reduce()))


def read(name: str, variant: str) -> bytes | None:
    """Return what was stored under this name and variant for this type of processor, or None."""
    for folder in FOLDERS:
        with suppress(OSError):
            return (folder / _file_name(name, variant)).read_bytes()
    return None


def write(name: str, variant: str, data: bytes) -> None:
    """Store a file in the cache. If that fails, as on a full disk, the next run compiles again."""
    if folder := writable_folder():
        # Another process must never see half a file.
        unfinished = folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):
            unfinished.write_bytes(data)
            unfinished.replace(folder / _file_name(name, variant))


def writable_folder() -> Path | None:
    """Return the folder that new kernels go to, creating it if need be. None if there is none."""
    for folder in FOLDERS:
        with suppress(OSError):
            if not folder.exists():
                folder.mkdir(parents=True, exist_ok=True)
                _remove_old_keys(folder.parent)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _file_name(name: str, variant: str) -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    return f"{name}-{hashlib.sha256(repr((variant, processor)).encode()).hexdigest()[:16]}"


def _remove_old_keys(root: Path) -> None:
    with suppress(OSError):
        newest_first = sorted(root.iterdir(), key=lambda path: path.stat().st_mtime, reverse=True)
        for folder in newest_first[_KEYS_KEPT:]:
            shutil.rmtree(folder, ignore_errors=True)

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
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import compiler, serialize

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

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def load_overload(self, argument_types: Any, target_context: Any) -> Any:
        """Return the kernel as compiled for these types and this processor, or None."""
        target_context.refresh()
        if data := read(self._file_name(argument_types, target_context.codegen())):
            # A file that a crash cut short is compiled again.
            with suppress(EOFError, pickle.UnpicklingError):
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(data))
        return None

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        # Such code holds addresses that are valid in this process only.
        if not compiled.library.has_dynamic_globals:
            name = self._file_name(argument_types, compiled.codegen)
            write(name, serialize.dumps(compiled._reduce()))

    def _file_name(self, argument_types: Any, codegen: Any) -> str:
        variant = hashlib.sha256(repr((argument_types, codegen.magic_tuple())).encode())
        return f"{self._name}-{variant.hexdigest()[:16]}"


def read(name: str) -> bytes | None:
    for folder in FOLDERS:
        with suppress(OSError):
            return (folder / name).read_bytes()
    return None


def write(name: str, data: bytes) -> None:
    """Store a file in the cache. If no folder can be written to, the next run compiles again."""
    for folder in FOLDERS:
        with suppress(OSError):
            if not folder.exists():
                folder.mkdir(parents=True, exist_ok=True)
                _remove_old_keys(folder.parent)
            # Another process must never see half a file.
            unfinished = folder / f"{uuid.uuid4().hex}.tmp"
            unfinished.write_bytes(data)
            unfinished.replace(folder / name)
            return


def _remove_old_keys(root: Path) -> None:
    with suppress(OSError):
        newest_first = sorted(root.iterdir(), key=lambda path: path.stat().st_mtime, reverse=True)
        for folder in newest_first[_KEYS_KEPT:]:
            shutil.rmtree(folder, ignore_errors=True)

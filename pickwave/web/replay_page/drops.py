"""Keep each user's dropped files for a while, and work on them in a process of their own.

Reading a file can take minutes and much memory, which must not hold up a running service.
"""

import re
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import structlog
from fastapi import HTTPException

from pickwave.connectors.files.survey import TABLE_SUFFIXES
from pickwave.connectors.files.text import MAX_FILE_BYTES
from pickwave.domain.errors import PickwaveError
from pickwave.simulation.workers import Task, Workers
from pickwave.solvers import warm_up
from pickwave.solvers.precompile import missing_sets
from pickwave.web.replay_page import work

log = structlog.get_logger()
T = TypeVar("T")

# These bound the disk and the memory that the page can take. A file a day for a year fits.
MAX_DROPS = 4
MAX_FILES = 400
MAX_DROP_BYTES = 2 * MAX_FILE_BYTES
# Files are deleted when nobody has asked about them for this long.
_KEPT_S = 3600
# An idle worker is ended after this long, to free its memory. A new one takes seconds to start.
_WORKER_KEPT_S = 180
# A drop that has been left for this long gives way to another user's.
_ABANDONED_S = 600
# File systems take names of 255 bytes.
_MAX_NAME_BYTES = 200
# What some file system reads as more than a name, and what a folder's reader passes over.
_UNSAFE_IN_NAME = re.compile(r'[\x00-\x1f\x7f\\/:*?"<>|]|^\.|^~')


class _Stopped(Exception):
    """The user has stopped the work."""


class Drop:
    """One user's files, with what has been made of them. One thing is done at a time."""

    def __init__(self, owner: str, niceness: int) -> None:
        self.owner = owner
        self.used_s = time.monotonic()
        self.report: str | None = None
        self._niceness = niceness
        self._directory = TemporaryDirectory(prefix="pickwave-replay-", ignore_cleanup_errors=True)
        self._folder = Path(self._directory.name)
        self._lock = threading.RLock()
        self._workers: Workers | None = None
        self._thread: threading.Thread | None = None
        self._stop = threading.Event()
        self._choices = work.Choices()
        self._reading: dict[str, Any] | None = None
        self._error: str | None = None
        self._stage: str | None = None
        self._done = 0.0

    @property
    def is_busy(self) -> bool:
        return self._stage is not None

    def state(self) -> dict[str, Any]:
        """Return all that the page shows. The reading is left out while it may be out of date."""
        stage = self._stage
        return {
            "files": sorted(self._sizes().items()),
            "choices": self._choices,
            "stage": stage,
            "done": self._done,
            "reading": None if stage else self._reading,
            "error": self._error,
            "has_report": self.report is not None,
        }

    def add(self, name: str, content: bytes) -> None:
        """Keep a file, in place of one of the same name. Raise if it is of no known kind."""
        path = self._path(name)
        with self._lock:
            others = [size for other, size in self._sizes().items() if other != path.name]
            if len(others) >= MAX_FILES or sum(others) + len(content) > MAX_DROP_BYTES:
                raise HTTPException(
                    413, f"A replay takes {MAX_FILES} files and {MAX_DROP_BYTES >> 20} MB at most"
                )
            self._forget_results()
            try:
                if path.suffix == work.FLOOR_SUFFIX:
                    for floor in self._folder.glob(f"*{work.FLOOR_SUFFIX}"):
                        floor.unlink()
                path.write_bytes(content)
            except OSError as error:
                path.unlink(missing_ok=True)
                raise HTTPException(507, f"{path.name} cannot be kept: {error.strerror}") from None

    def remove(self, name: str) -> None:
        """Delete a file, if it is there."""
        with self._lock:
            self._forget_results()
            self._path(name).unlink(missing_ok=True)

    def read(self, choices: work.Choices) -> None:
        """Begin to read the files with these choices."""
        with self._lock:
            self._forget_results()
            self._choices = choices
            if self._sizes():
                self._begin("Reading", self._read)

    def replay(self, settings: work.Settings) -> None:
        """Begin to replay the files as they were last read, with these settings."""
        with self._lock:
            if self.is_busy or not self._reading or not self._reading["understood"]:
                raise HTTPException(409, "The files must be read first")
            self.report = self._error = None
            self._choices = self._choices.model_copy(update={"settings": settings})
            self._begin("Replaying", self._replay)

    def stop(self) -> None:
        """End whatever is being done."""
        with self._lock:
            if self._thread:
                self._stop.set()
                self._thread.join()
                self._thread = None

    def rest(self) -> None:
        """End the worker, unless it has work."""
        with self._lock:
            if not self.is_busy:
                self._end_worker()

    def close(self) -> None:
        """End the work, and delete the files."""
        with self._lock:
            self.stop()
            self._end_worker()
            self._directory.cleanup()

    def _read(self) -> None:
        self._reading = self._run("Reading", partial(work.read, self._folder, self._choices))

    def _replay(self) -> None:
        if missing_sets(warm_up.slotting()):
            self._run("Compiling the solvers (first run only)", work.compile_solvers)
        self.report = self._run("Replaying", partial(work.run, self._folder, self._choices))

    def _run(self, stage: str, task: Task[T]) -> T:
        def while_waiting(shares: Sequence[float]) -> None:
            (self._done,) = shares
            if self._stop.is_set():
                raise _Stopped

        self._stage, self._done = stage, 0.0
        self._workers = self._workers or Workers(1, self._niceness)
        (result,) = self._workers.run([task], while_waiting)
        return result

    def _begin(self, stage: str, job: Callable[[], None]) -> None:
        def run() -> None:
            try:
                job()
            except Exception as error:
                self._end_worker()
                self._error = self._describe(error)
            finally:
                self._stage = None

        self._stop.clear()
        self._stage, self._done = stage, 0.0
        self._thread = threading.Thread(target=run, name="replay", daemon=True)
        self._thread.start()

    def _describe(self, error: Exception) -> str | None:
        if isinstance(error, _Stopped):
            return None
        if not isinstance(error, PickwaveError):
            log.error("A replay failed", exc_info=error)
            return f"pickwave failed with {type(error).__name__}. Its log has the details."
        return str(work.without_folder(str(error), self._folder))

    def _end_worker(self) -> None:
        if self._workers:
            self._workers.close()
            self._workers = None

    def _forget_results(self) -> None:
        self.stop()
        self.report = self._reading = self._error = None

    def _sizes(self) -> dict[str, int]:
        with self._lock:
            return {path.name: path.stat().st_size for path in self._folder.glob("*")}

    def _path(self, name: str) -> Path:
        """Return where a file of this name is kept, which is always inside the folder."""
        safe = Path(_UNSAFE_IN_NAME.sub("_", name))
        suffix = safe.suffix.lower()
        if suffix not in (*TABLE_SUFFIXES, work.FLOOR_SUFFIX):
            raise HTTPException(
                415,
                f"{safe} is not a table ({', '.join(TABLE_SUFFIXES)}) or a floor file "
                f"({work.FLOOR_SUFFIX}). Save it as CSV.",
            )
        if len(safe.name.encode()) > _MAX_NAME_BYTES:
            raise HTTPException(422, f"A file's name may have {_MAX_NAME_BYTES} bytes at most")
        return self._folder / safe.with_suffix(suffix)


class Drops:
    """The drops of all users. Each is known by an id that cannot be guessed."""

    def __init__(self, niceness: int) -> None:
        self._niceness = niceness
        self._drops: dict[str, Drop] = {}
        self._lock = threading.Lock()

    def open(self, owner: str) -> str:
        """Make a drop, and return its id. If there are too many, one that is left over goes."""
        with self._lock:
            if len(self._drops) >= MAX_DROPS:
                self._drops.pop(self._left_over(owner)).close()
            drop_id = secrets.token_urlsafe()
            self._drops[drop_id] = Drop(owner, self._niceness)
        return drop_id

    def get(self, drop_id: str, owner: str) -> Drop:
        """Return the owner's drop, or raise 404."""
        drop = self._drops.get(drop_id)
        if drop is None or drop.owner != owner:
            raise HTTPException(404, "These files are no longer kept. Drop them again.")
        drop.used_s = time.monotonic()
        return drop

    def close(self, drop_id: str) -> None:
        """Delete a drop, if it is there."""
        with self._lock:
            drop = self._drops.pop(drop_id, None)
        if drop:
            drop.close()

    def close_all(self) -> None:
        """Delete every drop."""
        for drop_id in list(self._drops):
            self.close(drop_id)

    def tidy(self, now_s: float) -> None:
        """Delete the drops, and end the workers, that nobody has used for a while."""
        for drop_id, drop in list(self._drops.items()):
            if now_s - drop.used_s > _KEPT_S:
                self.close(drop_id)
            elif now_s - drop.used_s > _WORKER_KEPT_S:
                drop.rest()

    def _left_over(self, owner: str) -> str:
        for drop_id, drop in sorted(self._drops.items(), key=lambda item: item[1].used_s):
            is_abandoned = time.monotonic() - drop.used_s > _ABANDONED_S
            if is_abandoned or (drop.owner == owner and not drop.is_busy):
                return drop_id
        raise HTTPException(429, f"{MAX_DROPS} replays are open already. Try again later.")

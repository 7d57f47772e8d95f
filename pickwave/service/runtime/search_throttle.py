"""Shares the cores among the background searches, and pauses those for more urgent work."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from pickwave.solvers.budget import available_cores

# Searches stay paused this long after urgent work, since one piece usually sets off the next.
_GRACE_S = 0.008
# One pause lasts at most this long, so that a search is slowed and never stopped.
_MAX_PAUSE_S = 0.03
# One search takes at most this many cores, since more add little and other sites may want them.
_MOST_CORES_PER_SEARCH = 4


class SearchThrottle:
    """Lets urgent work mark the process as busy, and makes searches wait while it is.

    A lower thread priority is not enough: on few cores, each trip to Postgres would still queue
    behind a search.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._busy_threads = 0
        self._grace_until = 0.0
        self._cores = threading.Semaphore(available_cores())

    @contextmanager
    def free_cores(self) -> Iterator[int]:
        """Wait for a core that no search has, take any others that are free, and yield how many."""
        self._cores.acquire()
        taken = 1
        while taken < _MOST_CORES_PER_SEARCH and self._cores.acquire(blocking=False):
            taken += 1
        try:
            yield taken
        finally:
            self._cores.release(taken)

    @contextmanager
    def busy(self) -> Iterator[None]:
        """Mark the process as busy for the length of the block."""
        with self._lock:
            self._busy_threads += 1
        try:
            yield
        finally:
            with self._lock:
                self._busy_threads -= 1
                self._grace_until = time.monotonic() + _GRACE_S

    def pause(self) -> None:
        """Sleep briefly if the process is busy. A search calls this between its steps."""
        now = time.monotonic()
        deadline = now + _MAX_PAUSE_S
        while now < deadline and (self._busy_threads or now < self._grace_until):
            time.sleep(_GRACE_S)
            now = time.monotonic()

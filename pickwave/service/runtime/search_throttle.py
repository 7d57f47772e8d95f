"""Searches step aside while the process has someone to answer."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_AFTERMATH_S = 0.008  # one piece of work usually sets off the next
_LONGEST_WAIT_S = 0.03  # so that a search is slowed, and never stopped


class SearchThrottle:
    """A lower priority is not enough: on few cores, each trip to Postgres still queues."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._busy = 0
        self._free_at = 0.0

    @contextmanager
    def busy(self) -> Iterator[None]:
        with self._lock:
            self._busy += 1
        try:
            yield
        finally:
            with self._lock:
                self._busy -= 1
                self._free_at = time.monotonic() + _AFTERMATH_S

    def pause(self) -> None:
        until = time.monotonic() + _LONGEST_WAIT_S
        while (now := time.monotonic()) < until and (self._busy or now < self._free_at):
            time.sleep(_AFTERMATH_S)

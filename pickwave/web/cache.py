"""A cache that lets many open pages share one read from Postgres."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")

# The least recently used entries beyond this many are dropped. A site that is being watched uses
# about thirty, most of them for the hours of the savings chart.
_MAX_ENTRIES = 512


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    read_at_s: float | None = None
    value: Any = None


class QueryCache:
    """Keeps the results of queries for a short time. It may be used from any thread."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, max_age_s: float, read: Callable[[], T]) -> T:
        """Return the value for `key`, calling `read` if it is missing or older than `max_age_s`.

        While one caller reads, others with the same key wait for its result.
        """
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
            if len(self._entries) > _MAX_ENTRIES:
                self._entries.popitem(last=False)
        with entry.lock:
            if entry.read_at_s is None or time.monotonic() - entry.read_at_s > max_age_s:
                entry.value = read()
                entry.read_at_s = time.monotonic()
            value: T = entry.value
            return value

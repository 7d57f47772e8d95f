"""Whether the WMS's events are getting through, to any process."""

import threading
import time
from collections.abc import Sequence

from pickwave.db.core.processes import BACKLOG, Process, consumer_lag

_FRESH_S = 4.0
_JOINING_S = 10.0  # a consumer that has just started may be about to find a backlog


class IngestHealth:
    """Until it is first told, all is heard."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._told_at: float | None = None
        self._began = time.monotonic()
        self._since: float | None = self._began
        self._is_joining = False
        self._flooded: set[str] = set()

    def update(self, processes: Sequence[Process], uses_kafka: bool) -> None:
        now, lag = time.monotonic(), consumer_lag(processes)
        intakes = [process.intake for process in processes if process.intake]
        if uses_kafka or intakes:
            hears = lag is not None and all(
                lag < BACKLOG for i in intakes for lag in i.lags.values()
            )
        else:
            hears = any("serve" in process.roles for process in processes)
        with self._changed:
            is_first = self._told_at is None
            self._since = (self.healthy_since() or now) if hears else None
            self._told_at = now
            self._flooded = {site for intake in intakes for site in intake.flooded}
            self._is_joining = (
                (is_first or self._is_joining)
                and uses_kafka
                and lag is None
                and now - self._began < _JOINING_S
            )
            self._changed.notify_all()

    def healthy_since(self) -> float | None:
        """A monotonic time, which changes with every gap. None during one."""
        is_stale = self._told_at is not None and time.monotonic() - self._told_at > _FRESH_S
        return None if is_stale else self._since

    def await_backlog(self, site: str, patience_s: float, stop: threading.Event) -> None:
        """An outage is not waited for: pickers who ask over HTTP are still answered."""

        def is_clear() -> bool:
            return stop.is_set() or not (self._is_joining or site in self._flooded)

        with self._changed:
            self._changed.wait_for(is_clear, patience_s)

    def wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

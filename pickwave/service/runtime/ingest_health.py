"""Tracks whether the WMS's events are getting through, to any process."""

import threading
import time
from collections.abc import Sequence

from pickwave.db.core.processes import BACKLOG_RECORDS, Process, consumer_lag

# Updates come each second. After this long without one, ingest is no longer known to be healthy.
_STALE_AFTER_S = 4.0
# A consumer that has just started may be about to find a backlog. Planning allows it this long to
# report; after that the brokers are taken to be away.
_CONSUMER_START_S = 10.0


class IngestHealth:
    """Tells the planning loops whether events are arriving, and which sites have a backlog.

    Until the first update, ingest counts as healthy.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._created_at = time.monotonic()
        self._updated_at: float | None = None
        self._healthy_since: float | None = self._created_at
        self._is_consumer_starting = False
        self._backlogged_sites: set[str] = set()

    def update(self, processes: Sequence[Process], uses_kafka: bool) -> None:
        """Judge ingest by the reports of all running processes."""
        now = time.monotonic()
        is_lag_known = consumer_lag(processes) is not None
        consumers = [process.intake for process in processes if process.intake]
        if uses_kafka or consumers:
            lags = [lag for consumer in consumers for lag in consumer.lags.values()]
            is_healthy = is_lag_known and all(lag < BACKLOG_RECORDS for lag in lags)
        else:
            is_healthy = any("serve" in process.roles for process in processes)

        with self._changed:
            if not is_healthy:
                self._healthy_since = None
            elif self.healthy_since() is None:
                self._healthy_since = now
            is_first_update = self._updated_at is None
            self._updated_at = now
            self._backlogged_sites = {site for consumer in consumers for site in consumer.flooded}
            self._is_consumer_starting = (
                (is_first_update or self._is_consumer_starting)
                and uses_kafka
                and not is_lag_known
                and now - self._created_at < _CONSUMER_START_S
            )
            self._changed.notify_all()

    def healthy_since(self) -> float | None:
        """Return the monotonic time since which events have kept arriving, or None in an outage."""
        if self._updated_at is not None and time.monotonic() - self._updated_at > _STALE_AFTER_S:
            return None
        return self._healthy_since

    def wait_for_backlog(self, site: str, timeout_s: float, stop: threading.Event) -> None:
        """Wait until the site has no backlog of unread events, or until the timeout.

        This does not wait out an outage, so that pickers who ask over HTTP are still answered.
        """

        def may_go_on() -> bool:
            may_have_backlog = self._is_consumer_starting or site in self._backlogged_sites
            return stop.is_set() or not may_have_backlog

        with self._changed:
            self._changed.wait_for(may_go_on, timeout_s)

    def wake(self) -> None:
        """Have every caller of `wait_for_backlog` look at its `stop` again."""
        with self._changed:
            self._changed.notify_all()

"""The loop that plans one site.

One thread runs a planning cycle (`planner/cycle.py`) whenever the site changes or a cart is due.
Meanwhile a second thread searches for better batches, and the first applies what it finds.
"""

import math
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import structlog

from pickwave.db.core import leases, outbox
from pickwave.db.core.leases import Lease, LeaseLost
from pickwave.db.planning import release_forecasts
from pickwave.db.planning.store import PostgresStore
from pickwave.domain.heartbeat import Heartbeat
from pickwave.planner.cycle import run_cycle
from pickwave.planner.options import PlannerOptions
from pickwave.planner.planner import Planner
from pickwave.planner.reporting.forecast import ReleaseForecast
from pickwave.planner.waves.wave_set import BackgroundRun
from pickwave.service.runtime.review_timer import ReviewTimer
from pickwave.service.runtime.shared_resources import SharedResources
from pickwave.service.runtime.threads import keep_running
from pickwave.service.telemetry import order_logging

log = structlog.get_logger()

# A cycle runs about this often even if nothing wakes the loop, as a notification can be lost.
_MAX_SLEEP_S = 1.0
# While a picker waits for a cart, the clock is read this often. A longer time delays the cart.
_MIN_SLEEP_S = 0.02
# This lets the events that a cycle has published leave before the next cycle takes the CPU.
_PAUSE_AFTER_COMMIT_S = 0.004
# A cycle waits this long for a backlog of events to be stored. Pickers wait with it.
_BACKLOG_WAIT_S = 5.0
# After a longer cycle it waits as long as that took, up to this. A planner that kept reading a
# backlog's changes would otherwise slow down the storing that it is waiting for.
_LONGEST_BACKLOG_WAIT_S = 30.0

# Crockford's base 32 has no character that can be mistaken for another.
_LIST_ID_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
# That is 55 random bits: too many to collide, and still short enough to read out.
_LIST_ID_LENGTH = 11

# A search returns a function that puts its result into the plan. Only the planning thread calls it.
_ApplyResult = Callable[[], None]


def new_list_id() -> str:
    """Return an id for a new pick list.

    Ids are random, so that old confirmations in Kafka cannot match the lists of a new database.
    """
    return "L" + "".join(secrets.choice(_LIST_ID_ALPHABET) for _ in range(_LIST_ID_LENGTH))


class SiteLoop:
    """Plans one site in a thread of its own, until it is stopped or loses the site's lease."""

    def __init__(
        self, shared: SharedResources, site: str, options: PlannerOptions, lease: Lease
    ) -> None:
        self.lease = lease
        self._shared = shared
        self._site = site
        self._options = options
        self._store = PostgresStore(shared.engine, site, lease, options.mode == "shadow")
        self._review_timer = ReviewTimer()
        self._last_cycle_s = 0.0
        self._next_heartbeat_at = time.monotonic() + shared.heartbeat_s
        self._wake_up = threading.Event()
        self._stop = threading.Event()
        self._thread = keep_running(lease.name, self._run, self._stop)

    def wake(self) -> None:
        """Have the next cycle run at once, because the site has changed or a search has ended."""
        self._wake_up.set()

    def stop(self) -> threading.Thread:
        """Ask the loop to end, and return its thread for the caller to join."""
        self._stop.set()
        self.wake()
        self._shared.ingest_health.wake()
        return self._thread

    def _run(self) -> None:
        """Plan until stopped. After a failure this is called again, and reads the whole site."""
        planner = Planner(self._site, self._options, new_list_id)
        search: Future[_ApplyResult] | None = None
        with ThreadPoolExecutor(1, f"search {self._site}") as search_thread:
            while not self._stop.is_set():
                # Unread events may cancel orders or change stock, so they should be stored first.
                wait_s = min(max(_BACKLOG_WAIT_S, self._last_cycle_s), _LONGEST_BACKLOG_WAIT_S)
                self._shared.ingest_health.wait_for_backlog(self._site, wait_s, self._stop)
                healthy_since = self._shared.ingest_health.healthy_since()
                planner.set_ingest_health(healthy_since)
                self._wake_up.clear()
                try:
                    has_committed = self._run_cycle(planner)
                    self._publish_heartbeat_if_due(is_ingest_healthy=healthy_since is not None)
                except LeaseLost:
                    log.warning("Another process has taken over a site", site=self._site)
                    self._stop.set()
                    return

                if search is not None and search.done():
                    apply_result = search.result()
                    apply_result()
                    search = None
                if search is None:
                    search = self._start_search(planner, search_thread)

                if has_committed:
                    self._stop.wait(_PAUSE_AFTER_COMMIT_S)
                else:
                    self._sleep(planner)

    def _run_cycle(self, planner: Planner) -> bool:
        """Run one planning cycle, and log it. Return whether it committed any decisions."""
        shared = self._shared
        with shared.search_throttle.busy():
            began = time.monotonic()
            result = run_cycle(
                planner, self._store, shared.clock, self._review_timer.is_due, self._end_review
            )
            if result.committed:
                order_logging.log_committed(shared.metrics, self._site, result.committed)
            self._last_cycle_s = time.monotonic() - began
            if result.had_changes:
                shared.metrics.cycles.observe(self._last_cycle_s)
        return result.committed is not None

    def _end_review(self, forecast: ReleaseForecast) -> None:
        """Store the forecast that a review has made, and schedule the next review."""
        release_forecasts.store(self._shared.engine, self._site, forecast)
        self._review_timer.schedule_next()

    def _publish_heartbeat_if_due(self, is_ingest_healthy: bool) -> None:
        """Tell the WMS that the site is being planned.

        The heartbeat leaves from this thread and through the outbox, as a pick list does. Its
        arrival therefore shows that a list would arrive too.
        """
        every_s = self._shared.heartbeat_s
        if not every_s or time.monotonic() < self._next_heartbeat_at:
            return
        heartbeat = Heartbeat(
            site=self._site, mode=self._options.mode, listening=is_ingest_healthy, every_s=every_s
        )
        with self._shared.engine.begin() as connection:
            leases.check(connection, self.lease)
            outbox.add(connection, [heartbeat], self._shared.clock())
        self._next_heartbeat_at = time.monotonic() + every_s

    def _start_search(
        self, planner: Planner, search_thread: ThreadPoolExecutor
    ) -> Future[_ApplyResult] | None:
        """Start the planner's next search in the background, if it has one."""
        run = planner.next_search(self._shared.clock())
        if run is None:
            return None
        future = search_thread.submit(self._search_on_free_cores, run)
        future.add_done_callback(lambda _: self.wake())
        return future

    def _search_on_free_cores(self, run: BackgroundRun) -> _ApplyResult:
        throttle = self._shared.search_throttle
        with throttle.free_cores() as cores:
            if self._stop.is_set():
                return lambda: None
            found = run.search(run.seconds, workers=cores, pause=throttle.pause)
        return partial(run.apply_result, found)

    def _sleep(self, planner: Planner) -> None:
        """Sleep until the loop is woken, a waiting picker's cart is due, or a second has passed.

        The clock may be a simulation's fast one, so it is read again and again, and the time
        until the cart is due is not slept in one piece.
        """
        if self._wake_up.wait(_MIN_SLEEP_S):
            return
        clock = self._shared.clock
        cart_due_s = planner.next_release_s(clock())
        deadline = time.monotonic() + _MAX_SLEEP_S
        step_s = _MAX_SLEEP_S if cart_due_s == math.inf else _MIN_SLEEP_S
        while time.monotonic() < deadline and clock().timestamp() < cart_due_s:
            if self._wake_up.wait(step_s):
                return

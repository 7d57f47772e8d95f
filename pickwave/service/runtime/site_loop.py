"""One site's planning: a thread that decides, and one that searches meanwhile."""

import math
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

import sqlalchemy as sa
import structlog

from pickwave.db.core import leases, outbox
from pickwave.db.core.leases import Lease, LeaseLost
from pickwave.db.planning import release_forecasts
from pickwave.db.planning.store import PostgresStore
from pickwave.domain.heartbeat import Heartbeat
from pickwave.domain.values import Clock
from pickwave.planner.cycle import run_cycle
from pickwave.planner.options import PlannerOptions
from pickwave.planner.planner import Planner
from pickwave.planner.reporting.forecast import ReleaseForecast
from pickwave.planner.state.snapshot import Snapshot
from pickwave.planner.waves.wave_set import Search
from pickwave.service.runtime.ingest_health import IngestHealth
from pickwave.service.runtime.search_throttle import SearchThrottle
from pickwave.service.runtime.threads import keep_running
from pickwave.service.telemetry import order_logging
from pickwave.service.telemetry.metrics import Metrics
from pickwave.solvers.budget import available_cores

log = structlog.get_logger()

_POLL_S = 1.0
_REVIEW_S, _LONGEST_REVIEW_GAP_S = 2.0, 15.0
_REVIEW_SHARE = 0.005  # of the time, at most
_SHORTEST_SLEEP_S = 0.02
_HEAD_START_S = 0.004  # for what was just published to leave, before the next cycle takes the CPU
_PATIENCE_S = 5.0
_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"  # Crockford's: nothing that reads two ways


def new_list_id() -> str:
    """Random, so that old confirmations in Kafka cannot match a new database's lists."""
    return "L" + "".join(secrets.choice(_ALPHABET) for _ in range(11))


@dataclass(frozen=True)
class SharedResources:
    """What the sites of one process share."""

    engine: sa.Engine
    clock: Clock
    heartbeat_s: float = 0
    ingest_health: IngestHealth = field(default_factory=IngestHealth)
    search_throttle: SearchThrottle = field(default_factory=SearchThrottle)
    metrics: Metrics = field(default_factory=Metrics)
    cores: threading.Semaphore = field(
        default_factory=lambda: threading.Semaphore(max(available_cores() - 1, 1))
    )
    """Searches take turns on all cores but one, which is left for answering."""


class SiteLoop:
    def __init__(
        self, shared: SharedResources, site: str, options: PlannerOptions, lease: Lease
    ) -> None:
        self.lease = lease
        self.news = threading.Event()
        self._engine, self._clock = shared.engine, shared.clock
        self._shared, self._search_throttle = shared, shared.search_throttle
        self._site = site
        self._options = options
        self._stop = threading.Event()
        self._store = PostgresStore(shared.engine, site, lease, options.mode == "shadow")
        self._review_at = self._deciding_since = 0.0
        self._beat_at = time.monotonic() + shared.heartbeat_s
        self._thread = keep_running(lease.name, self._run, self._stop)

    def end(self) -> threading.Thread:
        self._stop.set()
        self.news.set()
        self._shared.ingest_health.wake()
        return self._thread

    def _run(self) -> None:
        planner = Planner(self._site, self._options, new_list_id)
        searching: Future[Callable[[], None]] | None = None
        ingest_health = self._shared.ingest_health
        with ThreadPoolExecutor(1, f"search {self._site}") as searcher:
            while not self._stop.is_set():
                # A backlog may hold cancellations and stock: let it drain, though not for ever.
                ingest_health.await_backlog(self._site, _PATIENCE_S, self._stop)
                planner.set_ingest_health(heard_since := ingest_health.healthy_since())
                self.news.clear()
                try:
                    with self._search_throttle.busy():
                        has_decided = self._cycle(planner)
                    self._beat(listening=heard_since is not None)
                except LeaseLost:
                    log.warning("Another process has taken over a site", site=self._site)
                    self._stop.set()
                    return
                if searching and searching.done():
                    searching.result()()
                    searching = None
                if searching is None and (
                    search := planner.next_search(self._search_throttle.pause)
                ):
                    searching = searcher.submit(self._in_turn, search)
                    searching.add_done_callback(lambda _: self.news.set())
                if has_decided:
                    self._stop.wait(_HEAD_START_S)
                else:
                    self._sleep(planner)

    def _in_turn(self, search: Search) -> Callable[[], None]:
        with self._shared.cores:
            return (lambda: None) if self._stop.is_set() else search()

    def _beat(self, listening: bool) -> None:
        """From this thread and through the outbox, so that it vouches for the way of a list."""
        every_s, mode = self._shared.heartbeat_s, self._options.mode
        if every_s and time.monotonic() >= self._beat_at:
            beat = Heartbeat(site=self._site, mode=mode, listening=listening, every_s=every_s)
            with self._engine.begin() as connection:
                leases.check(connection, self.lease)
                outbox.add(connection, [beat], self._clock())
            self._beat_at = time.monotonic() + every_s

    def _cycle(self, planner: Planner) -> bool:
        """Run one planning cycle, and log it. Return whether anything was decided."""
        metrics, started = self._shared.metrics, time.monotonic()
        result = run_cycle(
            planner, self._store, self._clock, self._is_review_due, self._store_forecast
        )
        if result.committed:
            order_logging.decided(metrics, self._site, result.committed)
        if result.had_changes:
            metrics.cycles.observe(time.monotonic() - started)
        return result.committed is not None

    def _is_review_due(self, snapshot: Snapshot | None) -> bool:
        self._deciding_since = time.monotonic()
        if snapshot and not snapshot.whole:
            # A picker may be waiting for an answer to these changes, so a review waits longer.
            return self._deciding_since >= self._review_at + _REVIEW_S
        return self._deciding_since >= self._review_at

    def _store_forecast(self, forecast: ReleaseForecast) -> None:
        """Store a review's forecast, and set the next review the later the longer this one took."""
        release_forecasts.store(self._engine, self._site, forecast)
        took_s = time.monotonic() - self._deciding_since
        gap_s = min(max(_REVIEW_S, took_s / _REVIEW_SHARE), _LONGEST_REVIEW_GAP_S)
        self._review_at = self._deciding_since + gap_s

    def _sleep(self, planner: Planner) -> None:
        """Until there is news, or a waiting picker's cart is due. The clock may be a fast one."""
        if self.news.wait(_SHORTEST_SLEEP_S):
            return
        due_s, until = planner.next_release_s(self._clock()), time.monotonic() + _POLL_S
        while time.monotonic() < until and self._clock().timestamp() < due_s:
            if self.news.wait(_POLL_S if due_s == math.inf else _SHORTEST_SLEEP_S):
                return

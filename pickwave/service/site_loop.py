"""One site's planning: a thread that decides, and one that searches meanwhile."""

import math
import os
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

import sqlalchemy as sa
import structlog

from pickwave.db import leases, outbox, outlooks, snapshots
from pickwave.db.commit import commit
from pickwave.db.leases import Lease, LeaseLost
from pickwave.domain.heartbeat import Heartbeat
from pickwave.domain.values import Clock
from pickwave.planner.options import PlannerOptions
from pickwave.planner.planner import Planner
from pickwave.planner.waves import Search
from pickwave.service import trail
from pickwave.service.hearing import Hearing
from pickwave.service.loops import keep_running
from pickwave.service.metrics import Metrics
from pickwave.service.right_of_way import RightOfWay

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
class Surroundings:
    """What the sites of one process share."""

    engine: sa.Engine
    clock: Clock
    heartbeat_s: float = 0
    hearing: Hearing = field(default_factory=Hearing)
    right_of_way: RightOfWay = field(default_factory=RightOfWay)
    metrics: Metrics = field(default_factory=Metrics)
    cores: threading.Semaphore = field(
        default_factory=lambda: threading.Semaphore(max((os.cpu_count() or 1) - 1, 1))
    )
    """Searches take turns on all cores but one, which is left for answering."""


class SiteLoop:
    def __init__(
        self, around: Surroundings, site: str, options: PlannerOptions, lease: Lease
    ) -> None:
        self.lease = lease
        self.news = threading.Event()
        self._engine, self._clock = around.engine, around.clock
        self._around, self._right_of_way = around, around.right_of_way
        self._site = site
        self._options = options
        self._stop = threading.Event()
        self._review_at = 0.0
        self._beat_at = time.monotonic() + around.heartbeat_s
        self._thread = keep_running(lease.name, self._run, self._stop)

    def end(self) -> threading.Thread:
        self._stop.set()
        self.news.set()
        self._around.hearing.wake()
        return self._thread

    def _run(self) -> None:
        planner = Planner(self._site, self._options, new_list_id)
        searching: Future[Callable[[], None]] | None = None
        hearing = self._around.hearing
        with ThreadPoolExecutor(1, f"search {self._site}") as searcher:
            while not self._stop.is_set():
                # A backlog may hold cancellations and stock: let it drain, though not for ever.
                hearing.await_backlog(self._site, _PATIENCE_S, self._stop)
                planner.hear(heard_since := hearing.unbroken_since())
                self.news.clear()
                try:
                    with self._right_of_way.taken():
                        has_decided = self._cycle(planner)
                    self._beat(listening=heard_since is not None)
                except LeaseLost:
                    log.warning("Another process has taken over a site", site=self._site)
                    self._stop.set()
                    return
                if searching and searching.done():
                    searching.result()()
                    searching = None
                if searching is None and (search := planner.next_search(self._right_of_way.give)):
                    searching = searcher.submit(self._in_turn, search)
                    searching.add_done_callback(lambda _: self.news.set())
                if has_decided:
                    self._stop.wait(_HEAD_START_S)
                else:
                    self._sleep(planner)

    def _in_turn(self, search: Search) -> Callable[[], None]:
        with self._around.cores:
            return (lambda: None) if self._stop.is_set() else search()

    def _beat(self, listening: bool) -> None:
        """From this thread and through the outbox, so that it vouches for the way of a list."""
        every_s, mode = self._around.heartbeat_s, self._options.mode
        if every_s and time.monotonic() >= self._beat_at:
            beat = Heartbeat(site=self._site, mode=mode, listening=listening, every_s=every_s)
            with self._engine.begin() as connection:
                leases.check(connection, self.lease)
                outbox.add(connection, [beat], self._clock())
            self._beat_at = time.monotonic() + every_s

    def _cycle(self, planner: Planner) -> bool:
        """Snapshot, decide, commit. Returns whether anything was decided."""
        is_shadow, metrics = self._options.mode == "shadow", self._around.metrics
        started = time.monotonic()
        snapshot = snapshots.load(self._engine, self._site, planner.revision, is_shadow=is_shadow)
        now = self._clock()
        planner.update(snapshot, now)
        # A review does not go before news, unless it is long overdue.
        began = time.monotonic()
        review = began >= self._review_at + (_REVIEW_S if snapshot and not snapshot.whole else 0)
        decisions = planner.decide(now, review=review)
        if review and planner.outlook:
            outlooks.store(self._engine, self._site, planner.outlook)
            self._review_at = began + min(
                max(_REVIEW_S, (time.monotonic() - began) / _REVIEW_SHARE), _LONGEST_REVIEW_GAP_S
            )
        if decisions:
            published = commit(self._engine, self._site, self.lease, decisions, self._clock())
            trail.decided(metrics, self._site, published, decisions.statuses)
        if snapshot:
            metrics.cycles.observe(time.monotonic() - started)
        return bool(decisions)

    def _sleep(self, planner: Planner) -> None:
        """Until there is news, or a waiting picker's cart is due. The clock may be a fast one."""
        if self.news.wait(_SHORTEST_SLEEP_S):
            return
        due_s, until = planner.next_release_s(self._clock()), time.monotonic() + _POLL_S
        while time.monotonic() < until and self._clock().timestamp() < due_s:
            if self.news.wait(_POLL_S if due_s == math.inf else _SHORTEST_SLEEP_S):
                return

"""One planning thread for each site whose lease this process holds."""

import secrets
import threading
import time
import uuid
from collections.abc import Callable, Sequence

import sqlalchemy as sa
import structlog

from pickwave.db import changes, leases, snapshots
from pickwave.db.commit import commit
from pickwave.db.leases import Lease, LeaseLost
from pickwave.domain.outgoing import ListReleased
from pickwave.domain.values import Clock
from pickwave.planner.options import PlannerOptions
from pickwave.planner.planner import Planner
from pickwave.service.loops import keep_running

log = structlog.get_logger()

_POLL_S = 1.0
_PATIENCE_S = 5.0
_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"  # Crockford's: nothing that reads two ways


def new_list_id() -> str:
    """Random, so that old confirmations in Kafka cannot match a new database's lists."""
    return "L" + "".join(secrets.choice(_ALPHABET) for _ in range(11))


class Planning:
    """Keeps this process's leases, and the threads that go with them."""

    def __init__(
        self,
        engine: sa.Engine,
        options_of: Callable[[str], PlannerOptions],
        clock: Clock,
        other_leases: Sequence[str] = (),
    ) -> None:
        self.engine = engine
        self.clock = clock
        self.caught_up = threading.Event()
        self.caught_up.set()
        self._options_of = options_of
        self._other_leases = other_leases
        self._holder = str(uuid.uuid4())
        self._held: dict[str, Lease] = {}
        self._loops: dict[str, _SiteLoop] = {}
        self._known: set[str] = set()
        self._look_again = threading.Event()

    def holds(self, name: str) -> bool:
        return name in self._held

    def site_changed(self, site: str) -> None:
        if loop := self._loops.get(site):
            loop.news.set()
        elif site not in self._known:
            self._look_again.set()

    def note_backlog(self, behind: bool) -> None:
        (self.caught_up.clear if behind else self.caught_up.set)()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self._look_again.clear()
            with self.engine.connect().execution_options(
                isolation_level="AUTOCOMMIT"
            ) as connection:
                self._known = set(changes.all_sites(connection))
                names = [*map(leases.planner_of, self._known), *self._other_leases]
                self._held = {x.name: x for x in leases.claim(connection, names, self._holder)}
            for site in self._known:
                lease, loop = self._held.get(leases.planner_of(site)), self._loops.get(site)
                if loop and loop.lease != lease:
                    self._loops.pop(site).end()
                if lease and site not in self._loops:
                    self._loops[site] = _SiteLoop(self, site, self._options_of(site), lease)
            self._look_again.wait(_POLL_S)

    def wake(self) -> None:
        self._look_again.set()

    def close(self) -> None:
        """After `run` has returned. Gives the leases up, so that a standby need not wait."""
        for thread in [loop.end() for loop in self._loops.values()]:
            thread.join(10)
        try:
            with self.engine.begin() as connection:
                leases.release_all(connection, self._holder)
        except sa.exc.OperationalError:
            log.warning("Postgres is not available; the leases will run out by themselves")


class _SiteLoop:
    def __init__(
        self, planning: Planning, site: str, options: PlannerOptions, lease: Lease
    ) -> None:
        self.lease = lease
        self.news = threading.Event()
        self._planning = planning
        self._site = site
        self._options = options
        self._stop = threading.Event()
        log.info("Planning a site", site=site, mode=options.mode)
        self._thread = keep_running(lease.name, self._run, self._stop)

    def end(self) -> threading.Thread:
        self._stop.set()
        self.news.set()
        return self._thread

    def _run(self) -> None:
        planner = Planner(self._site, self._options, new_list_id)
        next_look = 0.0
        while not self._stop.is_set():
            if self.news.is_set() or time.monotonic() >= next_look:
                # A backlog may hold cancellations and stock: let it drain, though not for ever.
                self._planning.caught_up.wait(_PATIENCE_S)
                self.news.clear()
                next_look = time.monotonic() + _POLL_S
                try:
                    if self._cycle(planner):
                        next_look = 0.0
                        continue
                except LeaseLost:
                    log.warning("Another process has taken over a site", site=self._site)
                    self._stop.set()
                    return
            if not planner.improve():
                self.news.wait(_POLL_S)

    def _cycle(self, planner: Planner) -> bool:
        """Snapshot, decide, commit. Returns whether anything was decided."""
        engine = self._planning.engine
        snapshot = snapshots.load(engine, self._site, planner.revision)
        if snapshot is None:
            return False
        planner.update(snapshot)
        decisions = planner.decide()
        if not decisions:
            return False
        for message in commit(engine, self._site, self.lease, decisions, self._planning.clock()):
            if isinstance(message, ListReleased):
                log.info(
                    "Released a list",
                    site=self._site,
                    list_id=message.list_id,
                    orders=len(message.totes),
                    distance_m=message.distance_m,
                )
        return True

"""One planning thread for each site whose lease this process holds."""

import threading
import uuid
from collections.abc import Callable, Sequence

import sqlalchemy as sa
import structlog

from pickwave.db import changes, leases
from pickwave.db.leases import Lease
from pickwave.planner.options import PlannerOptions
from pickwave.service.site_loop import SiteLoop, Surroundings

log = structlog.get_logger()

_POLL_S = 1.0


class Planning:
    """Keeps this process's leases, and the threads that go with them."""

    def __init__(
        self,
        around: Surroundings,
        options_of: Callable[[str], PlannerOptions],
        other_leases: Sequence[str] = (),
    ) -> None:
        self.engine = around.engine
        self._around = around
        self.note_backlog(False)
        self._options_of = options_of
        self._other_leases = other_leases
        self._holder = str(uuid.uuid4())
        self._held: dict[str, Lease] = {}
        self._loops: dict[str, SiteLoop] = {}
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
        (self._around.caught_up.clear if behind else self._around.caught_up.set)()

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
                    self._loops[site] = self._begin(site, lease)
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

    def _begin(self, site: str, lease: Lease) -> SiteLoop:
        options = self._options_of(site)
        log.info("Planning a site", site=site, mode=options.mode)
        return SiteLoop(self._around, site, options, lease)

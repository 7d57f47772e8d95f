"""One planning thread for each site whose lease this process holds."""

import math
import threading
import time
from collections.abc import Callable, Mapping

import sqlalchemy as sa
import structlog

from pickwave.db.core import leases
from pickwave.db.core.leases import Lease
from pickwave.db.core.processes import ClusterState
from pickwave.planner.options import PlannerOptions
from pickwave.service.runtime.site_loop import SharedResources, SiteLoop

log = structlog.get_logger()

_CLOSING_S = 10.0


class SiteLoops:
    def __init__(
        self, shared: SharedResources, options_of: Callable[[str], PlannerOptions], holder: str
    ) -> None:
        self._shared = shared
        self._options_of = options_of
        self._holder = holder
        self._loops: dict[str, SiteLoop] = {}
        self._ending: list[threading.Thread] = []
        self._known: set[str] = set()

    def site_changed(self, site: str) -> bool:
        """False for a site that is new."""
        if loop := self._loops.get(site):
            loop.news.set()
        return site in self._known

    def leases_to_claim(self, connection: sa.Connection, roll: ClusterState) -> list[str]:
        """The leases to claim: an even share of the sites. Any beyond it are given up."""
        planners = sum("plan" in process.roles for process in roll.processes)
        share = math.ceil(len(roll.planners) / max(planners, 1))
        ours = sorted(site for site, holder in roll.planners.items() if holder == self._holder)
        free = [site for site, holder in roll.planners.items() if holder is None]
        # Each process in its own order, so that two seldom reach for the same.
        free.sort(key=lambda site: (site not in self._loops, hash((self._holder, site))))
        if spare := ours[share:]:
            leases.release(connection, map(leases.planner_of, spare), self._holder)
        return [leases.planner_of(site) for site in (ours + free)[:share]]

    def sync(self, roll: ClusterState, held: Mapping[str, Lease]) -> None:
        """Begin and end the sites' threads, as the leases say."""
        self._known = set(roll.planners)
        self._ending = [thread for thread in self._ending if thread.is_alive()]
        for site in self._known:
            lease, loop = held.get(leases.planner_of(site)), self._loops.get(site)
            if loop and loop.lease != lease:
                log.info("No longer planning a site", site=site)
                self._ending.append(self._loops.pop(site).end())
            if lease and site not in self._loops:
                options = self._options_of(site)
                log.info("Planning a site", site=site, mode=options.mode)
                self._loops[site] = SiteLoop(self._shared, site, options, lease)

    def close(self) -> None:
        deadline = time.monotonic() + _CLOSING_S
        for thread in [*self._ending, *(loop.end() for loop in self._loops.values())]:
            thread.join(max(deadline - time.monotonic(), 0))

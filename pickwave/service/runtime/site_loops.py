"""Keeps one planning loop running for each site whose lease this process holds."""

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
from pickwave.service.runtime.shared_resources import SharedResources
from pickwave.service.runtime.site_loop import SiteLoop

log = structlog.get_logger()

# How long a shutdown waits for all the loops together to finish their cycles and searches.
_SHUTDOWN_S = 10.0


class SiteLoops:
    """This process's site loops. `holder` is the process's name on its leases."""

    def __init__(
        self, shared: SharedResources, options_of: Callable[[str], PlannerOptions], holder: str
    ) -> None:
        self._shared = shared
        self._options_of = options_of
        self._holder = holder
        self._loops: dict[str, SiteLoop] = {}
        self._stopping: list[threading.Thread] = []
        self._known_sites: set[str] = set()

    def wake(self, site: str) -> None:
        """Wake the site's loop, if this process runs it."""
        if loop := self._loops.get(site):
            loop.wake()

    def is_known(self, site: str) -> bool:
        """Return whether the site existed at the last check-in, whichever process plans it."""
        return site in self._known_sites

    def leases_to_claim(self, connection: sa.Connection, cluster: ClusterState) -> list[str]:
        """Return the lease names for an even share of the sites, and release any held beyond it."""
        holders = cluster.planners
        planning_processes = sum("plan" in process.roles for process in cluster.processes)
        even_share = math.ceil(len(holders) / max(planning_processes, 1))
        ours = sorted(site for site, holder in holders.items() if holder == self._holder)
        free = [site for site, holder in holders.items() if holder is None]
        # Sites whose loop still runs here come first. Each process tries the rest in an order of
        # its own, so that two seldom claim the same site.
        free.sort(key=lambda site: (site not in self._loops, hash((self._holder, site))))
        if surplus := ours[even_share:]:
            leases.release(connection, map(leases.planner_of, surplus), self._holder)
        return [leases.planner_of(site) for site in (ours + free)[:even_share]]

    def sync(self, cluster: ClusterState, held: Mapping[str, Lease]) -> None:
        """Start and stop site loops to match the leases that this process now holds."""
        self._known_sites = set(cluster.planners)
        self._stopping = [thread for thread in self._stopping if thread.is_alive()]
        for site in self._known_sites:
            lease = held.get(leases.planner_of(site))
            loop = self._loops.get(site)
            if loop and loop.lease != lease:
                log.info("No longer planning a site", site=site)
                del self._loops[site]
                self._stopping.append(loop.stop())
            if lease and site not in self._loops:
                options = self._options_of(site)
                log.info("Planning a site", site=site, mode=options.mode)
                self._loops[site] = SiteLoop(self._shared, site, options, lease)

    def close(self) -> None:
        """Stop every loop, and wait for their threads."""
        deadline = time.monotonic() + _SHUTDOWN_S
        threads = self._stopping + [loop.stop() for loop in self._loops.values()]
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))

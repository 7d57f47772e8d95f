"""Coordinates this process with the others that use the same database.

Each second a process checks in, learns which others are running, and renews its leases. A lease
is the sole right to do one job for a few seconds: to plan a site, to serve its connection to a
WMS, or to run the Kafka relay.
"""

import os
import socket
import threading
import time
import uuid

import sqlalchemy as sa
import structlog

from pickwave.connectors.kafka import relay
from pickwave.db.core import leases, processes
from pickwave.db.core.processes import ClusterState, ConsumerStatus, Process
from pickwave.service.runtime.shared_resources import SharedResources
from pickwave.service.runtime.site_loops import SiteLoops
from pickwave.service.settings import Settings

log = structlog.get_logger()

# Several check-ins fit into one lease, so that a slow one does not lose it.
_CHECK_IN_EVERY_S = 1.0
# A server that has not answered for this long counts as away. This is longer than the gap between
# two check-ins, or between two of the consumer's reports.
_STALE_AFTER_S = 5.0


class Coordinator:
    """Checks this process in, claims its leases, and plans the sites whose leases it gets."""

    def __init__(self, settings: Settings, shared: SharedResources) -> None:
        self._roles = settings.service.roles
        self._uses_kafka = bool(settings.kafka.brokers)
        self._has_consumer = self._uses_kafka and "ingest" in self._roles
        self._wms_sites = list(settings.wms) if "ingest" in self._roles else []
        self._held: dict[str, leases.Lease] = {}
        self._shared = shared
        self._holder = str(uuid.uuid4())  # this process's name on its leases
        self._site_loops = SiteLoops(shared, settings.planner_of, self._holder)
        self._wake_up = threading.Event()
        self._consumer_status: ConsumerStatus | None = None
        self._was_waiting_for: list[str] = []
        # These are monotonic times, which begin as already stale.
        self._consumer_status_at = -_STALE_AFTER_S
        self._checked_in_at = -_STALE_AFTER_S
        self._leases_until = -_STALE_AFTER_S

    def run(self, stop: threading.Event) -> None:
        """Check in each second, and whenever woken, until `stop` is set."""
        engine = self._shared.engine.execution_options(isolation_level="AUTOCOMMIT")
        while not stop.is_set():
            self._wake_up.clear()
            with engine.connect() as connection:
                began = time.monotonic()
                consumer_status = self._fresh_consumer_status()
                cluster = self._check_in(connection, consumer_status, began)
                self._claim_leases(connection, cluster, consumer_status is not None, began)
            waiting_for = self.waiting_for()
            if "Kafka" in self._was_waiting_for and not waiting_for:
                log.info("In touch with Kafka")
            self._was_waiting_for = waiting_for
            self._wake_up.wait(_CHECK_IN_EVERY_S)

    def wake(self) -> None:
        """Have the next check-in happen at once."""
        self._wake_up.set()

    def close(self) -> None:
        """Stop planning and give the leases up, so that a standby need not wait for them.

        Call this after `run` has returned.
        """
        self._site_loops.close()
        try:
            with self._shared.engine.begin() as connection:
                leases.release_all(connection, self._holder)
                processes.check_out(connection, self._holder)
        except sa.exc.DBAPIError:
            log.warning("Postgres is not available; the leases will run out by themselves")

    def site_changed(self, site: str) -> None:
        """Wake the site's planning loop. If the site is new, try for its lease at once."""
        self._site_loops.wake(site)
        if not self._site_loops.is_known(site):
            self.wake()

    def set_consumer_status(self, status: ConsumerStatus | None) -> None:
        """Take the Kafka consumer's latest report, or None when it has stopped.

        The other processes are told at once of any change but one in the size of the lag.
        """
        before = self._fresh_consumer_status()
        self._consumer_status = status
        self._consumer_status_at = time.monotonic()
        if _without_lag_sizes(before) != _without_lag_sizes(status):
            self.wake()

    def holds_relay_lease(self) -> bool:
        """Return whether this process is the one that sends the outbox to Kafka."""
        return self.held_lease(relay.LEASE) is not None

    def held_lease(self, name: str) -> leases.Lease | None:
        """Return the lease of this name, if this process is sure to have it now."""
        return self._held.get(name) if time.monotonic() < self._leases_until else None

    def waiting_for(self) -> list[str]:
        """Return the servers that this process needs and that have not answered lately."""
        servers = []
        if time.monotonic() - self._checked_in_at > _STALE_AFTER_S:
            servers.append("Postgres")
        if self._has_consumer and self._fresh_consumer_status() is None:
            servers.append("Kafka")
        return servers

    def _check_in(
        self, connection: sa.Connection, consumer_status: ConsumerStatus | None, began: float
    ) -> ClusterState:
        """Store this process's report, and return what Postgres knows of all processes."""
        report = Process(
            name=f"{socket.gethostname()}:{os.getpid()}",
            roles=sorted(self._roles),
            intake=consumer_status,
            waiting_for=[server for server in self.waiting_for() if server != "Postgres"],
        )
        cluster = processes.check_in(connection, self._holder, report)
        if began - self._checked_in_at > _STALE_AFTER_S:
            log.info("In touch with Postgres")
        self._checked_in_at = began
        self._shared.ingest_health.update(cluster.processes, self._uses_kafka)
        if cluster.has_lapsed and (count := processes.evict_lapsed(connection)):
            log.warning("Ended the transactions of a process that has stopped", count=count)
        return cluster

    def _claim_leases(
        self, connection: sa.Connection, cluster: ClusterState, reaches_kafka: bool, began: float
    ) -> None:
        """Renew or take this process's leases, and start or stop site loops to match."""
        names = []
        if "plan" in self._roles:
            names = self._site_loops.leases_to_claim(connection, cluster)
        # A process that is cut off from Kafka leaves the relay to one that is not.
        if reaches_kafka:
            names.append(relay.LEASE)
        names += map(leases.wms_of, self._wms_sites)
        held = {}
        if names:
            held = {lease.name: lease for lease in leases.claim(connection, names, self._holder)}
        self._held = held
        self._leases_until = began + leases.LEASE_S
        self._site_loops.sync(cluster, held)

    def _fresh_consumer_status(self) -> ConsumerStatus | None:
        is_fresh = time.monotonic() - self._consumer_status_at < _STALE_AFTER_S
        return self._consumer_status if is_fresh else None


def _without_lag_sizes(status: ConsumerStatus | None) -> object:
    """Return a consumer's partitions and its sites with a backlog, for comparing."""
    if status is None:
        return None
    return status.lags.keys(), status.flooded

"""This process among the others: it checks in each second, and keeps its share of the leases."""

import os
import socket
import threading
import time
import uuid

import sqlalchemy as sa
import structlog

from pickwave.connectors.kafka import relay
from pickwave.db.core import leases, processes
from pickwave.db.core.processes import ConsumerStatus, Process
from pickwave.service.runtime.site_loop import SharedResources
from pickwave.service.runtime.site_loops import SiteLoops
from pickwave.service.settings import Settings

log = structlog.get_logger()

_POLL_S = 1.0
_FRESH_S = 5.0


class Coordinator:
    def __init__(self, settings: Settings, shared: SharedResources) -> None:
        self._roles = settings.service.roles
        self._uses_kafka = bool(settings.kafka.brokers)
        self._consumes = self._uses_kafka and "ingest" in self._roles
        self._shared = shared
        self._holder = str(uuid.uuid4())
        self.site_loops = SiteLoops(shared, settings.planner_of, self._holder)
        self._look_again = threading.Event()
        self._intake: ConsumerStatus | None = None
        self._intake_at = self._checked_in_at = self._relays_until = -_FRESH_S
        self._was_waiting: list[str] = []

    def relays(self) -> bool:
        return time.monotonic() < self._relays_until

    def waiting_for(self) -> list[str]:
        """The servers that this process needs, and has not heard from lately."""
        is_cut_off = time.monotonic() - self._checked_in_at > _FRESH_S
        return ["Postgres"] * is_cut_off + ["Kafka"] * (self._consumes and not self._fresh_intake())

    def note_intake(self, intake: ConsumerStatus | None) -> None:
        before, self._intake, self._intake_at = self._fresh_intake(), intake, time.monotonic()
        if _outline(before) != _outline(intake):
            self.wake()

    def site_changed(self, site: str) -> None:
        if not self.site_loops.site_changed(site):
            self.wake()

    def wake(self) -> None:
        self._look_again.set()

    def run(self, stop: threading.Event) -> None:
        engine = self._shared.engine.execution_options(isolation_level="AUTOCOMMIT")
        while not stop.is_set():
            self._look_again.clear()
            with engine.connect() as connection:
                self._check_in(connection)
            waiting = self.waiting_for()
            if "Kafka" in self._was_waiting and not waiting:
                log.info("In touch with Kafka")
            self._was_waiting = waiting
            self._look_again.wait(_POLL_S)

    def close(self) -> None:
        """After `run` has returned. Gives the leases up, so that a standby need not wait."""
        self.site_loops.close()
        try:
            with self._shared.engine.begin() as connection:
                leases.release_all(connection, self._holder)
                processes.check_out(connection, self._holder)
        except sa.exc.DBAPIError:
            log.warning("Postgres is not available; the leases will run out by themselves")

    def _check_in(self, connection: sa.Connection) -> None:
        began, intake = time.monotonic(), self._fresh_intake()
        report = Process(
            name=f"{socket.gethostname()}:{os.getpid()}",
            roles=sorted(self._roles),
            intake=intake,
            waiting_for=[server for server in self.waiting_for() if server != "Postgres"],
        )
        roll = processes.check_in(connection, self._holder, report)
        if began - self._checked_in_at > _FRESH_S:
            log.info("In touch with Postgres")
        self._checked_in_at = began
        self._shared.ingest_health.update(roll.processes, self._uses_kafka)
        if roll.has_lapsed and (count := processes.evict_lapsed(connection)):
            log.warning("Ended the transactions of a process that has stopped", count=count)
        names = self.site_loops.leases_to_claim(connection, roll) if "plan" in self._roles else []
        # A process that is cut off from Kafka leaves the relay to one that is not.
        names += [relay.LEASE] * bool(intake)
        held = {x.name: x for x in leases.claim(connection, names, self._holder)} if names else {}
        self._relays_until = began + leases.LEASE_S if relay.LEASE in held else 0
        self.site_loops.sync(roll, held)

    def _fresh_intake(self) -> ConsumerStatus | None:
        return self._intake if time.monotonic() - self._intake_at < _FRESH_S else None


def _outline(intake: ConsumerStatus | None) -> object:
    return intake and (intake.lags.keys(), intake.flooded)

"""Postgres, a broker and two service processes of our own, and the harm that can come to them."""

import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from datetime import timedelta
from functools import partial
from itertools import count
from pathlib import Path
from random import Random

import psutil
import sqlalchemy as sa
from kafka import OffsetAndMetadata
from kafka.errors import KafkaError, NoError

from benchmarks import service_process
from benchmarks.faults import flaky_service
from benchmarks.faults.wire import Wire
from benchmarks.service_process import Process
from pickwave import migrations
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import INCOMING_CHANNELS, KafkaOptions
from pickwave.db.core import leases, processes
from pickwave.db.core.engine import connect
from pickwave.db.planning import release_forecasts
from pickwave.domain.errors import Outage
from pickwave.domain.values import utc_now
from pickwave.service.local import kafka, postgres
from pickwave.service.local.process import LOOPBACK, free_ports

_PATIENCE_S = 90
_LEADER = """
    SELECT report ->> 'name', application FROM leases l JOIN processes USING (holder)
    WHERE name = :lease AND l.expires_at > now()
"""
_IS_WRITING = """
    SELECT count(*) FROM pg_stat_activity
    WHERE application_name = :name AND backend_xid IS NOT NULL AND state = 'idle in transaction'
"""


def until(what: str, holds: Callable[[], object]) -> None:
    """A server that is away counts as not yet."""
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(sa.exc.DBAPIError, KafkaError, Outage):
            if holds():
                return
        time.sleep(0.05)
    raise RuntimeError(f"Waited {_PATIENCE_S} s for {what}")


class Cluster:
    """The service reaches both servers through wires; the WMS and we reach them directly."""

    def __init__(self, stack: ExitStack, folder: Path, site: str, random: Random) -> None:
        self.takeovers_s: list[float] = []
        self.planning_takeovers_s: list[float] = []
        self.frozen_while_writing = self.unclean_exits = 0
        self.folder, self._site, self._random, self._numbers = folder, site, random, count()
        self.engine = connect(stack.enter_context(postgres.running(folder / "db")))
        stack.callback(self.engine.dispose)
        migrations.upgrade(self.engine)
        (port,) = free_ports(1)
        self._to_postgres = stack.enter_context(Wire((LOOPBACK, self.engine.url.port or 0)))
        self._to_kafka = stack.enter_context(Wire((LOOPBACK, port)))
        # So that the controller soon takes a killed broker back.
        quick = {"broker.session.timeout.ms": 3000, "broker.heartbeat.interval.ms": 500}
        listener = kafka.Listener("WIRED", port, self._to_kafka.port)
        brokers = kafka.running(folder / "kafka", kafka.jars(), [listener], quick)
        self.kafka = KafkaOptions(brokers=stack.enter_context(brokers))
        clients.ensure_topics(self.kafka)
        url = self.engine.url.set(port=self._to_postgres.port)
        self._settings = {
            "DATABASE_URL": url.render_as_string(hide_password=False),
            "KAFKA_BROKERS": f"{LOOPBACK}:{self._to_kafka.port}",
            **service_process.ON_A_FAST_CLOCK,
        }
        self._services = [self._start(), self._start()]
        stack.callback(self._kill_all)

    def await_health(self) -> None:
        """Both processes share the partitions."""

        def is_healthy() -> bool:
            if any(service.poll() is not None for service in self._services):
                raise RuntimeError("A service process has ended by itself")
            with self.engine.connect() as connection:
                running = processes.running(connection)
            reading = {_pid(x.name) for x in running if x.intake and x.intake.lags}
            is_whole = processes.consumer_lag(running) is not None
            return is_whole and reading == {service.pid for service in self._services}

        until("both processes to read Kafka", is_healthy)

    def kill_the_leader(self) -> None:
        self._kill(self._leader()[0])

    def kill_the_standby(self) -> None:
        leader = self._leader()[0]
        self._kill(next(service for service in self._services if service is not leader))

    def freeze_the_leader(self) -> None:
        """If it can be caught so, while it holds the site's lock. It resumes past its lease."""
        leader, name = self._leader()
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            for tries_left in reversed(range(200)):
                leader.send_signal(signal.SIGSTOP)
                time.sleep(0.005)
                if connection.scalar(sa.text(_IS_WRITING), {"name": name}):
                    self.frozen_while_writing += 1
                    break
                if tries_left:
                    leader.send_signal(signal.SIGCONT)
                    time.sleep(self._random.uniform(0, 0.02))
        self._await_takeover(leader)
        time.sleep(self._random.uniform(0.2, 1))
        leader.send_signal(signal.SIGCONT)

    def kill_the_broker(self) -> None:
        (broker,) = (x for x in self._children("kafka") if x.name() == "java")
        broker.kill()
        until("the broker to end", lambda: not broker.is_running())
        until("the broker", partial(_has_topics, self.kafka))

    def crash_postgres(self) -> None:
        pid = int((self.folder / "db/data/postmaster.pid").read_text().split()[0])
        server = psutil.Process(pid)
        server.suspend()
        for process in *server.children(), server:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.engine.dispose()
        until("Postgres", lambda: postgres.url_if_running(self.folder / "db"))

    def rewind_offsets(self) -> None:
        """As an operator must: with the group stopped."""
        self.await_health()
        self.stop()

        def is_rewound() -> bool:
            with clients.admin(self.kafka) as admin:
                committed = admin.list_group_offsets(self.kafka.group)[self.kafka.group]
                zeros = dict.fromkeys(committed, OffsetAndMetadata(0))
                return set(admin.alter_group_offsets(self.kafka.group, zeros).values()) == {NoError}

        until("the offsets to be rewound", is_rewound)
        self._services = [self._start(), self._start()]
        self.await_health()

    def rebalance(self) -> None:
        """A third member takes some partitions, reads from them, commits nothing, and leaves."""
        topics = self.kafka.topics(INCOMING_CHANNELS)
        with closing(clients.consumer(self.kafka, topics, self.kafka.group)) as visitor:
            until("a rebalance", lambda: clients.poll(visitor, 200) or visitor.assignment())

    def cut_postgres(self) -> None:
        until("a connection to Postgres", self._to_postgres.cut)

    def cut_kafka(self) -> None:
        until("a connection to Kafka", self._to_kafka.cut)

    def break_the_solver(self) -> None:
        (self.folder / f"{next(self._numbers)}{flaky_service.SUFFIX}").touch()

    def stop(self) -> None:
        for service in self._services:
            service.terminate()
        self.unclean_exits += sum(service.wait(30) != 0 for service in self._services)

    def _start(self) -> Process:
        log = self.folder / f"service-{next(self._numbers)}.log"
        return service_process.start(self._settings, log, flaky_service.__name__)

    def _kill(self, victim: Process) -> None:
        time.sleep(self._random.uniform(0, 1))
        victim.kill()
        victim.wait()
        self._await_takeover(victim)
        self._services[self._services.index(victim)] = self._start()

    def _kill_all(self) -> None:
        for service in self._services:
            service.kill()
            service.wait()

    def _leader(self) -> tuple[Process, str]:
        self.await_health()
        until("a planner", self._lease_holder)
        name, application = self._lease_holder() or ("", "")
        return next(x for x in self._services if x.pid == _pid(name)), application

    def _lease_holder(self) -> tuple[str, str] | None:
        with self.engine.connect() as connection:
            lease = {"lease": leases.planner_of(self._site)}
            row = connection.execute(sa.text(_LEADER), lease).first()
        return None if row is None else (row[0], row[1])

    def _await_takeover(self, victim: Process) -> None:
        """Until the other process reads every partition, and has been through the whole site."""
        began = utc_now()

        def plans() -> bool:
            holder = self._lease_holder()
            with self.engine.connect() as connection:
                outlook = release_forecasts.read(connection, self._site)
            has_planned = outlook and outlook.at > began + timedelta(seconds=0.1)
            return bool(holder and _pid(holder[0]) != victim.pid and has_planned)

        def reads() -> bool:
            with self.engine.connect() as connection:
                others = [x for x in processes.running(connection) if _pid(x.name) != victim.pid]
            return processes.consumer_lag(others) is not None

        until("the other process to plan", plans)
        self.planning_takeovers_s.append((utc_now() - began).total_seconds())
        until("the other process to read", reads)
        self.takeovers_s.append((utc_now() - began).total_seconds())

    def _children(self, folder: str) -> list[psutil.Process]:
        found = []
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                found += [child] * (Path(child.cwd()) == (self.folder / folder).resolve())
        return found


def _has_topics(options: KafkaOptions) -> bool:
    with clients.admin(options) as admin:
        return bool(admin.list_topics())


def _pid(process_name: str) -> int:
    return int(process_name.rpartition(":")[2])

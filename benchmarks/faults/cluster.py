"""Postgres, a broker and two service processes, with a method for each fault that can hit them.

The leader is the process that holds the site's planner lease, and the other is the standby.
"""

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
from benchmarks.faults.tcp_proxy import TcpProxy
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

# The benchmark fails if a recovery takes this long, which is many times what one should.
_TIMEOUT_S = 90
_POLL_S = 0.05
# With these settings the controller soon takes a killed broker back.
_QUICK_BROKER = {"broker.session.timeout.ms": 3000, "broker.heartbeat.interval.ms": 500}
# A kill comes after a random pause of up to this, so that it finds the process at any stage.
_KILL_WITHIN_S = 1
# The leader is stopped up to this many times, to catch it inside a transaction that writes.
_FREEZE_TRIES = 200
# After each stop, Postgres gets this long to finish the leader's last statement.
_STATEMENT_S = 0.005
# Between tries the leader runs for up to this long, so that the next finds it elsewhere.
_BETWEEN_FREEZES_S = 0.02
# The range of the time for which the leader stays frozen after the takeover.
_FROZEN_AFTER_TAKEOVER_S = 0.2, 1
# A forecast that is this soon after the fault may still be the old leader's.
_FORECAST_MARGIN = timedelta(seconds=0.1)
# How long a service process may take to end after SIGTERM.
_EXIT_S = 30

_LEADER = """
    SELECT report ->> 'name', application FROM leases l JOIN processes USING (holder)
    WHERE name = :lease AND l.expires_at > now()
"""
_IS_WRITING = """
    SELECT count(*) FROM pg_stat_activity
    WHERE application_name = :name AND backend_xid IS NOT NULL AND state = 'idle in transaction'
"""


def wait_until(what: str, holds: Callable[[], object]) -> None:
    """Wait until `holds` returns something true. A server that is away counts as not yet."""
    deadline = time.monotonic() + _TIMEOUT_S
    while time.monotonic() < deadline:
        with suppress(sa.exc.DBAPIError, KafkaError, Outage):
            if holds():
                return
        time.sleep(_POLL_S)
    raise RuntimeError(f"Waited {_TIMEOUT_S} s for {what}")


class Cluster:
    """The servers and processes under test, which run until `stack` is closed.

    The service reaches both servers through proxies whose connections can be cut. The WMS and the
    benchmark reach them directly.
    """

    def __init__(self, stack: ExitStack, folder: Path, site: str, random: Random) -> None:
        self.takeovers_s: list[float] = []
        self.planning_takeovers_s: list[float] = []
        self.frozen_while_writing = 0
        self.unclean_exits = 0
        self.folder = folder
        self._site = site
        self._random = random
        self._numbers = count()
        self.engine = connect(stack.enter_context(postgres.running(folder / "db")))
        stack.callback(self.engine.dispose)
        migrations.upgrade(self.engine)
        (port,) = free_ports(1)
        self._to_postgres = stack.enter_context(TcpProxy((LOOPBACK, self.engine.url.port or 0)))
        self._to_kafka = stack.enter_context(TcpProxy((LOOPBACK, port)))
        listener = kafka.Listener("WIRED", port, self._to_kafka.port)
        brokers = kafka.running(folder / "kafka", kafka.jars(), [listener], _QUICK_BROKER)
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
        """Wait until both processes read Kafka, and between them read every partition."""

        def is_healthy() -> bool:
            if any(service.poll() is not None for service in self._services):
                raise RuntimeError("A service process has ended by itself")
            with self.engine.connect() as connection:
                running = processes.running(connection)
            reading = {_pid(each.name) for each in running if each.intake and each.intake.lags}
            covers_all = processes.consumer_lag(running) is not None
            return covers_all and reading == {service.pid for service in self._services}

        wait_until("both processes to read Kafka", is_healthy)

    def kill_the_leader(self) -> None:
        """Kill the leader, wait for the standby to take over, and start a new process."""
        leader, _ = self._leader()
        self._kill(leader)

    def kill_the_standby(self) -> None:
        """Kill the standby, wait for the leader to read its partitions, and start a new process."""
        leader, _ = self._leader()
        self._kill(next(service for service in self._services if service is not leader))

    def freeze_the_leader(self) -> None:
        """Stop the leader until its lease has been taken over, and then let it go on.

        If possible, it is caught inside a transaction, where it holds the site's lock.
        """
        leader, application = self._leader()
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            for tries_left in reversed(range(_FREEZE_TRIES)):
                leader.send_signal(signal.SIGSTOP)
                time.sleep(_STATEMENT_S)
                if connection.scalar(sa.text(_IS_WRITING), {"name": application}):
                    self.frozen_while_writing += 1
                    break
                if tries_left:
                    leader.send_signal(signal.SIGCONT)
                    time.sleep(self._random.uniform(0, _BETWEEN_FREEZES_S))
        self._await_takeover(leader)
        time.sleep(self._random.uniform(*_FROZEN_AFTER_TAKEOVER_S))
        leader.send_signal(signal.SIGCONT)

    def kill_the_broker(self) -> None:
        """Kill the broker, and wait until it has been restarted."""
        (broker,) = (child for child in self._children_in("kafka") if child.name() == "java")
        broker.kill()
        wait_until("the broker to end", lambda: not broker.is_running())
        wait_until("the broker", partial(_has_topics, self.kafka))

    def crash_postgres(self) -> None:
        """Kill all of Postgres at once, and wait until it has been restarted."""
        pid = int((self.folder / "db/data/postmaster.pid").read_text().split()[0])
        server = psutil.Process(pid)
        server.suspend()  # so that it neither starts new children nor shuts down cleanly
        for process in *server.children(), server:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.engine.dispose()
        wait_until("Postgres", lambda: postgres.url_if_running(self.folder / "db"))

    def rewind_offsets(self) -> None:
        """Make the service read every event again. Kafka allows it only with the group stopped."""
        self.await_health()
        self.stop()

        def is_rewound() -> bool:
            with clients.admin(self.kafka) as admin:
                committed = admin.list_group_offsets(self.kafka.group)[self.kafka.group]
                zeros = dict.fromkeys(committed, OffsetAndMetadata(0))
                return set(admin.alter_group_offsets(self.kafka.group, zeros).values()) == {NoError}

        wait_until("the offsets to be rewound", is_rewound)
        self._services = [self._start(), self._start()]
        self.await_health()

    def rebalance(self) -> None:
        """Have a third member take some partitions, read from them, and leave with no commit."""
        topics = self.kafka.topics(INCOMING_CHANNELS)
        with closing(clients.consumer(self.kafka, topics, self.kafka.group)) as visitor:
            wait_until("a rebalance", lambda: clients.poll(visitor, 200) or visitor.assignment())

    def cut_postgres(self) -> None:
        """Cut the service's connections to Postgres, once it has any."""
        wait_until("a connection to Postgres", self._to_postgres.cut)

    def cut_kafka(self) -> None:
        """Cut the service's connections to the broker, once it has any."""
        wait_until("a connection to Kafka", self._to_kafka.cut)

    def break_the_solver(self) -> None:
        """Make the next search raise an exception."""
        (self.folder / f"{next(self._numbers)}{flaky_service.SUFFIX}").touch()

    def stop(self) -> None:
        """Ask both processes to end, and count those that do not end cleanly."""
        for service in self._services:
            service.terminate()
        self.unclean_exits += sum(service.wait(_EXIT_S) != 0 for service in self._services)

    def _start(self) -> Process:
        log = self.folder / f"service-{next(self._numbers)}.log"
        return service_process.start(self._settings, log, flaky_service.__name__)

    def _kill(self, victim: Process) -> None:
        time.sleep(self._random.uniform(0, _KILL_WITHIN_S))
        victim.kill()
        victim.wait()
        self._await_takeover(victim)
        self._services[self._services.index(victim)] = self._start()

    def _kill_all(self) -> None:
        for service in self._services:
            service.kill()
            service.wait()

    def _leader(self) -> tuple[Process, str]:
        """Return the leader, and the application name that its connections have in Postgres."""
        self.await_health()
        wait_until("a planner", self._lease_holder)
        name, application = self._lease_holder() or ("", "")
        return next(each for each in self._services if each.pid == _pid(name)), application

    def _lease_holder(self) -> tuple[str, str] | None:
        """Return the process name and the application name of the planner lease's holder."""
        with self.engine.connect() as connection:
            lease = {"lease": leases.planner_of(self._site)}
            row = connection.execute(sa.text(_LEADER), lease).first()
        return None if row is None else (row[0], row[1])

    def _await_takeover(self, victim: Process) -> None:
        """Time how long the other process takes to plan the site, and to read every partition."""
        began = utc_now()

        def plans() -> bool:
            holder = self._lease_holder()
            with self.engine.connect() as connection:
                forecast = release_forecasts.read(connection, self._site)
            if holder is None or forecast is None:
                return False
            name, _ = holder
            return _pid(name) != victim.pid and forecast.at > began + _FORECAST_MARGIN

        def reads() -> bool:
            with self.engine.connect() as connection:
                running = processes.running(connection)
            others = [each for each in running if _pid(each.name) != victim.pid]
            return processes.consumer_lag(others) is not None

        wait_until("the other process to plan", plans)
        self.planning_takeovers_s.append((utc_now() - began).total_seconds())
        wait_until("the other process to read", reads)
        self.takeovers_s.append((utc_now() - began).total_seconds())

    def _children_in(self, folder: str) -> list[psutil.Process]:
        """Return the processes that we started which work in this sub-folder."""
        found = []
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if Path(child.cwd()) == (self.folder / folder).resolve():
                    found.append(child)
        return found


def _has_topics(options: KafkaOptions) -> bool:
    with clients.admin(options) as admin:
        return bool(admin.list_topics())


def _pid(process_name: str) -> int:
    """Return the process id from a name of the form `host:pid`."""
    return int(process_name.rpartition(":")[2])

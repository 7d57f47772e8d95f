"""Start Postgres, a broker and some service processes, and read their counters."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import psutil
import sqlalchemy as sa

from benchmarks.service_process import ON_A_FAST_CLOCK, Process, Running, service_process
from pickwave.cli.common.terminal import step
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db.core.engine import connect
from pickwave.service.local import kafka, postgres
from pickwave.service.local.process import scratch_folder


class Deployment(NamedTuple):
    """The running servers and service processes."""

    engine: sa.Engine
    kafka: KafkaOptions
    services: list[Running]

    def query_number(self, sql: str) -> int:
        """Run a query that returns one integer."""
        with self.engine.connect() as connection:
            return int(connection.scalar(sa.text(sql)))

    def stored_events(self) -> int:
        """Return how many events the service has stored."""
        return self.query_number("SELECT count(*) FROM inbox")

    def transactions(self) -> int:
        """Return how many transactions the database has ended."""
        return self.query_number(
            "SELECT xact_commit + xact_rollback FROM pg_stat_database "
            "WHERE datname = current_database()"
        )

    def database_bytes(self) -> int:
        """Return the database's size on disk."""
        return self.query_number("SELECT pg_database_size(current_database())")

    def cpu_s(self) -> float:
        """Return the processor time of all the service processes together."""
        return sum(cpu_seconds(service.process) for service in self.services)

    def memory_mb(self) -> list[int]:
        """Return the resident memory of each service process."""
        processes = (psutil.Process(service.process.pid) for service in self.services)
        return [process.memory_info().rss // 10**6 for process in processes]


def cpu_seconds(process: Process) -> float:
    """Return the processor time that a process has used."""
    times = psutil.Process(process.pid).cpu_times()
    return times.user + times.system


@contextmanager
def deployed(processes: int) -> Iterator[Deployment]:
    """Run the servers and this many service processes until the context ends."""
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        with step("Starting Postgres, Kafka and the service") as say:
            url = stack.enter_context(postgres.running(folder / "db"))
            brokers = stack.enter_context(kafka.running(folder / "kafka", kafka.jars(say)))
            settings = {"DATABASE_URL": url, "KAFKA_BROKERS": brokers, **ON_A_FAST_CLOCK}
            logs = (folder / f"{number}.log" for number in range(processes))
            services = [stack.enter_context(service_process(settings, log)) for log in logs]
        engine = connect(url)
        stack.callback(engine.dispose)
        # Our own garbage collections would count as the service's delays.
        gc.disable()
        stack.callback(gc.enable)
        yield Deployment(engine, KafkaOptions(brokers=brokers), services)

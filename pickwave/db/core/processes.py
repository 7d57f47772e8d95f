"""The running processes, each of which checks in to report its roles and its Kafka lag."""

from collections.abc import Sequence

import sqlalchemy as sa
from pydantic import BaseModel

from pickwave.db.core.leases import LEASE_S, planner_of

# From this many unread Kafka records on, ingestion counts as behind. Fewer are a moment's work.
BACKLOG_RECORDS = 500

# A transaction of a lapsed process is ended once it is this old. A younger one is a sign of life.
_EVICT_AFTER_S = 3

# Renew this process's row, and return the `ClusterState` as JSON, in one round trip.
_CHECK_IN = f"""
    INSERT INTO processes VALUES (
        :holder, current_setting('application_name'), :report, now() + interval '{LEASE_S} s'
    )
    ON CONFLICT (holder) DO UPDATE SET report = excluded.report, expires_at = excluded.expires_at;
    SELECT json_build_object(
        'processes', ARRAY(SELECT report FROM processes WHERE expires_at > now()),
        'has_lapsed', EXISTS (SELECT FROM processes WHERE expires_at <= now()),
        'planners', (
            SELECT coalesce(json_object_agg(site, holder), '{{}}') FROM sites
            LEFT JOIN leases ON name = '{planner_of("")}' || site AND expires_at > now()
        )
    )::text
"""

# End the writing transactions of lapsed processes. Postgres cannot tell a frozen client from a
# slow one, and would let it keep a site locked.
_EVICT_LAPSED = f"""
    SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
        AND backend_xid IS NOT NULL AND xact_start < now() - interval '{_EVICT_AFTER_S} s'
        AND application_name IN (
            SELECT application FROM processes GROUP BY 1 HAVING max(expires_at) <= now()
        )
"""


class ConsumerStatus(BaseModel):
    """How far behind one Kafka consumer is, as the brokers last confirmed it."""

    lags: dict[str, int]
    """The unread records in each of its partitions, by `topic/partition`."""
    partitions: int
    """The number of partitions that the whole consumer group reads."""
    flooded: list[str] = []
    """The sites whose events make up its backlog."""


class Process(BaseModel):
    """What a process reports when it checks in. It is stored as JSON, under these field names."""

    name: str
    """Where the process runs, as `host:pid`."""
    roles: list[str]
    intake: ConsumerStatus | None = None
    """The status of its Kafka consumer, if it has one that is in touch with the brokers."""
    waiting_for: list[str] = []
    """The servers that it needs and cannot reach."""


class ClusterState(BaseModel):
    """What a process learns about all the processes when it checks in."""

    processes: list[Process]
    has_lapsed: bool
    """Whether some process has stopped checking in without checking out."""
    planners: dict[str, str | None]
    """For every site, who holds its lease."""


def check_in(connection: sa.Connection, holder: str, process: Process) -> ClusterState:
    """Record that a process is alive, and return the state of all the processes."""
    parameters = {"holder": holder, "report": process.model_dump_json()}
    return ClusterState.model_validate_json(connection.scalar(sa.text(_CHECK_IN), parameters))


def check_out(connection: sa.Connection, holder: str) -> None:
    """Remove a process that is shutting down."""
    connection.execute(sa.text("DELETE FROM processes WHERE holder = :holder"), {"holder": holder})


def evict_lapsed(connection: sa.Connection) -> int:
    """End the open transactions of processes that have stopped checking in, and count them."""
    return int(connection.scalar(sa.text(_EVICT_LAPSED)))


def running(connection: sa.Connection) -> list[Process]:
    """Return the processes that have checked in lately, in order of name."""
    sql = "SELECT report FROM processes WHERE expires_at > now() ORDER BY report ->> 'name'"
    return [Process(**report) for report in connection.scalars(sa.text(sql))]


def consumer_lag(processes: Sequence[Process]) -> int | None:
    """Return the number of unread Kafka records.

    It is None unless every partition has a consumer that is in touch with its broker.
    """
    consumers = [process.intake for process in processes if process.intake]
    lags = {partition: lag for consumer in consumers for partition, lag in consumer.lags.items()}
    if not lags or len(lags) < max(consumer.partitions for consumer in consumers):
        return None
    return sum(lags.values())

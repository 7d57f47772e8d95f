"""The roll of running processes: what each does, and how much of Kafka it hears."""

from collections.abc import Sequence

import sqlalchemy as sa
from pydantic import BaseModel

from pickwave.db.core.leases import LEASE_S, planner_of

BACKLOG = 500  # so many unread records are more than a moment's work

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

# Postgres cannot tell a frozen client from a slow one, and would let it keep a site locked.
_EVICT = """
    SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
        AND backend_xid IS NOT NULL AND xact_start < now() - interval '3 s'
        AND application_name IN (
            SELECT application FROM processes GROUP BY 1 HAVING max(expires_at) <= now()
        )
"""


class ConsumerStatus(BaseModel):
    """One consumer's standing, as the brokers last confirmed it."""

    lags: dict[str, int]
    """The unread records in each of its partitions, by `topic/partition`."""
    partitions: int
    """Of the whole group."""
    flooded: list[str] = []
    """The sites that its backlog is about."""


class Process(BaseModel):
    name: str
    """`host:pid`."""
    roles: list[str]
    intake: ConsumerStatus | None = None
    waiting_for: list[str] = []


class ClusterState(BaseModel):
    processes: list[Process]
    has_lapsed: bool
    planners: dict[str, str | None]
    """For every site, who holds its lease."""


def check_in(connection: sa.Connection, holder: str, process: Process) -> ClusterState:
    parameters = {"holder": holder, "report": process.model_dump_json()}
    return ClusterState.model_validate_json(connection.scalar(sa.text(_CHECK_IN), parameters))


def check_out(connection: sa.Connection, holder: str) -> None:
    connection.execute(sa.text("DELETE FROM processes WHERE holder = :holder"), {"holder": holder})


def evict_lapsed(connection: sa.Connection) -> int:
    """End the open transactions of processes that have stopped checking in."""
    return int(connection.scalar(sa.text(_EVICT)))


def running(connection: sa.Connection) -> list[Process]:
    sql = "SELECT report FROM processes WHERE expires_at > now() ORDER BY report ->> 'name'"
    return [Process(**report) for report in connection.scalars(sa.text(sql))]


def consumer_lag(processes: Sequence[Process]) -> int | None:
    """None unless every partition has a consumer that is in touch with its broker."""
    intakes = [process.intake for process in processes if process.intake]
    lags = {name: lag for intake in intakes for name, lag in intake.lags.items()}
    if not lags or len(lags) < max(intake.partitions for intake in intakes):
        return None
    return sum(lags.values())

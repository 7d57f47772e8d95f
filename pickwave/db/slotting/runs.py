"""One run for each occurrence of a site's schedule."""

from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from pickwave.db.core.leases import LeaseLost

ALIVE_S = 30
"""A run that has not been renewed for so long has died, and is taken over."""
_ATTEMPTS = 4
_RETRY_S = 60  # and four times as long after each further failure


class Run(NamedTuple):
    site: str
    occurrence: datetime
    attempt: int


def last_occurrence(connection: sa.Connection, site: str, now: datetime) -> datetime:
    """A site's schedule counts from when it is first seen."""
    sql = """
        INSERT INTO slotting_runs SELECT :site, :now, 'first seen', 0, now()
        WHERE NOT EXISTS (SELECT FROM slotting_runs WHERE site = :site) ON CONFLICT DO NOTHING;
        SELECT max(occurrence) FROM slotting_runs WHERE site = :site
    """
    last: datetime = connection.scalar(sa.text(sql), {"site": site, "now": now})
    return last


def claim(connection: sa.Connection, site: str, occurrence: datetime) -> Run | None:
    """None if it is done, running elsewhere, or not yet to be tried again."""
    sql = f"""
        INSERT INTO slotting_runs AS old
        VALUES (:site, :occurrence, 'running', 1, now() + interval '{ALIVE_S} s')
        ON CONFLICT (site, occurrence) DO UPDATE
        SET state = 'running', attempt = old.attempt + 1, retry_at = excluded.retry_at
        WHERE old.state IN ('running', 'failed') AND old.retry_at <= now()
            AND old.attempt < {_ATTEMPTS}
        RETURNING attempt
    """
    attempt = connection.scalar(sa.text(sql), {"site": site, "occurrence": occurrence})
    return Run(site, occurrence, attempt) if attempt else None


def renew(connection: sa.Connection, run: Run) -> None:
    _update(connection, run, f"retry_at = now() + interval '{ALIVE_S} s'")


def finish(connection: sa.Connection, run: Run, now: datetime) -> None:
    _update(connection, run, "state = 'done', finished_at = :now, error = NULL", now=now)


def fail(connection: sa.Connection, run: Run, error: str, now: datetime) -> None:
    change = "state = 'failed', finished_at = :now, error = :error"
    retry = f"retry_at = now() + interval '{_RETRY_S * 4 ** (run.attempt - 1)} s'"
    _update(connection, run, f"{change}, {retry}", now=now, error=error)


def give_back(connection: sa.Connection, run: Run) -> None:
    """For a process that is stopping: the attempt does not count."""
    _update(connection, run, "attempt = attempt - 1, retry_at = now()")


def latest(connection: sa.Connection, site: str) -> dict[str, Any] | None:
    sql = """
        SELECT occurrence, CASE WHEN has_died THEN 'failed' ELSE state END AS state, attempt,
            CASE WHEN has_died THEN 'its process ended' ELSE error END AS error
        FROM slotting_runs, LATERAL (SELECT state = 'running' AND retry_at < now() AS has_died) d
        WHERE site = :site AND state <> 'first seen' ORDER BY occurrence DESC LIMIT 1
    """
    row = connection.execute(sa.text(sql), {"site": site}).mappings().first()
    return dict(row) if row else None


def _update(connection: sa.Connection, run: Run, change: str, **values: object) -> None:
    """The attempt is the fence: a run that was taken over changes nothing."""
    sql = f"""
        UPDATE slotting_runs SET {change}
        WHERE (site, occurrence, attempt, state) = (:site, :occurrence, :attempt, 'running')
    """
    if not connection.execute(sa.text(sql), run._asdict() | values).rowcount:
        raise LeaseLost(f"slotting {run.site}")

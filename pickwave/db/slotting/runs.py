"""Claim and track slotting runs, so that each occurrence of a site's schedule runs once."""

from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from pickwave.db.core.leases import LeaseLost

# A run that has not been renewed for this long counts as dead, and another process takes it over.
TIMEOUT_S = 30
# A run that fails is tried again after 1, 4 and 16 minutes, and then no more.
_MAX_ATTEMPTS = 4
_FIRST_RETRY_S = 60
_RETRY_BACKOFF = 4


class Run(NamedTuple):
    """One attempt at one occurrence of a site's schedule."""

    site: str
    occurrence: datetime
    attempt: int


def last_occurrence(connection: sa.Connection, site: str, now: datetime) -> datetime:
    """Return the occurrence of the site's latest run.

    A site that has none is marked as first seen now, so that its schedule counts from now on.
    """
    sql = """
        INSERT INTO slotting_runs SELECT :site, :now, 'first seen', 0, now()
        WHERE NOT EXISTS (SELECT FROM slotting_runs WHERE site = :site) ON CONFLICT DO NOTHING;
        SELECT max(occurrence) FROM slotting_runs WHERE site = :site
    """
    last: datetime = connection.scalar(sa.text(sql), {"site": site, "now": now})
    return last


def claim(connection: sa.Connection, site: str, occurrence: datetime) -> Run | None:
    """Start an attempt at an occurrence.

    Return None if it is done, is running elsewhere, or is not due for another attempt.
    """
    sql = f"""
        INSERT INTO slotting_runs AS old
        VALUES (:site, :occurrence, 'running', 1, now() + interval '{TIMEOUT_S} s')
        ON CONFLICT (site, occurrence) DO UPDATE
        SET state = 'running', attempt = old.attempt + 1, retry_at = excluded.retry_at
        WHERE old.state IN ('running', 'failed') AND old.retry_at <= now()
            AND old.attempt < {_MAX_ATTEMPTS}
        RETURNING attempt
    """
    attempt = connection.scalar(sa.text(sql), {"site": site, "occurrence": occurrence})
    return Run(site, occurrence, attempt) if attempt else None


def renew(connection: sa.Connection, run: Run) -> None:
    """Record that a run is still alive."""
    _update(connection, run, f"retry_at = now() + interval '{TIMEOUT_S} s'")


def finish(connection: sa.Connection, run: Run, now: datetime) -> None:
    """Record that a run has succeeded."""
    _update(connection, run, "state = 'done', finished_at = :now, error = NULL", now=now)


def fail(connection: sa.Connection, run: Run, error: str, now: datetime) -> None:
    """Record a run's failure, and when it may be tried again."""
    wait_s = _FIRST_RETRY_S * _RETRY_BACKOFF ** (run.attempt - 1)
    change = "state = 'failed', finished_at = :now, error = :error"
    retry = f"retry_at = now() + interval '{wait_s} s'"
    _update(connection, run, f"{change}, {retry}", now=now, error=error)


def give_back(connection: sa.Connection, run: Run) -> None:
    """Give a run up because this process is stopping. The attempt does not count."""
    _update(connection, run, "attempt = attempt - 1, retry_at = now()")


def latest(connection: sa.Connection, site: str) -> dict[str, Any] | None:
    """Return a summary of the site's latest run. A run whose process has died shows as failed."""
    sql = """
        SELECT occurrence, CASE WHEN has_died THEN 'failed' ELSE state END AS state, attempt,
            CASE WHEN has_died THEN 'its process ended' ELSE error END AS error
        FROM slotting_runs, LATERAL (SELECT state = 'running' AND retry_at < now() AS has_died) d
        WHERE site = :site AND state <> 'first seen' ORDER BY occurrence DESC LIMIT 1
    """
    row = connection.execute(sa.text(sql), {"site": site}).mappings().first()
    return dict(row) if row else None


def _update(connection: sa.Connection, run: Run, change: str, **values: object) -> None:
    """Update a run's row, or raise `LeaseLost` if another process has taken the run over.

    The attempt serves as the fencing number.
    """
    sql = f"""
        UPDATE slotting_runs SET {change}
        WHERE (site, occurrence, attempt, state) = (:site, :occurrence, :attempt, 'running')
    """
    if not connection.execute(sa.text(sql), run._asdict() | values).rowcount:
        raise LeaseLost(f"slotting {run.site}")

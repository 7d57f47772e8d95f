"""Leases give a job one holder among processes. The fence stops a holder that has lost one."""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

LEASE_S = 6.0


class Lease(NamedTuple):
    name: str
    fence: int


class LeaseLost(Exception):
    """Another process has taken over."""


def claim(connection: sa.Connection, names: Iterable[str], holder: str) -> list[Lease]:
    """Renew the leases that we hold, and take those that are free. Postgres keeps the time."""
    sql = f"""
        INSERT INTO leases AS old
        SELECT name, :holder, 1, now() + interval '{LEASE_S} s'
        FROM unnest(CAST(:names AS text[])) AS name ORDER BY name
        ON CONFLICT (name) DO UPDATE SET
            holder = excluded.holder,
            expires_at = excluded.expires_at,
            fence = old.fence + (old.holder <> excluded.holder)::int
        WHERE old.holder = excluded.holder OR old.expires_at <= now()
        RETURNING name, fence
    """
    rows = connection.execute(sa.text(sql), {"names": list(names), "holder": holder})
    return [Lease(*row) for row in rows]


def check(connection: sa.Connection, lease: Lease) -> None:
    """Call this under the lock that the lease's next holder needs too."""
    sql = sa.text("SELECT fence FROM leases WHERE name = :name")
    if connection.scalar(sql, {"name": lease.name}) != lease.fence:
        raise LeaseLost(lease.name)


def release(connection: sa.Connection, names: Iterable[str], holder: str) -> None:
    sql = sa.text(
        "UPDATE leases SET expires_at = now() WHERE holder = :holder AND name = ANY(:names)"
    )
    connection.execute(sql, {"holder": holder, "names": list(names)})


def release_all(connection: sa.Connection, holder: str) -> None:
    sql = sa.text("UPDATE leases SET expires_at = now() WHERE holder = :holder")
    connection.execute(sql, {"holder": holder})


def planner_of(site: str) -> str:
    """The name of the lease on a site's planning."""
    return f"planner {site}"

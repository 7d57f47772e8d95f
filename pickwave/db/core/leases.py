"""Leases, which give a task such as planning a site to one process at a time.

A lease's fencing number rises whenever the lease changes hands. The holder checks the number before
it writes, so a process that has lost its lease without noticing can do no harm.
"""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

# A lease runs out after this long unless it is renewed, which its holder does every second. A
# shorter lease lets a standby take over sooner, but is more easily lost in a brief stall.
LEASE_S = 6.0


class Lease(NamedTuple):
    """A lease that a process holds, with the fencing number under which it holds it."""

    name: str
    fence: int


class LeaseLost(Exception):
    """Another process has taken the lease over."""


def claim(connection: sa.Connection, names: Iterable[str], holder: str) -> list[Lease]:
    """Renew or take the named leases where possible, and return those that `holder` now has.

    Expiry goes by the clock of Postgres, so the clocks of the processes need not agree.
    """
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
    """Raise `LeaseLost` if the lease has changed hands.

    Call this under a lock that the next holder needs too, so that it cannot write in between.
    """
    sql = sa.text("SELECT fence FROM leases WHERE name = :name")
    if connection.scalar(sql, {"name": lease.name}) != lease.fence:
        raise LeaseLost(lease.name)


def release(connection: sa.Connection, names: Iterable[str], holder: str) -> None:
    """Give up the named leases, so that another process can take them at once."""
    sql = sa.text(
        "UPDATE leases SET expires_at = now() WHERE holder = :holder AND name = ANY(:names)"
    )
    connection.execute(sql, {"holder": holder, "names": list(names)})


def release_all(connection: sa.Connection, holder: str) -> None:
    """Give up all of a holder's leases."""
    sql = sa.text("UPDATE leases SET expires_at = now() WHERE holder = :holder")
    connection.execute(sql, {"holder": holder})


def planner_of(site: str) -> str:
    """Return the name of the lease on a site's planning."""
    return f"planner {site}"


def wms_of(site: str) -> str:
    """Return the name of the lease on a site's connection to its WMS."""
    return f"wms {site}"

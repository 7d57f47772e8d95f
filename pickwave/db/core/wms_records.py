"""Store what a connection to a WMS remembers. The documents are the connection's own affair."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from pickwave.db.core.engine import execute_rows, rows_of
from pickwave.db.tables.wms import wms_records

# The kind of the one record that a site has about the connection itself.
CONNECTION = "connection"

# A closed record's problem is shown for this long, since nothing in the WMS can end it.
_CLOSED_PROBLEM_HOURS = 24
# A closed record is kept for this long. A handheld that was offline has reported by then.
_CLOSED_DAYS = 14

_UPSERT = f"""
    INSERT INTO wms_records
    SELECT :site, kind, key, document, problem, now(), is_closed
    FROM {rows_of(wms_records, "kind", "key", "document", "problem", "is_closed")}
    ON CONFLICT (site, kind, key) DO UPDATE SET document = excluded.document,
        problem = excluded.problem, changed_at = now(), is_closed = excluded.is_closed
"""
_SELECT_PROBLEMS = f"""
    SELECT kind, key, problem, changed_at FROM wms_records
    WHERE site = :site AND problem IS NOT NULL
        AND (NOT is_closed OR changed_at > now() - interval '{_CLOSED_PROBLEM_HOURS} hours')
    ORDER BY kind <> '{CONNECTION}', changed_at DESC, key
"""
PURGE = f"""
    DELETE FROM wms_records WHERE is_closed AND changed_at < now() - interval '{_CLOSED_DAYS} days'
"""


class StoredRecord(NamedTuple):
    """A row of `wms_records`."""

    kind: str
    key: str
    document: dict[str, Any]
    problem: str | None
    is_closed: bool


class Problem(NamedTuple):
    """Something between pickwave and the WMS that a person has to look at."""

    kind: str
    """What it is about: the `connection`, a `transfer`, or a `write` that the WMS refuses."""
    key: str
    problem: str
    at: datetime


def lock(connection: sa.Connection, site: str) -> None:
    """Lock the site's records until the transaction ends."""
    sql = sa.text("SELECT pg_advisory_xact_lock(hashtextextended('wms ' || :site, 0))")
    connection.execute(sql, {"site": site})


def read(
    connection: sa.Connection, site: str, kind: str, keys: Collection[str] | None = None
) -> list[StoredRecord]:
    """Return the records of one kind that have these keys, or with None all that are open."""
    sql = f"""
        SELECT {", ".join(StoredRecord._fields)} FROM wms_records WHERE site = :site
            AND kind = :kind AND {"NOT is_closed" if keys is None else "key = ANY(:keys)"}
    """
    rows = connection.execute(sa.text(sql), {"site": site, "kind": kind, "keys": list(keys or ())})
    return [StoredRecord(*row) for row in rows]


def write(connection: sa.Connection, site: str, records: Sequence[StoredRecord]) -> None:
    """Store the records, in place of those with the same kind and key."""
    if records:
        execute_rows(connection, _UPSERT, [record._asdict() for record in records], site=site)


def problems(connection: sa.Connection, site: str) -> list[Problem]:
    """Return the site's problems: that of the connection itself, and then the latest first."""
    return [Problem(*row) for row in connection.execute(sa.text(_SELECT_PROBLEMS), {"site": site})]

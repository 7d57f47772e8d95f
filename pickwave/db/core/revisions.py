"""Site revisions, which put a site's transactions in order and record what each one changed.

Every transaction that changes a site begins with `lock_sites`, which raises the site's revision by
one, and ends with `record`. A planner then needs to read only what has changed since the revision
that it last saw.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json

# The Postgres channel that is notified, with the site's name, when a site changes.
SITE_CHANGED = "pickwave_site"

# The number of a site's revisions whose changes are kept. A planner that falls further behind
# reads the whole site again. Keeping more makes that rarer, and the table larger.
_REVISIONS_KEPT = 1000


@dataclass
class ChangedKeys:
    """The keys of what has changed in a site. It is stored as JSON, under these field names."""

    floor: bool = False
    bins: set[str] = field(default_factory=set)
    skus: set[str] = field(default_factory=set)
    """The SKUs whose definition changed."""
    stock: set[str] = field(default_factory=set)
    """The SKUs whose stock changed."""
    orders: set[str] = field(default_factory=set)
    lists: set[str] = field(default_factory=set)
    carts: set[str] = field(default_factory=set)
    pickers: set[str] = field(default_factory=set)
    rules: set[str] = field(default_factory=set)
    replenishments: set[str] = field(default_factory=set)
    """The SKUs whose open replenishments changed."""


def lock_sites(connection: sa.Connection, sites: Iterable[str]) -> dict[str, int]:
    """Lock the sites until the transaction ends, and return their new revisions.

    A site that is new is created. The sites are locked in order of name, to avoid deadlocks.
    """
    sql = """
        INSERT INTO sites SELECT site, 1 FROM unnest(:sites) AS site ORDER BY site
        ON CONFLICT (site) DO UPDATE SET revision = sites.revision + 1
        RETURNING site, revision
    """
    rows = connection.execute(sa.text(sql), {"sites": list(sites)})
    return {row.site: row.revision for row in rows}


def record(
    connection: sa.Connection, revisions: Mapping[str, int], changed: Mapping[str, ChangedKeys]
) -> None:
    """Store what each site's new revision changed, and wake its planner at the commit."""
    sql = f"""
        INSERT INTO changes VALUES (:site, :revision, :changed);
        DELETE FROM changes WHERE site = :site AND revision = :revision - {_REVISIONS_KEPT};
        SELECT pg_notify('{SITE_CHANGED}', :site)
    """
    for site, revision in revisions.items():
        document = to_json(changed[site]).decode()
        connection.execute(sa.text(sql), {"site": site, "revision": revision, "changed": document})


def changes_since(
    connection: sa.Connection, site: str, after: int | None
) -> tuple[int, ChangedKeys | None]:
    """Return the site's revision, and all that has changed after the revision `after`.

    The changes are None if `after` is None, or is so old that they are no longer recorded.
    """
    sql = """
        SELECT revision, (
            SELECT json_agg(touched) FROM changes WHERE site = :site AND revision > :after
        ) FROM sites WHERE site = :site
    """
    row = connection.execute(sa.text(sql), {"site": site, "after": after}).first()
    revision, documents = row or (0, None)
    if after is None:
        return revision, None
    return revision, _merge(documents or [], expected_count=revision - after)


def changes_before_lock(
    connection: sa.Connection, site: str, after: int, locked: int
) -> ChangedKeys | None:
    """Return what others changed after the revision `after`, or None if that is not recorded.

    This is for a transaction that holds the site's lock, and has raised its revision to `locked`.
    """
    revisions_between = locked - after - 1
    documents: Sequence[dict[str, Any]] = []
    if revisions_between > 0:
        sql = sa.text("SELECT touched FROM changes WHERE site = :site AND revision > :after")
        documents = connection.scalars(sql, {"site": site, "after": after}).all()
    return _merge(documents, expected_count=revisions_between)


def all_sites(connection: sa.Connection) -> list[str]:
    """Return the names of all sites, in order."""
    return list(connection.scalars(sa.text("SELECT site FROM sites ORDER BY site")))


def _merge(documents: Sequence[dict[str, Any]], expected_count: int) -> ChangedKeys | None:
    """Merge the stored changes of several revisions. Return None if any revision is missing."""
    if len(documents) != expected_count:
        return None
    merged = ChangedKeys()
    for document in documents:
        if document.pop("floor"):
            merged.floor = True
        for name, keys in document.items():
            getattr(merged, name).update(keys)
    return merged

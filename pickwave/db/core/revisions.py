"""A site's revisions: its lock, and the record of what each transaction touched."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json

SITE_CHANGED = "pickwave_site"
_REVISIONS_KEPT = 1000


@dataclass
class ChangedKeys:
    floor: bool = False
    bins: set[str] = field(default_factory=set)
    skus: set[str] = field(default_factory=set)
    stock: set[str] = field(default_factory=set)
    """The SKUs whose stock changed."""
    orders: set[str] = field(default_factory=set)
    lists: set[str] = field(default_factory=set)
    carts: set[str] = field(default_factory=set)
    pickers: set[str] = field(default_factory=set)
    rules: set[str] = field(default_factory=set)


def lock_sites(connection: sa.Connection, sites: Iterable[str]) -> dict[str, int]:
    """Lock the sites until the transaction ends, and return their new revisions."""
    sql = """
        INSERT INTO sites SELECT site, 1 FROM unnest(:sites) AS site ORDER BY site
        ON CONFLICT (site) DO UPDATE SET revision = sites.revision + 1
        RETURNING site, revision
    """
    rows = connection.execute(sa.text(sql), {"sites": list(sites)})
    return {row.site: row.revision for row in rows}


def record(
    connection: sa.Connection, revisions: Mapping[str, int], touched: Mapping[str, ChangedKeys]
) -> None:
    """Note what the new revisions touched, and wake their planners at the commit."""
    sql = f"""
        INSERT INTO changes VALUES (:site, :revision, :touched);
        DELETE FROM changes WHERE site = :site AND revision = :revision - {_REVISIONS_KEPT};
        SELECT pg_notify('{SITE_CHANGED}', :site)
    """
    for site, revision in revisions.items():
        document = to_json(touched[site]).decode()
        connection.execute(sa.text(sql), {"site": site, "revision": revision, "touched": document})


def since(
    connection: sa.Connection, site: str, after: int | None
) -> tuple[int, ChangedKeys | None]:
    """The last recorded revision, and all that was touched after an earlier one.

    That is None if the record does not reach back so far.
    """
    sql = """
        SELECT revision, (
            SELECT json_agg(touched) FROM changes WHERE site = :site AND revision > :after
        ) FROM sites WHERE site = :site
    """
    row = connection.execute(sa.text(sql), {"site": site, "after": after}).first()
    revision, found = row or (0, None)
    return revision, None if after is None else _merged(found or [], revision - after)


def before_lock(
    connection: sa.Connection, site: str, after: int, locked: int
) -> ChangedKeys | None:
    """The same, for a transaction that has raised the revision to `locked`."""
    sql = "SELECT touched FROM changes WHERE site = :site AND revision > :after"
    parameters = {"site": site, "after": after}
    found = connection.scalars(sa.text(sql), parameters).all() if locked > after + 1 else []
    return _merged(found, locked - 1 - after)


def _merged(found: Sequence[dict[str, Any]], expected: int) -> ChangedKeys | None:
    if len(found) != expected:
        return None
    total = ChangedKeys()
    for touched in found:
        total.floor |= touched.pop("floor")
        for name, keys in touched.items():
            getattr(total, name).update(keys)
    return total


def all_sites(connection: sa.Connection) -> list[str]:
    return list(connection.scalars(sa.text("SELECT site FROM sites ORDER BY site")))

"""A site's revisions: its lock, and the record of what each transaction touched."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import sqlalchemy as sa
from pydantic_core import to_json

SITE_CHANGED = "pickwave_site"
_REVISIONS_KEPT = 1000


@dataclass
class Touched:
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
    connection: sa.Connection, revisions: Mapping[str, int], touched: Mapping[str, Touched]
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


def between(connection: sa.Connection, site: str, after: int, up_to: int) -> Touched | None:
    """All that these revisions touched; None if the record does not reach back so far."""
    sql = "SELECT touched FROM changes WHERE site = :site AND revision > :a AND revision <= :b"
    found = connection.scalars(sa.text(sql), {"site": site, "a": after, "b": up_to}).all()
    if len(found) != up_to - after:
        return None
    total = Touched()
    for touched in found:
        total.floor |= touched.pop("floor")
        for name, keys in touched.items():
            getattr(total, name).update(keys)
    return total


def all_sites(connection: sa.Connection) -> list[str]:
    return list(connection.scalars(sa.text("SELECT site FROM sites ORDER BY site")))

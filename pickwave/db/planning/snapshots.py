"""Load a snapshot of a site for its planner: the whole site, or only what has changed.

`reader` has the queries. What the planner decides on a snapshot comes back through `commit`.
"""

import sqlalchemy as sa

from pickwave.db.core import revisions
from pickwave.db.planning.reader import SiteReader
from pickwave.planner.state.snapshot import Snapshot


def load(
    engine: sa.Engine, site: str, since: int | None, *, is_shadow: bool = False
) -> Snapshot | None:
    """Return what changed after the site revision `since`, or None if nothing did.

    The whole site is returned if `since` is None, or is so old that the changes after it are no
    longer recorded.
    """
    # Under REPEATABLE READ all the queries see the same revision, without locking the site.
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        site_revision, changed = revisions.changes_since(connection, site, since)
        if site_revision == since:
            return None
        reader = SiteReader(connection, site, is_shadow=is_shadow)
        if changed is None:
            return _read_whole_site(reader, site_revision)
        return _read_changes(reader, site_revision, changed)


def _read_whole_site(reader: SiteReader, site_revision: int) -> Snapshot:
    stock, stock_notes = reader.stock(None)
    return Snapshot(
        site_revision=site_revision,
        whole=True,
        layout=reader.layout(),
        bins=reader.bins(None),
        sku_specs=reader.sku_specs(None),
        carts=reader.carts(None),
        pickers=reader.pickers(None),
        rules=reader.rules(None),
        stock=stock,
        stock_notes=stock_notes,
        replenishments=reader.replenishments(None),
        orders=reader.orders(None),
        lists=reader.lists(None),
    )


def _read_changes(
    reader: SiteReader, site_revision: int, changed: revisions.ChangedKeys
) -> Snapshot:
    stock, stock_notes = reader.stock(changed.stock)
    return Snapshot(
        site_revision=site_revision,
        whole=False,
        layout=reader.layout() if changed.floor else None,
        bins=reader.bins(changed.bins),
        sku_specs=reader.sku_specs(changed.skus),
        carts=reader.carts(changed.carts),
        pickers=reader.pickers(changed.pickers),
        rules=reader.rules(changed.rules),
        stock=stock,
        stock_notes=stock_notes,
        replenishments=reader.replenishments(changed.replenishments),
        orders=reader.orders(changed.orders),
        lists=reader.lists(changed.lists),
    )

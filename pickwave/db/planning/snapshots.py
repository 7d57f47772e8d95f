"""Read a site for its planner: whole, or only what changed."""

import sqlalchemy as sa

from pickwave.db.core import revisions
from pickwave.db.planning.reader import SiteReader
from pickwave.planner.state.snapshot import Snapshot


def load(
    engine: sa.Engine, site: str, since: int | None, *, is_shadow: bool = False
) -> Snapshot | None:
    """What changed after revision `since`; None if nothing did."""
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        revision, touched = revisions.since(connection, site, since)
        if revision == since:
            return None
        reader = SiteReader(connection, site, is_shadow=is_shadow)
        return Snapshot(
            revision=revision,
            whole=touched is None,
            layout=reader.layout() if touched is None or touched.floor else None,
            bins=reader.bins(touched.bins if touched else None),
            sku_specs=reader.sku_specs(touched.skus if touched else None),
            carts=reader.carts(touched.carts if touched else None),
            pickers=reader.pickers(touched.pickers if touched else None),
            rules=reader.rules(touched.rules if touched else None),
            stock=reader.stock(touched.stock if touched else None),
            orders=reader.orders(touched.orders if touched else None),
            lists=reader.lists(touched.lists if touched else None),
        )

"""Gather what is known of one order."""

import sqlalchemy as sa

from pickwave.db.planning import release_forecasts
from pickwave.db.planning.reader import SiteReader
from pickwave.planner.options import PlannerOptions
from pickwave.planner.reporting.explanation import Explanation, explain


def sites_with(connection: sa.Connection, order_id: str) -> list[str]:
    sql = """
        SELECT site FROM sites s
        WHERE EXISTS (SELECT FROM orders WHERE site = s.site AND order_id = :order_id) ORDER BY site
    """
    return list(connection.scalars(sa.text(sql), {"order_id": order_id}))


def read(
    connection: sa.Connection, site: str, order_id: str, options: PlannerOptions
) -> Explanation | None:
    """None if the site has no such order."""
    reader = SiteReader(connection, site, is_shadow=options.mode == "shadow")
    if (order := reader.orders([order_id], also_closed=True)[order_id]) is None:
        return None
    sql = sa.text("SELECT list_id FROM totes WHERE site = :site AND order_id = :order_id")
    lists = reader.lists(connection.scalars(sql, {"site": site, "order_id": order_id}).all())
    rules = reader.site_rules()
    in_turn = sorted(lists.values(), key=lambda live: live.state.released_at)
    return explain(site, order, in_turn, release_forecasts.read(connection, site), rules, options)

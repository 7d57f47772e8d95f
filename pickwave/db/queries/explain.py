"""Read what is known of one order, to explain where it is and why it waits."""

import sqlalchemy as sa

from pickwave.db.planning import release_forecasts
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries import wms
from pickwave.planner.options import PlannerOptions
from pickwave.planner.reporting.explanation import Explanation, explain


def sites_with(connection: sa.Connection, order_id: str) -> list[str]:
    """Return the sites that have an order with this id."""
    sql = """
        SELECT site FROM sites s
        WHERE EXISTS (SELECT FROM orders WHERE site = s.site AND order_id = :order_id) ORDER BY site
    """
    return list(connection.scalars(sa.text(sql), {"order_id": order_id}))


def read(
    connection: sa.Connection, site: str, order_id: str, options: PlannerOptions
) -> Explanation | None:
    """Return the explanation of an order, or None if the site has no such order."""
    reader = SiteReader(connection, site, is_shadow=options.mode == "shadow")
    order = reader.orders([order_id], also_closed=True)[order_id]
    if order is None:
        return None
    sql = sa.text("SELECT list_id FROM totes WHERE site = :site AND order_id = :order_id")
    list_ids = connection.scalars(sql, {"site": site, "order_id": order_id}).all()
    lists = sorted(reader.lists(list_ids).values(), key=lambda live: live.state.released_at)
    rules = reader.site_rules()
    forecast = release_forecasts.read(connection, site)
    replenishments = reader.replenishments({line.sku for line in order.needed})
    explanation = explain(site, order, lists, replenishments, forecast, rules, options)
    explanation.where += wms.problems_about(connection, site, [order_id, *list_ids])
    return explanation

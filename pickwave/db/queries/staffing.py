"""Read a site's open orders, recent lists and past orders, for the staffing forecast."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from pickwave.db.planning import release_forecasts
from pickwave.db.planning.reader import SiteReader
from pickwave.planner.options import PlannerOptions
from pickwave.planner.reporting.expected_orders import (
    LOOK_BACK,
    History,
    PastOrder,
    comparable_days,
    days_later,
    expected_orders,
)
from pickwave.planner.reporting.staffing import HORIZON, StaffingForecast, forecast_staffing
from pickwave.planner.reporting.workload import RECENT_LISTS, FinishedCart, OpenOrder, SiteWork
from pickwave.planner.state.cut_offs import due_at_of

_OPEN_ORDERS = """
    SELECT order_id, greatest(placed_at, not_before) AS ready_at, due_at, carrier,
        jsonb_array_length(lines) AS lines,
        state = 'held' AND hold_reason <> 'not_before' AS is_held
    FROM orders o WHERE site = :site AND state NOT IN ('picked', 'cancelled')
        AND NOT (:is_shadow AND EXISTS (
            SELECT FROM shadow_lines s WHERE s.site = o.site AND s.order_id = o.order_id
        ))
"""
_FINISHED_LISTS = f"""
    SELECT count(DISTINCT order_id), count(*), planned_s, took_s
    FROM (
        SELECT site, list_id, (document::json ->> 'duration_s')::float AS planned_s,
            extract(epoch FROM finished_at - began_at)::float AS took_s
        FROM pick_lists, LATERAL (
            SELECT CASE WHEN requested_by IS NULL THEN started_at ELSE released_at END AS began_at
        ) began
        WHERE site = :site AND finished_at >= began_at
        ORDER BY finished_at DESC LIMIT {RECENT_LISTS}
    ) recent JOIN list_lines USING (site, list_id)
    GROUP BY list_id, planned_s, took_s
"""
# An order with a `not_before` is known before it is ready, so it is never among those to expect.
_PAST_ORDERS = """
    SELECT days_ago, placed_at, due_at, carrier, jsonb_array_length(lines)
    FROM orders JOIN unnest(:days_ago, :starts, :ends) AS day(days_ago, starts_at, ends_at)
        ON placed_at > starts_at AND placed_at <= ends_at
    WHERE site = :site AND state <> 'cancelled' AND not_before IS NULL
"""


def read_history(
    connection: sa.Connection, site: str, zone: ZoneInfo, now: datetime, valid_for: timedelta
) -> History:
    """Return the orders of today and of comparable days, for forecasts in the next `valid_for`."""
    sql = sa.text("SELECT min(placed_at) FROM orders WHERE site = :site")
    days_ago = comparable_days(connection.scalar(sql, {"site": site}), now)
    moments = [days_later(now, -days, zone) for days in (0, *days_ago)]
    parameters = {
        "site": site,
        "days_ago": [0, *days_ago],
        "starts": [moment - LOOK_BACK for moment in moments],
        "ends": [moment + HORIZON + valid_for for moment in moments],
    }
    rows = connection.execute(sa.text(_PAST_ORDERS), parameters)
    return History(days_ago, [PastOrder._make(row) for row in rows])


def read(
    connection: sa.Connection,
    site: str,
    options: PlannerOptions,
    now: datetime,
    pickers: int | None = None,
    history: History | None = None,
) -> StaffingForecast | None:
    """Return the site's forecast, or None if its planner is not running."""
    releases = release_forecasts.read(connection, site)
    if releases is None:
        return None
    zone = options.zone
    carriers = SiteReader(connection, site).site_rules().carriers
    parameters = {"site": site, "is_shadow": options.mode == "shadow"}
    orders = {}
    for row in connection.execute(sa.text(_OPEN_ORDERS), parameters):
        due_at = due_at_of(row.due_at, carriers.get(row.carrier), row.ready_at, zone)
        orders[row.order_id] = OpenOrder(row.ready_at, due_at, row.lines, row.is_held)
    finished = list(
        map(FinishedCart._make, connection.execute(sa.text(_FINISHED_LISTS), parameters))
    )
    history = history or read_history(connection, site, zone, now, timedelta())
    expected = expected_orders(history, carriers, now, now + HORIZON, zone)
    work = SiteWork(releases, orders, finished, expected, len(history.days_ago))
    return forecast_staffing(site, work, options, now, pickers)

"""The longer queries of `SiteReader`.

Most end with an open `WHERE` or `AND`, to which the caller adds the site and the keys to read.
"""

from datetime import datetime
from typing import Any, NamedTuple

# The number of finished lists in a whole snapshot, from which a planner that has just started
# learns the recent walking and pace. More would give steadier averages and a slower start.
_FINISHED_LISTS_READ = 60


class OrderColumns(NamedTuple):
    """A row of `select_orders`. Its fields are far quicker to read than those of a `sa.Row`."""

    order_id: str
    lines: list[dict[str, Any]]
    priority: int
    due_at: datetime | None
    carrier: str | None
    partial: bool
    delivery: dict[str, Any] | None
    placed_at: datetime
    state: str
    hold_reason: str | None
    hold_detail: str | None
    warned_for: datetime | None
    cancelled: bool
    picked_by_wms: bool | None
    parts: int
    listed_lines: list[list[Any]] | None
    """The order's lines on pick lists. Quantities are text, so that they stay exact in JSON."""
    shadow_lines: list[list[Any]] | None


# Each order, with what the other tables say about it.
_SELECT_ORDERS = """
    SELECT order_id, lines, priority, due_at, carrier, partial, delivery, placed_at,
        state, hold_reason, hold_detail, warned_for,
        coalesce((
            SELECT c.version >= o.version OR c.at >= o.at FROM cancellations c
            WHERE (c.site, c.order_id) = (o.site, o.order_id)
        ), false) AS cancelled,
        (SELECT true FROM wms_orders w WHERE (w.site, w.order_id) = (o.site, o.order_id))
            AS picked_by_wms,
        (SELECT count(*) FROM totes t WHERE (t.site, t.order_id) = (o.site, o.order_id)) AS parts,
        (
            SELECT json_agg(json_build_array(
                order_line_id, sku, closed_at IS NULL, taken::text, promised::text, doubtful::text
            ))
            FROM list_lines l WHERE (l.site, l.order_id) = (o.site, o.order_id)
        ) AS listed_lines,
        {shadow_lines} AS shadow_lines
    FROM orders o WHERE {state} AND
"""

# An order's lines on the lists that shadow mode would have released.
_SHADOW_LINES = """(
    SELECT json_agg(json_build_array(order_line_id, sku, quantity::text))
    FROM shadow_lines s WHERE (s.site, s.order_id) = (o.site, o.order_id)
)"""


def select_orders(*, is_shadow: bool, also_closed: bool) -> str:
    """Return the query for orders. `shadow_lines` is null except in shadow mode."""
    return _SELECT_ORDERS.format(
        shadow_lines=_SHADOW_LINES if is_shadow else "NULL",
        state="true" if also_closed else "state NOT IN ('picked', 'cancelled')",
    )


# The stock of each SKU and lot in each bin. `on_hand` is the last level, plus the adjustments and
# minus the picks after that level's time. `reserved` is how much of it live lists may still pick.
SELECT_STOCK = """
    SELECT sku, bin, lot,
        (SELECT expires_on FROM lots WHERE (site, sku, lot) = (s.site, s.sku, s.lot)),
        quantity - picked + (
            SELECT coalesce(sum(change), 0) FROM stock_adjustments a
            WHERE (a.site, a.sku, a.bin, a.lot) = (s.site, s.sku, s.bin, s.lot) AND a.at > s.at
        ) AS on_hand,
        reserved
    FROM stock_levels s, LATERAL (
        SELECT coalesce(sum(promised + doubtful), 0) AS reserved,
            coalesce(sum(taken) FILTER (WHERE coalesce(confirmed_at, closed_at) > s.at), 0)
                AS picked
        FROM list_lines l
        WHERE (l.site, l.sku, l.bin, l.lot) = (s.site, s.sku, s.bin, s.lot) AND settled_at > s.at
    ) lines WHERE
"""

# Each picker, with their status, their latest request for work, and when they last finished a
# list. `open_request` is the name of the request's event, or null once it has been answered.
SELECT_PICKERS = """
    SELECT picker, cart, zones, coalesce(status, 'on') AS status, s.at AS status_at,
        nullif(r.event, coalesce(answered_event, '')) AS open_request, r.at AS asked_at,
        r.event = resumed_event AS resumed,
        (
            SELECT max(finished_at) FROM pick_lists l
            WHERE (l.site, l.picker) = (p.site, p.picker) AND withdrawn_at IS NULL
        ) AS finished_at
    FROM pickers p LEFT JOIN picker_statuses s USING (site, picker)
        LEFT JOIN work_requests r USING (site, picker)
    WHERE
"""

SELECT_LIVE_AND_RECENT_LISTS = f"""
    SELECT list_id, document FROM pick_lists
    WHERE site = :site AND finished_at IS NULL AND withdrawn_at IS NULL
    UNION ALL (
        SELECT list_id, document FROM pick_lists WHERE site = :site AND finished_at IS NOT NULL
        ORDER BY finished_at DESC LIMIT {_FINISHED_LISTS_READ}
    )
"""

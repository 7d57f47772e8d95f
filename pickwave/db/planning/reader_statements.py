"""The longer queries of `SiteReader`.

Most end with an open `WHERE` or `AND`, to which the caller adds the site and the keys to read.
"""

import functools
from datetime import datetime
from typing import Any, NamedTuple

from pickwave.db.core.engine import follows
from pickwave.db.planning.features import SKU_HAS_TERMS, Features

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
    owner: str | None
    shelf_life_days: int | None
    not_before: datetime | None
    keep_stock: bool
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
    sku_terms: list[list[Any]] | None
    """Those of the order's SKUs that are not stocked, or have a tolerance."""


def cancels(version: str, at: str, event: str) -> str:
    """Return SQL for whether the cancellations `c` cover the event of this version and stamp."""
    is_later = follows(at, event, "c.at", "c.event")
    return f"(c.version >= {version} OR c.at IS NOT NULL AND {is_later} IS NOT TRUE) IS TRUE"


def _is_restocked(at: str, event: str) -> str:
    """Return SQL for whether what was picked at this stamp has gone back into stock.

    A cancellation of an old version may come after the order was placed again. It says nothing of
    what was picked for the new version.
    """
    return f"""(
        c.restocked_at IS NOT NULL AND {at} IS NOT NULL
        AND {follows(at, event, "c.restocked_at", "c.restocked_by")} IS NOT TRUE
        AND (cancelled OR {at} <= o.placed_at)
    )"""


# A list that was being walked at the restock counts as well, if it ended before the order was
# placed again. Nothing that it picked for a cancelled order can have gone out.
_IS_LINE_RESTOCKED = f"""
    {_is_restocked("coalesce(confirmed_at, closed_at)", "coalesce(confirmed_by, closed_by)")}
    OR closed_at > c.restocked_at AND (cancelled OR closed_at <= o.placed_at) AND c.restocked_at > (
        SELECT least(released_at, started_at) FROM pick_lists p
        WHERE (p.site, p.list_id) = (l.site, l.list_id)
    )
"""
_IS_CHANGED_SINCE_REPORT = follows("o.at", "o.event", "confirmed_at", "confirmed_by")
# The short pick of an itemised line need not be its last report.
_IS_CHANGED_SINCE_SHORT = f"""
    CASE WHEN itemised_lot IS NULL THEN {_IS_CHANGED_SINCE_REPORT} ELSE (
        SELECT {follows("o.at", "o.event", "i.at", "i.event")} FROM itemised_picks i
        WHERE (i.site, i.list_id, i.line_id) = (l.site, l.list_id, l.line_id) AND i.short
    ) END
"""
_SKU_TERMS = f"""(
    SELECT json_agg(json_build_array(sku, stocked, tolerance_percent::text)) FROM skus
    WHERE site = :site AND {SKU_HAS_TERMS}
        AND sku = ANY(ARRAY(SELECT jsonb_array_elements(lines)->>'sku'))
)"""
# An order's lines on the lists that shadow mode would have released.
_SHADOW_LINES = f"""(
    SELECT json_agg(json_build_array(order_line_id, sku, quantity::text))
    FROM shadow_lines s WHERE (s.site, s.order_id) = (o.site, o.order_id)
        AND NOT {_is_restocked("s.at", "''")}
)"""


@functools.cache
def select_orders(features: Features, *, is_shadow: bool, also_closed: bool) -> str:
    """Return the query for each order, with what the other tables say about it."""
    is_tour_restocked = "false"
    restocked_list = "NULL"
    if features.restocks:
        is_tour_restocked = _is_restocked("w.at", "w.event")
        restocked_list = f"""
            CASE WHEN c.restocked_at IS NULL THEN NULL WHEN {_IS_LINE_RESTOCKED} THEN list_id END
        """
    is_answered = _IS_CHANGED_SINCE_SHORT if features.itemised_picks else _IS_CHANGED_SINCE_REPORT
    state = "true" if also_closed else "state NOT IN ('picked', 'cancelled')"
    # OFFSET 0 keeps the join a look-up for each order, however few rows Postgres expects.
    return f"""
        SELECT order_id, lines, priority, due_at, carrier, partial, delivery,
            owner, shelf_life_days, not_before, keep_stock, placed_at,
            state, hold_reason, hold_detail, warned_for, cancelled,
            (
                SELECT NOT {is_tour_restocked} FROM wms_orders w
                WHERE (w.site, w.order_id) = (o.site, o.order_id)
            ) AS picked_by_wms,
            (
                SELECT count(*) FROM totes t WHERE (t.site, t.order_id) = (o.site, o.order_id)
            ) AS parts,
            (
                SELECT json_agg(json_build_array(
                    order_line_id, sku, closed_at IS NULL,
                    taken::text, promised::text, doubtful::text, coalesce(itemised_lot, lot),
                    CASE WHEN short THEN bin END, short AND {is_answered} IS TRUE, {restocked_list}
                ))
                FROM list_lines l WHERE (l.site, l.order_id) = (o.site, o.order_id)
            ) AS listed_lines,
            {_SHADOW_LINES if is_shadow else "NULL"} AS shadow_lines,
            {_SKU_TERMS if features.sku_terms else "NULL"} AS sku_terms
        FROM orders o LEFT JOIN LATERAL (
                SELECT version, at, event, restocked_at, restocked_by FROM cancellations
                WHERE (site, order_id) = (o.site, o.order_id) OFFSET 0
            ) c ON true,
            LATERAL (SELECT {cancels("o.version", "o.at", "o.event")} AS cancelled) AS is_
        WHERE {state} AND
    """


SELECT_ORDERS_OF_SKUS = """
    SELECT DISTINCT order_id FROM orders, jsonb_array_elements(lines) AS line
    WHERE state NOT IN ('picked', 'cancelled') AND
"""

# Each picker, with their status, their latest request for work, and when they last finished a
# list. `open_request` is the name of the request's event, or null once it has been answered.
SELECT_PICKERS = f"""
    SELECT picker, cart, zones,
        CASE WHEN r.at = s.at AND {follows("r.at", "r.event", "s.at", "s.event")} THEN 'on'
            ELSE coalesce(status, 'on') END AS status,
        s.at AS status_at,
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

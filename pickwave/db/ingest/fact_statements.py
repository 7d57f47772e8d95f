"""The SQL that writes each type of event. Every statement takes many rows at once, as `:rows`."""

from pickwave.db.core.engine import latest_wins, rows_of
from pickwave.db.tables import facts, slotting
from pickwave.domain.values import EARLIEST

UPSERT_FLOORS = latest_wins(facts.floors)
UPSERT_BINS = latest_wins(facts.bins)
UPSERT_SKUS = latest_wins(facts.skus)
UPSERT_CARTS = latest_wins(facts.carts)
UPSERT_PICKERS = latest_wins(facts.pickers)
UPSERT_PICKER_STATUSES = latest_wins(facts.picker_statuses)
UPSERT_STOCK_LEVELS = latest_wins(facts.stock_levels)
UPSERT_LOTS = latest_wins(facts.lots)
UPSERT_RULES = latest_wins(facts.rules)
UPSERT_WMS_TOURS = latest_wins(facts.wms_tours)
UPSERT_FORECASTS = latest_wins(slotting.forecasts)
UPSERT_PAST_ORDERS = latest_wins(slotting.past_orders)

# The two columns that are left alone say how the planner has answered the request.
UPSERT_WORK_REQUESTS = latest_wins(
    facts.work_requests, never_written=["answered_event", "resumed_event"]
)

_ORDER_COLUMNS = (
    "lines",
    "priority",
    "due_at",
    "carrier",
    "partial",
    "delivery",
    "version",
    "at",
    "event",
)


def _set_if_newer(column: str) -> str:
    is_newer = "(excluded.version, excluded.at, excluded.event) > (old.version, old.at, old.event)"
    return f"{column} = CASE WHEN {is_newer} THEN excluded.{column} ELSE old.{column} END"


# The newest event gives an order its content, as with `latest_wins`. But the earliest gives it
# `placed_at`, so that an order which changes keeps its place in the queue.
UPSERT_ORDERS = f"""
    INSERT INTO orders AS old (site, order_id, {", ".join(_ORDER_COLUMNS)}, placed_at)
    SELECT DISTINCT ON (site, order_id) *, min(at) OVER (PARTITION BY site, order_id)
    FROM {rows_of(facts.orders, "site", "order_id", *_ORDER_COLUMNS)}
    ORDER BY site, order_id, version DESC, at DESC, event DESC
    ON CONFLICT (site, order_id) DO UPDATE SET
        {", ".join(_set_if_newer(column) for column in _ORDER_COLUMNS)},
        placed_at = least(old.placed_at, excluded.placed_at)
"""

# Keep the highest version that was cancelled, and the time of the latest cancellation that named
# no version. Cancellations have a table of their own because one may arrive before its order.
UPSERT_CANCELLATIONS = f"""
    INSERT INTO cancellations AS old
    SELECT site, order_id, max(nullif(version, 0)), max(at) FILTER (WHERE version = 0)
    FROM {rows_of(facts.cancellations, "site", "order_id", "version", "at")}
    GROUP BY site, order_id
    ON CONFLICT (site, order_id) DO UPDATE
    SET version = greatest(old.version, excluded.version), at = greatest(old.at, excluded.at)
"""

# Store each adjustment once. Stock is a level plus the adjustments since, so stock that has no
# level yet is given a level of 0 at the earliest possible time.
INSERT_STOCK_ADJUSTMENTS = f"""
    WITH added AS (
        INSERT INTO stock_adjustments
        SELECT site, sku, bin, lot, at, md5(event)::uuid, change
        FROM json_to_recordset(:rows) AS r(
            site text, sku text, bin text, lot text, at timestamptz, event text, change numeric
        )
        ON CONFLICT DO NOTHING RETURNING site, sku, bin, lot
    )
    INSERT INTO stock_levels
    SELECT DISTINCT site, sku, bin, lot, 0, '{EARLIEST}'::timestamptz, '' FROM added
    ON CONFLICT DO NOTHING
"""

# Mark orders as picked on a tour of the WMS's own.
INSERT_WMS_ORDERS = f"""
    INSERT INTO wms_orders SELECT * FROM {rows_of(facts.wms_orders, "site", "order_id")}
    ON CONFLICT DO NOTHING
"""

INSERT_PUT_AWAY_REQUESTS = f"""
    INSERT INTO put_aways
    SELECT * FROM {rows_of(slotting.put_aways, "site", "request_id", "sku", "quantity")}
    ON CONFLICT DO NOTHING
"""

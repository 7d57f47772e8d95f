"""The SQL that writes each type of event. Every statement takes many rows at once, as `:rows`."""

from pickwave.db.core.engine import latest_wins, rows_of
from pickwave.db.planning.features import SKU_HAS_TERMS
from pickwave.db.planning.reader_statements import cancels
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
UPSERT_STOCK_DATES = latest_wins(facts.stock_dates)
UPSERT_RULES = latest_wins(facts.rules)
UPSERT_WMS_TOURS = latest_wins(facts.wms_tours)
UPSERT_WMS_ORDERS = latest_wins(facts.wms_orders)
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
    "owner",
    "shelf_life_days",
    "not_before",
    "keep_stock",
    "version",
    "at",
    "event",
)


def _set_if_newer(column: str) -> str:
    is_newer = "(excluded.version, excluded.at, excluded.event) > (old.version, old.at, old.event)"
    return f"{column} = CASE WHEN {is_newer} THEN excluded.{column} ELSE old.{column} END"


def _stamps_of(row: str) -> str:
    """Return SQL for an order's `stamps`, which are null while it has had only one event."""
    own = f"jsonb_build_array(jsonb_build_array({row}.version, {row}.at, {row}.event))"
    return f"coalesce({row}.stamps, {own})"


# The newest event gives an order its content, as with `latest_wins`. But the earliest gives it
# `placed_at`, so that an order which changes keeps its place in the queue. The rows of an order
# that has several in the batch each give their own stamp as `stamps`.
_UPSERT_ORDERS = f"""
    INSERT INTO orders AS old (site, order_id, {", ".join(_ORDER_COLUMNS)}, placed_at, stamps)
    SELECT DISTINCT ON (site, order_id) site, order_id, {", ".join(_ORDER_COLUMNS)},
        min(at) OVER same_order,
        jsonb_agg(stamps) FILTER (WHERE stamps IS NOT NULL) OVER same_order
    FROM {rows_of(facts.orders, "site", "order_id", *_ORDER_COLUMNS, "stamps")}
    WINDOW same_order AS (PARTITION BY site, order_id)
    ORDER BY site, order_id, version DESC, at DESC, event DESC
    ON CONFLICT (site, order_id) DO UPDATE SET
        {", ".join(_set_if_newer(column) for column in _ORDER_COLUMNS)},
        placed_at = least(old.placed_at, excluded.placed_at),
        stamps = {_stamps_of("old")} || {_stamps_of("excluded")}
"""
# This returns the orders that have now had several events.
UPSERT_ORDERS = f"""
    WITH written AS ({_UPSERT_ORDERS} RETURNING site, order_id, stamps IS NOT NULL AS is_repeated)
    SELECT site, order_id FROM written WHERE is_repeated
"""

# An order that was cancelled and placed again counts as placed by the first event that no
# cancellation covers. While it is cancelled, that is its first event of all.
PLACE_ORDERS_AGAIN = f"""
    UPDATE orders o SET placed_at = (
        SELECT coalesce(
            min(at) FILTER (WHERE NOT {cancels("e.version", "e.at", "e.event")}), min(at)
        )
        FROM jsonb_array_elements(stamps) AS stamp, LATERAL (
            SELECT (stamp->>0)::bigint AS version, (stamp->>1)::timestamptz AS at,
                (stamp->>2) COLLATE "C" AS event
        ) e
    )
    FROM {rows_of(facts.orders, "site", "order_id")}, LATERAL (
        SELECT * FROM cancellations WHERE (site, order_id) = (r.site, r.order_id) OFFSET 0
    ) c
    WHERE (o.site, o.order_id) = (c.site, c.order_id) AND stamps IS NOT NULL
"""


def _set_latest_stamp(at: str, event: str) -> str:
    is_newer = f"old.{at} IS NULL OR (excluded.{at}, excluded.{event}) > (old.{at}, old.{event})"
    return f"""{at} = greatest(old.{at}, excluded.{at}),
        {event} = CASE WHEN {is_newer} THEN excluded.{event} ELSE old.{event} END"""


def _latest_stamp(condition: str) -> str:
    latest_first = "ORDER BY at DESC, event DESC"
    return f"""max(at) FILTER (WHERE {condition}),
        (array_agg(event {latest_first}) FILTER (WHERE {condition}))[1]"""


# Keep the highest version that was cancelled, the stamp of the latest cancellation that named no
# version, and that of the latest that said `restocked`. Cancellations have a table of their own
# because one may arrive before its order.
UPSERT_CANCELLATIONS = f"""
    INSERT INTO cancellations AS old
        (site, order_id, version, at, event, restocked_at, restocked_by)
    SELECT site, order_id, max(nullif(version, 0)),
        {_latest_stamp("version = 0")}, {_latest_stamp("restocked")}
    FROM json_to_recordset(:rows) AS r(
        site text, order_id text, version bigint, restocked boolean, at timestamptz,
        event text COLLATE "C"
    )
    GROUP BY site, order_id
    ON CONFLICT (site, order_id) DO UPDATE
    SET version = greatest(old.version, excluded.version),
        {_set_latest_stamp("at", "event")}, {_set_latest_stamp("restocked_at", "restocked_by")}
"""

# The SKUs whose new definitions may change whether their lines are picked, or are complete.
SELECT_SKUS_WITH_NEW_TERMS = f"""
    SELECT site, sku FROM {rows_of(facts.skus, "site", "sku", "stocked", "tolerance_percent")}
    WHERE {SKU_HAS_TERMS} OR (site, sku) IN (SELECT site, sku FROM skus WHERE {SKU_HAS_TERMS})
"""

_STOCK_KEY = "site, sku, bin, lot, owner, container"

# Store each adjustment once, under a hash of its name by id. Stock is a level plus the adjustments
# since, so stock that has no level yet is given a level of 0 at the earliest possible time.
INSERT_STOCK_ADJUSTMENTS = f"""
    WITH added AS (
        INSERT INTO stock_adjustments
            ({_STOCK_KEY}, at, event_hash, change, expires_on, received_on, event)
        SELECT {_STOCK_KEY}, at, md5(coalesce(name_by_id, event))::uuid, change,
            expires_on, received_on, CASE WHEN name_by_id IS NOT NULL THEN event END
        FROM json_to_recordset(:rows) AS r(
            site text, sku text, bin text, lot text, owner text, container text, at timestamptz,
            event text, name_by_id text, change numeric, expires_on date, received_on date
        )
        ON CONFLICT DO NOTHING RETURNING {_STOCK_KEY}
    )
    INSERT INTO stock_levels ({_STOCK_KEY}, quantity, at, event)
    SELECT DISTINCT {_STOCK_KEY}, 0, '{EARLIEST}'::timestamptz, '' FROM added
    ON CONFLICT DO NOTHING
"""

INSERT_PUT_AWAY_REQUESTS = f"""
    INSERT INTO put_aways (site, request_id, sku, quantity, owner)
    SELECT * FROM {rows_of(slotting.put_aways, "site", "request_id", "sku", "quantity", "owner")}
    ON CONFLICT DO NOTHING
"""

"""The tables of facts, which hold what the WMS has said.

They have no foreign keys, because events on different topics arrive in any order. A fact is stored
when it comes, and takes effect when what it refers to is there too.
"""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from pickwave.db.tables.base import (
    Code,
    Exact,
    Time,
    flag,
    keys,
    metadata,
    optional_keys,
    required,
    stamp,
    versioned,
)


def _dates_given() -> list[sa.Column[Any]]:
    """Return columns for a stock event's own dates, which tell old goods from a later top-up."""
    return [sa.Column("expires_on", sa.Date), sa.Column("received_on", sa.Date)]


floors = versioned("floors", [], required("layout", sa.JSON))

bins = versioned(
    "bins",
    ["bin"],
    sa.Column("aisle", sa.Integer),
    sa.Column("x_m", sa.Double),
    sa.Column("y_m", sa.Double),
    required("level", sa.Integer),
    sa.Column("node", Code),
    required("pickable", sa.Boolean),
    sa.Column("zone", Code),
    sa.Column("max_volume_l", Exact),
    sa.Column("max_weight_kg", Exact),
    sa.Column("storage_class", Code),
    flag("pinned"),
    sa.Column("shelf", Code),
    sa.Column("position", sa.Integer),
    sa.Column("abc_class", sa.Text),
    flag("reserve"),
    required("barcodes", JSONB, server_default=sa.text("'[]'")),
)

skus = versioned(
    "skus",
    ["sku"],
    required("name", sa.Text),
    required("weight_kg", Exact),
    required("volume_l", Exact),
    required("precedence", sa.Integer),
    sa.Column("storage_class", Code),
    sa.Column("family", Code),
    flag("pinned"),
    required("barcodes", JSONB, server_default=sa.text("'[]'")),
    required("rotation", sa.Text, server_default="fefo"),
    required("stocked", sa.Boolean, server_default=sa.text("true")),
    required("tolerance_percent", Exact, server_default=sa.text("0")),
    # These are the SKUs that change what an order still needs. Most sites have none.
    sa.Index(
        "skus_with_terms", "site", postgresql_where=sa.text("NOT stocked OR tolerance_percent > 0")
    ),
)

carts = versioned(
    "carts",
    ["cart"],
    required("max_orders", sa.Integer),
    sa.Column("max_units", Exact),
    sa.Column("max_weight_kg", Exact),
    sa.Column("max_volume_l", Exact),
    sa.Column("tote_volume_l", Exact),
    sa.Column("tote_weight_kg", Exact),
    required("singles_per_tote", sa.Integer, server_default=sa.text("1")),
)

pickers = versioned("pickers", ["picker"], required("cart", Code), sa.Column("zones", JSONB))

orders = versioned(
    "orders",
    ["order_id"],
    required("lines", JSONB),
    required("priority", sa.Integer),
    sa.Column("due_at", Time),
    sa.Column("carrier", Code),
    flag("partial"),
    sa.Column("delivery", JSONB),
    sa.Column("owner", Code),
    sa.Column("shelf_life_days", sa.Integer),
    sa.Column("not_before", Time),
    flag("keep_stock"),
    # The version, time and name of each event that gave the order's content, if there were several.
    sa.Column("stamps", JSONB),
    # The time of the earliest of those events that no cancellation covers.
    required("placed_at", Time),
    # The planner writes the remaining columns. Any event about a closed order reopens it.
    required("state", sa.Text, server_default="waiting"),
    sa.Column("hold_reason", sa.Text),
    sa.Column("hold_detail", sa.Text),
    # The due time that the order was last announced to be at risk of missing.
    sa.Column("warned_for", Time),
    sa.CheckConstraint("(state = 'held') = (hold_reason IS NOT NULL)", name="held_with_a_reason"),
    sa.Index(
        "orders_open", "site", postgresql_where=sa.text("state NOT IN ('picked', 'cancelled')")
    ),
)

# The highest version cancelled, and the latest cancellation that named no version. The last two
# columns are the time and the name of the latest cancellation that said `restocked`.
cancellations = sa.Table(
    "cancellations",
    metadata,
    *keys("site", "order_id"),
    sa.Column("version", sa.BigInteger),
    sa.Column("at", Time),
    sa.Column("event", Code),
    sa.Column("restocked_at", Time),
    sa.Column("restocked_by", Code),
    sa.Index(
        "cancellations_restocked", "site", postgresql_where=sa.text("restocked_at IS NOT NULL")
    ),
)

# The last level that was reported for each SKU, lot, owner and container in each bin.
stock_levels = sa.Table(
    "stock_levels",
    metadata,
    *keys("site", "sku", "bin", "lot"),
    *optional_keys("owner", "container"),
    required("quantity", Exact),
    *_dates_given(),
    *stamp(),
    sa.CheckConstraint("quantity >= 0", name="not_negative"),
)

stock_adjustments = sa.Table(
    "stock_adjustments",
    metadata,
    *keys("site", "sku", "bin", "lot"),
    *optional_keys("owner", "container"),
    sa.Column("at", Time, primary_key=True),
    sa.Column("event_hash", sa.Uuid, primary_key=True),
    required("change", Exact),
    *_dates_given(),
    # The event's name, if it has a sequence.
    sa.Column("event", Code),
)

# Each picker's latest request for work.
work_requests = sa.Table(
    "work_requests",
    metadata,
    *keys("site", "picker"),
    *stamp(),
    # The last request that got a new list, and the last that got the picker's own list again.
    sa.Column("answered_event", Code),
    sa.Column("resumed_event", Code),
)


picker_statuses = sa.Table(
    "picker_statuses", metadata, *keys("site", "picker"), required("status", sa.Text), *stamp()
)

# The expiry of each lot, which applies in every bin.
lots = sa.Table(
    "lots",
    metadata,
    *keys("site", "sku", "lot"),
    *optional_keys("owner"),
    required("expires_on", sa.Date),
    *stamp(),
)

# The dates that belong to a bin's stock. `kind` is `received_on`, or without a lot `expires_on`.
stock_dates = sa.Table(
    "stock_dates",
    metadata,
    *keys("site", "sku", "lot", "kind", "bin", "owner", "container"),
    required("day", sa.Date),
    *stamp(),
)

# `name` is a digest of the event's type and key.
rules = versioned("rules", ["name"], required("type", sa.Text), required("data", JSONB))

# The tours that the WMS planned itself, and the orders on them.
wms_tours = sa.Table(
    "wms_tours", metadata, *keys("site", "tour_id"), required("picks", JSONB), *stamp()
)

wms_orders = sa.Table("wms_orders", metadata, *keys("site", "order_id"), *stamp())

# The fields that events have carried, and that pickwave does not know.
unknown_fields = sa.Table(
    "unknown_fields",
    metadata,
    *keys("site", "event_type", "field"),
    required("events", sa.BigInteger),
    required("last_seen_at", Time),
)

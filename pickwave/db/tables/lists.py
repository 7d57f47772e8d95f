"""The tables of released pick lists, and of what has been picked on them."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from pickwave.db.tables.base import Code, Exact, Time, flag, keys, metadata, required, stamp

# `document` is the latest revision as it was published. Most other columns are `PickListState`.
pick_lists = sa.Table(
    "pick_lists",
    metadata,
    *keys("site", "list_id"),
    required("revision", sa.Integer),
    required("taken_revision", sa.Integer),
    sa.Column("reported_revision", sa.Integer),
    required("cart", Code),
    sa.Column("requested_by", Code),
    sa.Column("started_by", Code),
    sa.Column("picker", Code, sa.Computed("coalesce(started_by, requested_by)", persisted=True)),
    required("distance_m", sa.Double),
    required("document", sa.Text),
    required("released_at", Time),
    sa.Column("started_at", Time),
    sa.Column("heard_at", Time),
    sa.Column("finished_at", Time),
    sa.Column("withdrawn_at", Time),
    # The time and the name of the event by which `started_by` has the list.
    sa.Column("claimed_at", Time),
    sa.Column("claimed_by", Code),
    flag("changed_hands"),
    sa.Column("finished_by", Code),
    sa.Index(
        "pick_lists_one_live_for_a_picker",
        "site",
        "requested_by",
        unique=True,
        postgresql_where=sa.text(
            "finished_at IS NULL AND withdrawn_at IS NULL AND NOT changed_hands"
        ),
    ),
    sa.Index("pick_lists_by_picker", "site", "picker", "finished_at"),
    sa.Index("pick_lists_by_finish", "site", "finished_at"),
)


def _list_foreign_key() -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["site", "list_id"], [pick_lists.c.site, pick_lists.c.list_id])


# Each order on each list, with the first of its totes.
# The key makes Postgres refuse a double release: two planners that released the same order would
# both give it the same part number.
totes = sa.Table(
    "totes",
    metadata,
    *keys("site", "order_id"),
    sa.Column("part", sa.Integer, primary_key=True),
    required("list_id", Code),
    required("tote", sa.Integer),
    _list_foreign_key(),
)


# Every line that some revision of a list has had: a `LineState`, with its `LineQuantities`.
list_lines = sa.Table(
    "list_lines",
    metadata,
    *keys("site", "list_id"),
    sa.Column("line_id", sa.Integer, primary_key=True),
    *(required(name, Code) for name in ("order_id", "order_line_id", "sku", "bin", "lot")),
    required("tote", sa.Integer),
    *(required(name, Code, server_default="") for name in ("owner", "container")),
    required("quantities", JSONB),
    sa.Column("confirmed", Exact),
    sa.Column("confirmed_at", Time),
    sa.Column("confirmed_by", Code),
    flag("short"),
    sa.Column("short_reason", sa.Text),
    flag("unpicked"),
    sa.Column("reports", JSONB),
    sa.Column("recalls", JSONB),
    # The remaining columns are derived afresh from the list's state whenever that changes.
    sa.Column("closed_at", Time),
    *(required(name, Exact) for name in ("taken", "promised", "doubtful")),
    # A stock level from this time on already reflects the whole line.
    sa.Column("settled_at", Time),
    # The name of the event that finished the list, if it has a sequence.
    sa.Column("closed_by", Code),
    # This is null if all of `taken` came from the line's own stock. Otherwise it is the lot that
    # fills the line, and `itemised_picks` says what left which bin.
    sa.Column("itemised_lot", Code),
    sa.CheckConstraint("least(taken, promised, doubtful) >= 0", name="not_negative"),
    _list_foreign_key(),
    sa.Index("list_lines_by_order", "site", "order_id"),
    sa.Index("list_lines_by_stock", "site", "sku", "bin", "lot", "settled_at"),
)

# Each `StockEffect` of the lines that were not simply picked as planned.
itemised_picks = sa.Table(
    "itemised_picks",
    metadata,
    *keys("site", "list_id"),
    *(sa.Column(name, sa.Integer, primary_key=True) for name in ("line_id", "item")),
    *(required(name, Code) for name in ("sku", "bin", "lot", "owner", "container")),
    # Whether the report named the bin, the lot and the container. Otherwise they are assumed.
    required("is_bin_named", sa.Boolean),
    *(required(name, sa.Boolean) for name in ("is_lot_named", "is_container_named", "short")),
    required("quantity", Exact),
    *stamp(),
    _list_foreign_key(),
    sa.Index("itemised_picks_by_stock", "site", "sku", "at"),
)

# The replenishments that have been asked for and have not arrived: a `Replenishment` each.
replenishments = sa.Table(
    "replenishments",
    metadata,
    *keys("site", "sku", "request_id"),
    *(required(name, Code) for name in ("lot", "owner", "container", "from_bin", "to_bin")),
    *(required(name, Exact) for name in ("awaited", "pick_stock")),
    required("overdue_at", Time),
    sa.Column("expires_on", sa.Date),
    required("due_at", Time),
)

# What shadow mode would have released: each line with its share of its list's distance.
shadow_lines = sa.Table(
    "shadow_lines",
    metadata,
    *keys("site", "order_id", "list_id"),
    sa.Column("line_id", sa.Integer, primary_key=True),
    required("order_line_id", Code),
    required("sku", Code),
    required("quantity", Exact),
    required("metres", sa.Double),
    required("at", Time),
)

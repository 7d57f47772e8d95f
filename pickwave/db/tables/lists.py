"""The tables of released pick lists, and of what has been picked on them."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from pickwave.db.tables.base import Code, Exact, Time, keys, metadata, required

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
    sa.Index(
        "pick_lists_one_live_for_a_picker",
        "site",
        "requested_by",
        unique=True,
        postgresql_where=sa.text("finished_at IS NULL AND withdrawn_at IS NULL"),
    ),
    sa.Index("pick_lists_by_picker", "site", "picker", "finished_at"),
    sa.Index("pick_lists_by_finish", "site", "finished_at"),
)


def _list_foreign_key() -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["site", "list_id"], [pick_lists.c.site, pick_lists.c.list_id])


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
    required("quantities", JSONB),
    sa.Column("confirmed", Exact),
    sa.Column("confirmed_at", Time),
    sa.Column("confirmed_by", Code),
    required("short", sa.Boolean, server_default=sa.text("false")),
    sa.Column("short_reason", sa.Text),
    required("unpicked", sa.Boolean, server_default=sa.text("false")),
    # The remaining columns are derived afresh from the list's state whenever that changes.
    sa.Column("closed_at", Time),
    *(required(name, Exact) for name in ("taken", "promised", "doubtful")),
    # A stock level from this time on already reflects the whole line.
    sa.Column("settled_at", Time),
    sa.CheckConstraint("least(taken, promised, doubtful) >= 0", name="not_negative"),
    _list_foreign_key(),
    sa.Index("list_lines_by_order", "site", "order_id"),
    sa.Index("list_lines_by_stock", "site", "sku", "bin", "lot", "settled_at"),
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

"""The first schema."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0001"
down_revision = None

Code = sa.Text(collation="C")
Time = sa.DateTime(timezone=True)
Exact = sa.Numeric(15, 6)


def upgrade() -> None:
    op.create_table(
        "bins",
        sa.Column("site", Code, nullable=False),
        sa.Column("bin", Code, nullable=False),
        sa.Column("aisle", sa.Integer()),
        sa.Column("x_m", sa.Double()),
        sa.Column("y_m", sa.Double()),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("node", Code),
        sa.Column("pickable", sa.Boolean(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("event", Code, nullable=False),
        sa.PrimaryKeyConstraint("site", "bin"),
        schema="pickwave",
    )
    op.create_table(
        "cancellations",
        sa.Column("site", Code, nullable=False),
        sa.Column("order_id", Code, nullable=False),
        sa.Column("version", sa.BigInteger()),
        sa.Column("at", Time),
        sa.PrimaryKeyConstraint("site", "order_id"),
        schema="pickwave",
    )
    op.create_table(
        "carts",
        sa.Column("site", Code, nullable=False),
        sa.Column("cart", Code, nullable=False),
        sa.Column("max_orders", sa.Integer(), nullable=False),
        sa.Column("max_units", Exact),
        sa.Column("max_weight_kg", Exact),
        sa.Column("max_volume_l", Exact),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("event", Code, nullable=False),
        sa.PrimaryKeyConstraint("site", "cart"),
        schema="pickwave",
    )
    op.create_table(
        "changes",
        sa.Column("site", Code, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("touched", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("site", "revision"),
        schema="pickwave",
    )
    op.create_table(
        "cursors",
        sa.Column("name", Code, nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("name"),
        schema="pickwave",
    )
    op.create_table(
        "dead_letters",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("fingerprint", sa.LargeBinary(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("key", sa.LargeBinary()),
        sa.Column("headers", sa.JSON(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.Column("received_at", Time, server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        schema="pickwave",
    )
    op.create_index(
        "dead_letters_once", "dead_letters", ["fingerprint"], unique=True, schema="pickwave"
    )
    op.create_table(
        "floors",
        sa.Column("site", Code, nullable=False),
        sa.Column("layout", sa.JSON(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("event", Code, nullable=False),
        sa.PrimaryKeyConstraint("site"),
        schema="pickwave",
    )
    op.create_table(
        "inbox",
        sa.Column("source", Code, nullable=False),
        sa.Column("id", Code, nullable=False),
        sa.Column("received_at", Time, server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("source", "id"),
        schema="pickwave",
    )
    op.create_table(
        "leases",
        sa.Column("name", Code, nullable=False),
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("fence", sa.BigInteger(), nullable=False),
        sa.Column("expires_at", Time, nullable=False),
        sa.PrimaryKeyConstraint("name"),
        schema="pickwave",
    )
    op.create_table(
        "orders",
        sa.Column("site", Code, nullable=False),
        sa.Column("order_id", Code, nullable=False),
        sa.Column("lines", JSONB, nullable=False),
        sa.Column("priority", sa.Integer(), nullable=False),
        sa.Column("due_at", Time),
        sa.Column("placed_at", Time, nullable=False),
        sa.Column("state", sa.Text(), server_default="waiting", nullable=False),
        sa.Column("hold_reason", sa.Text()),
        sa.Column("hold_detail", sa.Text()),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("event", Code, nullable=False),
        sa.CheckConstraint(
            "(state = 'held') = (hold_reason IS NOT NULL)", name=op.f("orders_held_with_a_reason")
        ),
        sa.PrimaryKeyConstraint("site", "order_id"),
        schema="pickwave",
    )
    op.create_index(
        "orders_open",
        "orders",
        ["site"],
        schema="pickwave",
        postgresql_where=sa.text("state NOT IN ('picked', 'cancelled')"),
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("position", sa.BigInteger()),
        sa.Column("site", Code),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("created_at", Time, server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        schema="pickwave",
    )
    op.create_index("outbox_by_position", "outbox", ["position"], unique=True, schema="pickwave")
    op.create_table(
        "pick_lists",
        sa.Column("site", Code, nullable=False),
        sa.Column("list_id", Code, nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("cart", Code, nullable=False),
        sa.Column("requested_by", Code),
        sa.Column("started_by", Code),
        sa.Column(
            "picker", Code, sa.Computed("coalesce(started_by, requested_by)", persisted=True)
        ),
        sa.Column("distance_m", sa.Double(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("released_at", Time, nullable=False),
        sa.Column("started_at", Time),
        sa.Column("finished_at", Time),
        sa.Column("withdrawn_at", Time),
        sa.PrimaryKeyConstraint("site", "list_id"),
        schema="pickwave",
    )
    op.create_index(
        "pick_lists_by_picker", "pick_lists", ["site", "picker", "finished_at"], schema="pickwave"
    )
    op.create_index(
        "pick_lists_one_live_for_a_picker",
        "pick_lists",
        ["site", "requested_by"],
        unique=True,
        schema="pickwave",
        postgresql_where=sa.text("finished_at IS NULL AND withdrawn_at IS NULL"),
    )
    op.create_table(
        "pickers",
        sa.Column("site", Code, nullable=False),
        sa.Column("picker", Code, nullable=False),
        sa.Column("cart", Code, nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("event", Code, nullable=False),
        sa.PrimaryKeyConstraint("site", "picker"),
        schema="pickwave",
    )
    op.create_table(
        "sites",
        sa.Column("site", Code, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("site"),
        schema="pickwave",
    )
    op.create_table(
        "skus",
        sa.Column("site", Code, nullable=False),
        sa.Column("sku", Code, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("weight_kg", Exact, nullable=False),
        sa.Column("volume_l", Exact, nullable=False),
        sa.Column("precedence", sa.Integer(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("event", Code, nullable=False),
        sa.PrimaryKeyConstraint("site", "sku"),
        schema="pickwave",
    )
    op.create_table(
        "stock_adjustments",
        sa.Column("site", Code, nullable=False),
        sa.Column("sku", Code, nullable=False),
        sa.Column("bin", Code, nullable=False),
        sa.Column("lot", Code, nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("event_hash", sa.Uuid(), nullable=False),
        sa.Column("change", Exact, nullable=False),
        sa.PrimaryKeyConstraint("site", "sku", "bin", "lot", "at", "event_hash"),
        schema="pickwave",
    )
    op.create_table(
        "stock_levels",
        sa.Column("site", Code, nullable=False),
        sa.Column("sku", Code, nullable=False),
        sa.Column("bin", Code, nullable=False),
        sa.Column("lot", Code, nullable=False),
        sa.Column("quantity", Exact, nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("event", Code, nullable=False),
        sa.CheckConstraint("quantity >= 0", name=op.f("stock_levels_not_negative")),
        sa.PrimaryKeyConstraint("site", "sku", "bin", "lot"),
        schema="pickwave",
    )
    op.create_table(
        "work_requests",
        sa.Column("site", Code, nullable=False),
        sa.Column("picker", Code, nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("event", Code, nullable=False),
        sa.Column("answered_event", Code),
        sa.PrimaryKeyConstraint("site", "picker"),
        schema="pickwave",
    )
    op.create_table(
        "list_lines",
        sa.Column("site", Code, nullable=False),
        sa.Column("list_id", Code, nullable=False),
        sa.Column("line_id", sa.Integer(), nullable=False),
        sa.Column("order_id", Code, nullable=False),
        sa.Column("order_line_id", Code, nullable=False),
        sa.Column("sku", Code, nullable=False),
        sa.Column("bin", Code, nullable=False),
        sa.Column("lot", Code, nullable=False),
        sa.Column("quantity", Exact, nullable=False),
        sa.Column("confirmed", Exact),
        sa.Column("confirmed_at", Time),
        sa.Column("confirmed_by", Code),
        sa.Column("short", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column("short_reason", sa.Text()),
        sa.Column("freed", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column("closed_at", Time),
        sa.Column(
            "promised",
            Exact,
            sa.Computed(
                "CASE WHEN closed_at IS NULL AND NOT short AND NOT freed "
                "AND quantity > coalesce(confirmed, 0) "
                "THEN quantity - coalesce(confirmed, 0) ELSE 0 END",
                persisted=True,
            ),
        ),
        sa.Column(
            "taken",
            Exact,
            sa.Computed(
                "CASE WHEN confirmed IS NULL AND closed_at IS NOT NULL AND NOT freed "
                "THEN quantity ELSE coalesce(confirmed, 0) END",
                persisted=True,
            ),
        ),
        sa.Column(
            "settled_at",
            Time,
            sa.Computed(
                "CASE WHEN closed_at IS NULL AND NOT short AND NOT freed "
                "AND quantity > coalesce(confirmed, 0) "
                "THEN 'infinity' ELSE coalesce(confirmed_at, closed_at) END",
                persisted=True,
            ),
        ),
        sa.CheckConstraint("quantity > 0", name=op.f("list_lines_positive")),
        sa.ForeignKeyConstraint(
            ["site", "list_id"], ["pickwave.pick_lists.site", "pickwave.pick_lists.list_id"]
        ),
        sa.PrimaryKeyConstraint("site", "list_id", "line_id"),
        schema="pickwave",
    )
    op.create_index("list_lines_by_order", "list_lines", ["site", "order_id"], schema="pickwave")
    op.create_index(
        "list_lines_by_stock",
        "list_lines",
        ["site", "sku", "bin", "lot", "settled_at"],
        schema="pickwave",
    )
    op.create_table(
        "totes",
        sa.Column("site", Code, nullable=False),
        sa.Column("order_id", Code, nullable=False),
        sa.Column("part", sa.Integer(), nullable=False),
        sa.Column("list_id", Code, nullable=False),
        sa.Column("tote", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["site", "list_id"], ["pickwave.pick_lists.site", "pickwave.pick_lists.list_id"]
        ),
        sa.PrimaryKeyConstraint("site", "order_id", "part"),
        schema="pickwave",
    )
    op.execute("INSERT INTO pickwave.cursors VALUES ('sequencer', 0)")

"""The schema.

Tables of facts have no foreign keys, because topics have no mutual order: a fact is
stored when it comes, and takes effect when what it refers to is there too.
"""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

SCHEMA = "pickwave"

metadata = sa.MetaData(
    schema=SCHEMA,
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(referred_table_name)s_fkey",
        "ck": "%(table_name)s_%(constraint_name)s",
    },
)

# Byte order: fast to index, and the same on every server, so that ties break alike.
Code = sa.Text(collation="C")
Time = sa.DateTime(timezone=True)
Exact = sa.Numeric(15, 6)


def _keys(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, Code, primary_key=True) for name in names]


def _required(name: str, *args: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, *args, nullable=False, **options)


def _stamp() -> list[sa.Column[Any]]:
    """Which event a row comes from. Of two events, the greater (version, at, event) stands."""
    return [_required("at", Time), _required("event", Code)]


def _versioned(name: str, keys: list[str], *columns: Any) -> sa.Table:
    version = _required("version", sa.BigInteger)
    return sa.Table(name, metadata, *_keys("site", *keys), *columns, version, *_stamp())


# Every transaction that changes a site first raises its revision, and so holds its lock.
sites = sa.Table("sites", metadata, *_keys("site"), _required("revision", sa.BigInteger))

# What each recent revision touched, so that a planner reads only that.
changes = sa.Table(
    "changes",
    metadata,
    *_keys("site"),
    sa.Column("revision", sa.BigInteger, primary_key=True),
    _required("touched", sa.JSON),
)

leases = sa.Table(
    "leases",
    metadata,
    *_keys("name"),
    _required("holder", sa.Text),
    _required("fence", sa.BigInteger),
    _required("expires_at", Time),
)

inbox = sa.Table(
    "inbox",
    metadata,
    *_keys("source", "id"),
    _required("received_at", Time, server_default=sa.func.now()),
)

dead_letters = sa.Table(
    "dead_letters",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    _required("fingerprint", sa.LargeBinary),
    _required("origin", sa.Text),
    _required("reason", sa.Text),
    sa.Column("key", sa.LargeBinary),
    _required("headers", sa.JSON),
    _required("body", sa.LargeBinary),
    _required("received_at", Time, server_default=sa.func.now()),
    sa.Index("dead_letters_once", "fingerprint", unique=True),
)

outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    # Given after the commit, so that readers see positions only in rising order.
    sa.Column("position", sa.BigInteger),
    sa.Column("site", Code),
    _required("channel", sa.Text),
    _required("key", sa.Text),
    _required("document", sa.Text),
    _required("created_at", Time, server_default=sa.func.now()),
    sa.Index("outbox_by_position", "position", unique=True),
)

# How far each reader of the outbox has come. The row `sequencer` holds the last position given.
cursors = sa.Table("cursors", metadata, *_keys("name"), _required("position", sa.BigInteger))

floors = _versioned("floors", [], _required("layout", sa.JSON))

bins = _versioned(
    "bins",
    ["bin"],
    sa.Column("aisle", sa.Integer),
    sa.Column("x_m", sa.Double),
    sa.Column("y_m", sa.Double),
    _required("level", sa.Integer),
    sa.Column("node", Code),
    _required("pickable", sa.Boolean),
)

skus = _versioned(
    "skus",
    ["sku"],
    _required("name", sa.Text),
    _required("weight_kg", Exact),
    _required("volume_l", Exact),
    _required("precedence", sa.Integer),
)

carts = _versioned(
    "carts",
    ["cart"],
    _required("max_orders", sa.Integer),
    sa.Column("max_units", Exact),
    sa.Column("max_weight_kg", Exact),
    sa.Column("max_volume_l", Exact),
)

pickers = _versioned("pickers", ["picker"], _required("cart", Code))

orders = _versioned(
    "orders",
    ["order_id"],
    _required("lines", JSONB),
    _required("priority", sa.Integer),
    sa.Column("due_at", Time),
    _required("placed_at", Time),
    # The planner's last word on the order. Any news of a closed order reopens it.
    _required("state", sa.Text, server_default="waiting"),
    sa.Column("hold_reason", sa.Text),
    sa.Column("hold_detail", sa.Text),
    sa.CheckConstraint("(state = 'held') = (hold_reason IS NOT NULL)", name="held_with_a_reason"),
    sa.Index(
        "orders_open", "site", postgresql_where=sa.text("state NOT IN ('picked', 'cancelled')")
    ),
)

# The highest version cancelled, and the latest cancellation that named no version.
cancellations = sa.Table(
    "cancellations",
    metadata,
    *_keys("site", "order_id"),
    sa.Column("version", sa.BigInteger),
    sa.Column("at", Time),
)

stock_levels = sa.Table(
    "stock_levels",
    metadata,
    *_keys("site", "sku", "bin", "lot"),
    _required("quantity", Exact),
    *_stamp(),
    sa.CheckConstraint("quantity >= 0", name="not_negative"),
)

stock_adjustments = sa.Table(
    "stock_adjustments",
    metadata,
    *_keys("site", "sku", "bin", "lot"),
    sa.Column("at", Time, primary_key=True),
    sa.Column("event_hash", sa.Uuid, primary_key=True),
    _required("change", Exact),
)

work_requests = sa.Table(
    "work_requests",
    metadata,
    *_keys("site", "picker"),
    *_stamp(),
    sa.Column("answered_event", Code),
)

pick_lists = sa.Table(
    "pick_lists",
    metadata,
    *_keys("site", "list_id"),
    _required("revision", sa.Integer),
    _required("cart", Code),
    sa.Column("requested_by", Code),
    sa.Column("started_by", Code),
    sa.Column("picker", Code, sa.Computed("coalesce(started_by, requested_by)", persisted=True)),
    _required("distance_m", sa.Double),
    _required("document", sa.Text),
    _required("released_at", Time),
    sa.Column("started_at", Time),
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
)


def _of_a_list() -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["site", "list_id"], [pick_lists.c.site, pick_lists.c.list_id])


# Two planners that release the same order would both number it as the same part.
totes = sa.Table(
    "totes",
    metadata,
    *_keys("site", "order_id"),
    sa.Column("part", sa.Integer, primary_key=True),
    _required("list_id", Code),
    _required("tote", sa.Integer),
    _of_a_list(),
)

_OPEN = "closed_at IS NULL AND NOT short AND NOT freed AND quantity > coalesce(confirmed, 0)"
_ASSUMED = "confirmed IS NULL AND closed_at IS NOT NULL AND NOT freed"


def _derived(name: str, type_: Any, when: str, then: str, otherwise: str) -> sa.Column[Any]:
    expression = f"CASE WHEN {when} THEN {then} ELSE {otherwise} END"
    return sa.Column(name, type_, sa.Computed(expression, persisted=True))


list_lines = sa.Table(
    "list_lines",
    metadata,
    *_keys("site", "list_id"),
    sa.Column("line_id", sa.Integer, primary_key=True),
    *(_required(name, Code) for name in ("order_id", "order_line_id", "sku", "bin", "lot")),
    _required("quantity", Exact),
    sa.Column("confirmed", Exact),
    sa.Column("confirmed_at", Time),
    sa.Column("confirmed_by", Code),
    _required("short", sa.Boolean, server_default=sa.text("false")),
    sa.Column("short_reason", sa.Text),
    # Dropped by a revision, or reported as not picked.
    _required("freed", sa.Boolean, server_default=sa.text("false")),
    sa.Column("closed_at", Time),
    # The rest is derived by Postgres, so it cannot drift from the facts above.
    _derived("promised", Exact, _OPEN, "quantity - coalesce(confirmed, 0)", "0"),
    _derived("taken", Exact, _ASSUMED, "quantity", "coalesce(confirmed, 0)"),
    # A stock level from this time on already reflects the whole line.
    _derived("settled_at", Time, _OPEN, "'infinity'", "coalesce(confirmed_at, closed_at)"),
    sa.CheckConstraint("quantity > 0", name="positive"),
    _of_a_list(),
    sa.Index("list_lines_by_order", "site", "order_id"),
    sa.Index("list_lines_by_stock", "site", "sku", "bin", "lot", "settled_at"),
)

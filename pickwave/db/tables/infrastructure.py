"""The tables of site revisions, leases, processes and tokens, and the inbox and outbox."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from pickwave.db.tables.base import Code, Time, keys, metadata, required, versioned

# Every transaction that changes a site first raises its revision, and so holds its lock.
sites = sa.Table(
    "sites",
    metadata,
    *keys("site"),
    required("revision", sa.BigInteger),
    # Closed orders from before this time may have been purged.
    sa.Column("forgotten_before", Time),
)

# The `ChangedKeys` of each recent revision, so that a planner reads only what has changed.
changes = sa.Table(
    "changes",
    metadata,
    *keys("site"),
    sa.Column("revision", sa.BigInteger, primary_key=True),
    required("touched", sa.JSON),
)

leases = sa.Table(
    "leases",
    metadata,
    *keys("name"),
    required("holder", sa.Text),
    required("fence", sa.BigInteger),
    required("expires_at", Time),
)

processes = sa.Table(
    "processes",
    metadata,
    *keys("holder"),
    required("application", sa.Text),
    required("report", JSONB),
    required("expires_at", Time),
)

tokens = sa.Table(
    "tokens",
    metadata,
    *keys("name"),
    required("digest", sa.LargeBinary),
    required("role", sa.Text),
    sa.Column("sites", JSONB),
    required("created_at", Time, server_default=sa.func.now()),
    sa.Column("expires_at", Time),
    sa.Index("tokens_by_digest", "digest", unique=True),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("digest", sa.LargeBinary, primary_key=True),
    required("name", Code, sa.ForeignKey(tokens.c.name, ondelete="CASCADE")),
    required("expires_at", Time),
)

# The ids of the events that were accepted, by which repeats are recognised.
inbox = sa.Table(
    "inbox",
    metadata,
    *keys("source", "id"),
    required("received_at", Time, server_default=sa.func.now()),
    sa.Index("inbox_by_age", "received_at"),
)

# The lines of orders that arrive one line at a time.
order_rows = versioned("order_rows", ["order_id", "line_id"], required("data", sa.Text))

dead_letters = sa.Table(
    "dead_letters",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    required("fingerprint", sa.LargeBinary),
    required("origin", sa.Text),
    required("reason", sa.Text),
    sa.Column("key", sa.LargeBinary),
    required("headers", sa.JSON),
    required("body", sa.LargeBinary),
    required("received_at", Time, server_default=sa.func.now()),
    sa.Column("sent_ms", sa.BigInteger),
    sa.Index("dead_letters_once", "fingerprint", unique=True),
)

outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    # The position is given after the commit, so readers see positions only in rising order.
    sa.Column("position", sa.BigInteger),
    sa.Column("site", Code),
    required("channel", sa.Text),
    required("key", sa.Text),
    required("document", sa.Text),
    required("created_at", Time, server_default=sa.func.now()),
    sa.Index("outbox_by_position", "position", unique=True),
)

# How far each reader of the outbox has come. The row `sequencer` holds the last position given,
# and two more say how much retention has purged from the inbox and the outbox.
cursors = sa.Table("cursors", metadata, *keys("name"), required("position", sa.BigInteger))


# Each site's latest release forecast. It is rewritten within seconds, so it need not outlast a
# crash, and the table is unlogged.
outlooks = sa.Table(
    "outlooks", metadata, *keys("site"), required("document", sa.Text), prefixes=["UNLOGGED"]
)

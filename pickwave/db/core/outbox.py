"""The outbox, through which every event that pickwave publishes leaves the database.

An event is added in the transaction of the decision that causes it, so neither is stored without
the other. After the commit it is given a position. Each reader, such as the relay to Kafka or a
client of the HTTP API, keeps a cursor: the position of the last event that it has read.
"""

import uuid
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from pickwave.db.core.engine import insert_rows
from pickwave.db.tables.infrastructure import outbox
from pickwave.domain.envelope import wrap
from pickwave.domain.message import Channel, Message
from pickwave.domain.outgoing import SOURCE

# The Postgres channel that is notified when events are added.
OUTBOX_CHANGED = "pickwave_outbox"

# The names of rows in the table `cursors`.
KAFKA_CURSOR = "kafka"  # the last position that Kafka has
SEQUENCER = "sequencer"  # the last position that an event was given
PURGED = "outbox forgotten"  # the last position that retention has purged

# Give the next positions to the committed events that have none.
#
# A row's id cannot serve as its position: ids are drawn before the commit, so a cursor over ids
# would skip the events of a slow transaction. Readers assign the positions, one at a time under
# the lock on the sequencer's row, so writers never wait. Both statements are sent in one message,
# so a reader that freezes cannot keep the lock.
_ASSIGN_POSITIONS = f"""
    SELECT FROM cursors WHERE name = '{SEQUENCER}' FOR UPDATE;
    WITH numbered AS (
        UPDATE outbox SET position = fresh.position
        FROM (
            SELECT id, (SELECT position FROM cursors WHERE name = '{SEQUENCER}')
                + row_number() OVER (ORDER BY id) AS position
            FROM outbox WHERE position IS NULL
        ) fresh
        WHERE outbox.id = fresh.id RETURNING outbox.position
    )
    UPDATE cursors SET position = (SELECT max(position) FROM numbered)
    WHERE name = '{SEQUENCER}' AND EXISTS (SELECT FROM numbered)
"""

# Whether any event has no position yet, the last position purged, and the last position given.
_SELECT_BOUNDS = sa.text(f"""
    SELECT EXISTS (SELECT FROM outbox WHERE position IS NULL),
        coalesce((SELECT position FROM cursors WHERE name = '{PURGED}'), 0),
        (SELECT position FROM cursors WHERE name = '{SEQUENCER}')
""")


class Outgoing(NamedTuple):
    """An event in the outbox."""

    position: int
    channel: Channel
    key: str
    document: str
    """The whole CloudEvent, as JSON."""


class Page(NamedTuple):
    """Some events of the outbox, with the bounds by which a reader can check its cursor."""

    events: list[Outgoing]
    purged: int
    """Retention has purged every event up to this position."""
    last: int
    """The last position that had been given before this read. The events may go beyond it."""


def add(connection: sa.Connection, messages: Sequence[Message], now: datetime) -> None:
    """Add messages as events, which are published when the caller's transaction commits."""
    rows = []
    for message in messages:
        event = wrap(message, source=SOURCE, id=str(uuid.uuid4()), time=now)
        rows.append(
            {
                "site": getattr(message, "site", None),  # a dead letter has no site
                "channel": message.channel,
                "key": message.key(),
                "document": event.model_dump_json(),
            }
        )
    insert_rows(connection, outbox, rows, then=f"NOTIFY {OUTBOX_CHANGED}")


def read(engine: sa.Engine, after: int, limit: int, site: str | None = None) -> list[Outgoing]:
    """Return the events after a position, in order. No event can later appear before them."""
    return page(engine, after, limit, None if site is None else [site]).events


def page(
    engine: sa.Engine,
    after: int,
    limit: int,
    sites: Collection[str] | None = None,
    channel: Channel | None = None,
) -> Page:
    """Return the events after a position, of all sites and channels or only of those given."""
    query = sa.select(outbox.c.position, outbox.c.channel, outbox.c.key, outbox.c.document)
    query = query.where(outbox.c.position > after).order_by(outbox.c.position).limit(limit)
    if sites is not None:
        query = query.where(outbox.c.site.in_(sites))
    if channel is not None:
        query = query.where(outbox.c.channel == channel)
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        needs_positions, last_purged, last_given = connection.execute(_SELECT_BOUNDS).one()
        if needs_positions:
            connection.execute(sa.text(_ASSIGN_POSITIONS))
        return Page([Outgoing(*row) for row in connection.execute(query)], last_purged, last_given)


def cursor(connection: sa.Connection, name: str) -> int:
    """Return the position of a stored cursor, or 0 if there is none of that name."""
    sql = sa.text("SELECT position FROM cursors WHERE name = :name")
    return connection.scalar(sql, {"name": name}) or 0


def advance(connection: sa.Connection, name: str, position: int) -> None:
    """Create a cursor or move it forward. A cursor never moves back."""
    sql = """
        INSERT INTO cursors VALUES (:name, :position)
        ON CONFLICT (name) DO UPDATE SET position = greatest(cursors.position, :position)
    """
    connection.execute(sa.text(sql), {"name": name, "position": position})

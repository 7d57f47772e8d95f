"""The one way out: events are stored with the decision that causes them, then read by cursor."""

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

OUTBOX_CHANGED = "pickwave_outbox"
KAFKA_CURSOR = "kafka"
SEQUENCER = "sequencer"
FORGOTTEN = "outbox forgotten"

# Ids are drawn before the commit, so a cursor over ids would pass over a slow transaction.
# Positions are given to committed rows, by one reader at a time. Writers never wait for it.
# It goes as one message, so a reader that freezes cannot hold the lock.
_SEQUENCE = f"""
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

_BOUNDS = sa.text(f"""
    SELECT EXISTS (SELECT FROM outbox WHERE position IS NULL),
        coalesce((SELECT position FROM cursors WHERE name = '{FORGOTTEN}'), 0),
        (SELECT position FROM cursors WHERE name = '{SEQUENCER}')
""")


class Outgoing(NamedTuple):
    position: int
    channel: Channel
    key: str
    document: str


class Page(NamedTuple):
    events: list[Outgoing]
    forgotten: int
    """Retention has taken all up to this position."""
    last: int
    """A position that had been given before the events were read."""


def add(connection: sa.Connection, messages: Sequence[Message], now: datetime) -> None:
    rows = [
        {
            "site": getattr(message, "site", None),
            "channel": message.channel,
            "key": message.key(),
            "document": wrap(
                message, source=SOURCE, id=str(uuid.uuid4()), time=now
            ).model_dump_json(),
        }
        for message in messages
    ]
    insert_rows(connection, outbox, rows, then=f"NOTIFY {OUTBOX_CHANGED}")


def read(engine: sa.Engine, after: int, limit: int, site: str | None = None) -> list[Outgoing]:
    """The events after a position, in order. None can later appear among or before them."""
    return page(engine, after, limit, None if site is None else [site]).events


def page(
    engine: sa.Engine,
    after: int,
    limit: int,
    sites: Collection[str] | None = None,
    channel: Channel | None = None,
) -> Page:
    c = outbox.c
    query = sa.select(c.position, c.channel, c.key, c.document).where(c.position > after)
    if sites is not None:
        query = query.where(c.site.in_(sites))
    if channel is not None:
        query = query.where(c.channel == channel)
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        has_news, forgotten, last = connection.execute(_BOUNDS).one()
        if has_news:
            connection.execute(sa.text(_SEQUENCE))
        rows = connection.execute(query.order_by(c.position).limit(limit))
        return Page([Outgoing(*row) for row in rows], forgotten, last)


def cursor(connection: sa.Connection, name: str) -> int:
    sql = sa.text("SELECT position FROM cursors WHERE name = :name")
    return connection.scalar(sql, {"name": name}) or 0


def advance(connection: sa.Connection, name: str, position: int) -> None:
    sql = """
        INSERT INTO cursors VALUES (:name, :position)
        ON CONFLICT (name) DO UPDATE SET position = greatest(cursors.position, :position)
    """
    connection.execute(sa.text(sql), {"name": name, "position": position})

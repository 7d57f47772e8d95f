"""Purge what needs no site's lock: the inbox, the outbox, dead letters and expired rows."""

from collections.abc import Iterator
from datetime import timedelta

import sqlalchemy as sa

from pickwave.db.core import outbox, wms_records

# The row of `cursors` that counts the ids purged from the inbox, so that totals stay right.
INBOX_PURGED = "inbox forgotten"

# The rows that one transaction deletes. More would finish sooner, but hold their locks for longer.
_EVENTS_PER_TRANSACTION = 10_000
# Dead letters are deleted fewer at a time, because each holds a whole record.
_DEAD_LETTERS_PER_TRANSACTION = 500

# Each of the next three statements deletes some rows older than `:age`, and returns their number.
_PURGE_INBOX = f"""
    WITH gone AS (
        DELETE FROM inbox WHERE ctid = ANY(ARRAY(
            SELECT ctid FROM inbox WHERE received_at < now() - :age LIMIT {_EVENTS_PER_TRANSACTION}
        )) RETURNING 1
    ), noted AS (
        INSERT INTO cursors SELECT '{INBOX_PURGED}', count(*) FROM gone HAVING count(*) > 0
        ON CONFLICT (name) DO UPDATE SET position = cursors.position + excluded.position
    )
    SELECT count(*) FROM gone
"""

# The outbox is purged only from the front, so that it has no gaps, and keeps the events that Kafka
# does not have yet.
_PURGE_OUTBOX = f"""
    WITH front AS (
        SELECT position, bool_and(created_at < now() - :age) OVER (ORDER BY position) AS is_old
        FROM outbox WHERE position <= (
            SELECT min(position) FROM cursors
            WHERE name IN ('{outbox.KAFKA_CURSOR}', '{outbox.SEQUENCER}')
        ) ORDER BY position LIMIT {_EVENTS_PER_TRANSACTION}
    ), gone AS (
        DELETE FROM outbox WHERE position <= (SELECT max(position) FROM front WHERE is_old)
        RETURNING position
    ), noted AS (
        INSERT INTO cursors SELECT '{outbox.PURGED}', max(position) FROM gone HAVING count(*) > 0
        ON CONFLICT (name) DO UPDATE SET position = excluded.position
    )
    SELECT count(*) FROM gone
"""

_PURGE_DEAD_LETTERS = f"""
    WITH gone AS (
        DELETE FROM dead_letters WHERE id IN (
            SELECT id FROM dead_letters WHERE received_at < now() - :age
            LIMIT {_DEAD_LETTERS_PER_TRANSACTION}
        ) RETURNING 1
    ) SELECT count(*) FROM gone
"""

# An unknown field is forgotten when no event has carried it for this long. Some events are weekly.
_UNKNOWN_FIELD_DAYS = 7

# A lapsed process keeps its row for a while, because its transactions are found through that row.
# An unknown field whose row is locked is being counted again, and waiting for it could deadlock.
_PURGE_LAPSED = f"""
    DELETE FROM sessions WHERE expires_at < now();
    DELETE FROM processes WHERE expires_at < now() - interval '10 min';
    DELETE FROM unknown_fields WHERE ctid = ANY(ARRAY(
        SELECT ctid FROM unknown_fields
        WHERE last_seen_at < now() - interval '{_UNKNOWN_FIELD_DAYS} days' FOR UPDATE SKIP LOCKED
    ))
"""


def purge_events(engine: sa.Engine, age: timedelta) -> Iterator[int]:
    """Purge the inbox's ids and the published events that are older than `age`.

    A repeat of an event whose id has been purged is written again, which changes nothing.
    """
    # Only events with a position are purged. Reading gives them one, even if nobody else reads.
    outbox.read(engine, after=0, limit=1)
    yield from _repeat_until_done(engine, _PURGE_INBOX, age)
    yield from _repeat_until_done(engine, _PURGE_OUTBOX, age)


def purge_dead_letters(engine: sa.Engine, age: timedelta) -> Iterator[int]:
    """Purge the dead letters that are older than `age`."""
    yield from _repeat_until_done(engine, _PURGE_DEAD_LETTERS, age)


def purge_lapsed(engine: sa.Engine) -> None:
    """Purge what has lapsed: sessions, processes, unknown fields and records of a WMS."""
    with engine.begin() as connection:
        connection.execute(sa.text(_PURGE_LAPSED))
        connection.execute(sa.text(wms_records.PURGE))


def _repeat_until_done(engine: sa.Engine, sql: str, age: timedelta) -> Iterator[int]:
    while True:
        with engine.begin() as connection:
            count = connection.scalar(sa.text(sql), {"age": age})
        if not count:
            return
        yield count

"""Dead letters: rejected records, kept with their original bytes so that they can be retried."""

import base64
import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from pickwave.db.core import outbox
from pickwave.db.tables.infrastructure import dead_letters
from pickwave.domain.envelope import RawRecord
from pickwave.domain.errors import PickwaveError
from pickwave.domain.outgoing import EventRejected

# A notice holds only this much of the record, so that the notice of an event that was too large
# is not too large itself.
_BYTES_PUBLISHED = 256 * 1024


class NoSuchLetter(PickwaveError):
    """No dead letter has this id."""

    def __init__(self, dead_letter_id: int) -> None:
        super().__init__(f"There is no dead letter {dead_letter_id}")


def store(
    connection: sa.Connection, letters: Sequence[tuple[RawRecord, str]], now: datetime
) -> None:
    """Store rejected records with their reasons, and publish a notice of each.

    A record that is delivered again is neither stored nor announced a second time.
    """
    if not letters:
        return
    rows: dict[bytes, dict[str, Any]] = {}
    for original, reason in letters:
        fingerprint = _fingerprint(original)
        rows[fingerprint] = {
            "fingerprint": fingerprint,
            "origin": original.origin,
            "reason": _storable(reason),
            "key": original.key,
            "headers": [
                (name, None if value is None else _base64(value))
                for name, value in original.headers
            ],
            "body": original.body,
            "sent_ms": original.sent_ms,
        }
    statement = insert(dead_letters).on_conflict_do_nothing()
    added = connection.execute(
        statement.returning(dead_letters.c.id, dead_letters.c.fingerprint), list(rows.values())
    )
    notices = []
    for dead_letter_id, fingerprint in sorted(map(tuple, added)):
        row = rows[bytes(fingerprint)]
        notices.append(_notice(dead_letter_id, row["origin"], row["reason"], row["body"]))
    outbox.add(connection, notices, now)


def latest(connection: sa.Connection, limit: int | None) -> list[dict[str, Any]]:
    """Return a summary of each of the newest dead letters, newest first."""
    columns = dead_letters.c["id", "origin", "reason", "received_at"]
    query = sa.select(*columns).order_by(dead_letters.c.id.desc()).limit(limit)
    return [dict(row) for row in connection.execute(query).mappings()]


def read(connection: sa.Connection, dead_letter_id: int) -> RawRecord:
    """Return the record as it arrived. Raises `NoSuchLetter`."""
    query = dead_letters.select().where(dead_letters.c.id == dead_letter_id)
    row = connection.execute(query).first()
    if row is None:
        raise NoSuchLetter(dead_letter_id)
    headers = [
        (name, None if value is None else base64.b64decode(value)) for name, value in row.headers
    ]
    return RawRecord(row.origin, row.body, headers, row.key, row.sent_ms)


def set_reason(connection: sa.Connection, dead_letter_id: int, reason: str) -> None:
    """Replace the reason for which a dead letter was rejected."""
    statement = dead_letters.update().where(dead_letters.c.id == dead_letter_id)
    connection.execute(statement.values(reason=_storable(reason)))


def delete(connection: sa.Connection, dead_letter_id: int) -> bool:
    """Delete a dead letter, and return whether there was one."""
    statement = dead_letters.delete().where(dead_letters.c.id == dead_letter_id)
    return bool(connection.execute(statement).rowcount)


def discard(connection: sa.Connection, dead_letter_id: int) -> None:
    """Delete a dead letter. Raises `NoSuchLetter`."""
    if not delete(connection, dead_letter_id):
        raise NoSuchLetter(dead_letter_id)


def _fingerprint(record: RawRecord) -> bytes:
    """Return the digest by which a record is recognised when it is delivered again."""
    identity = record.origin, record.body, record.headers, record.key
    return hashlib.sha256(repr(identity).encode()).digest()


def _storable(reason: str) -> str:
    """Escape what Postgres cannot store as text: NUL characters and lone surrogates."""
    return reason.replace("\x00", "\\0").encode(errors="backslashreplace").decode()


def _notice(dead_letter_id: int, origin: str, reason: str, body: bytes) -> EventRejected:
    return EventRejected(
        dead_letter_id=dead_letter_id,
        origin=origin,
        reason=reason,
        size_bytes=len(body),
        original_base64=_base64(body[:_BYTES_PUBLISHED]),
    )


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()

"""Rejected events, kept with their original bytes."""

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

# So that the notice of an event that was too large is not too large itself.
_BYTES_PUBLISHED = 256 * 1024


class NoSuchLetter(PickwaveError):
    def __init__(self, dead_letter_id: int) -> None:
        super().__init__(f"There is no dead letter {dead_letter_id}")


def store(
    connection: sa.Connection, letters: Sequence[tuple[RawRecord, str]], now: datetime
) -> None:
    """Keep and announce each letter, once however often it is delivered."""
    if not letters:
        return
    rows: dict[bytes, dict[str, Any]] = {}
    for original, reason in letters:
        fingerprint = hashlib.sha256(repr(original[:4]).encode()).digest()
        rows[fingerprint] = {
            "fingerprint": fingerprint,
            "origin": original.origin,
            "reason": _storable(reason),
            "key": original.key,
            "headers": [(n, None if v is None else _base64(v)) for n, v in original.headers],
            "body": original.body,
            "sent_ms": original.sent_ms,
        }
    statement = insert(dead_letters).on_conflict_do_nothing()
    added = connection.execute(
        statement.returning(dead_letters.c.id, dead_letters.c.fingerprint), list(rows.values())
    )
    notices = []
    for id_, fingerprint in sorted(map(tuple, added)):
        row = rows[bytes(fingerprint)]
        notices.append(_notice(id_, row["origin"], row["reason"], row["body"]))
    outbox.add(connection, notices, now)


def original_bytes(connection: sa.Connection, dead_letter_id: int) -> bytes | None:
    query = sa.select(dead_letters.c.body).where(dead_letters.c.id == dead_letter_id)
    body: bytes | None = connection.scalar(query)
    return body


def latest(connection: sa.Connection, limit: int | None) -> list[dict[str, Any]]:
    c = dead_letters.c
    query = sa.select(c.id, c.origin, c.reason, c.received_at).order_by(c.id.desc()).limit(limit)
    return [dict(row) for row in connection.execute(query).mappings()]


def read(connection: sa.Connection, dead_letter_id: int) -> RawRecord:
    """Return the record as it arrived. Raises `NoSuchLetter`."""
    query = dead_letters.select().where(dead_letters.c.id == dead_letter_id)
    row = connection.execute(query).first()
    if row is None:
        raise NoSuchLetter(dead_letter_id)
    headers = [(name, None if v is None else base64.b64decode(v)) for name, v in row.headers]
    return RawRecord(row.origin, row.body, headers, row.key, row.sent_ms)


def set_reason(connection: sa.Connection, dead_letter_id: int, reason: str) -> None:
    statement = dead_letters.update().where(dead_letters.c.id == dead_letter_id)
    connection.execute(statement.values(reason=_storable(reason)))


def delete(connection: sa.Connection, dead_letter_id: int) -> bool:
    """Delete a dead letter, and return whether there was one."""
    statement = dead_letters.delete().where(dead_letters.c.id == dead_letter_id)
    return bool(connection.execute(statement).rowcount)


def discard(connection: sa.Connection, dead_letter_id: int) -> None:
    if not delete(connection, dead_letter_id):
        raise NoSuchLetter(dead_letter_id)


def _storable(reason: str) -> str:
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

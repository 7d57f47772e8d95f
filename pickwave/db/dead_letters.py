"""Rejected events, kept with their original bytes."""

import base64
import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from pickwave.db import outbox
from pickwave.db.tables.plumbing import dead_letters
from pickwave.domain.outgoing import EventRejected

# So that the notice of an event that was too large is not too large itself.
_BYTES_PUBLISHED = 256 * 1024


class Original(NamedTuple):
    origin: str
    body: bytes
    headers: Sequence[tuple[str, bytes | None]] = ()
    key: bytes | None = None


def store(
    connection: sa.Connection, letters: Sequence[tuple[Original, str]], now: datetime
) -> None:
    """Keep and announce each letter, once however often it is delivered."""
    if not letters:
        return
    rows: dict[bytes, dict[str, Any]] = {}
    for original, reason in letters:
        fingerprint = hashlib.sha256(repr(original).encode()).digest()
        rows[fingerprint] = {
            "fingerprint": fingerprint,
            "origin": original.origin,
            "reason": reason.replace("\x00", "\\0"),
            "key": original.key,
            "headers": [(n, None if v is None else _base64(v)) for n, v in original.headers],
            "body": original.body,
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

"""Tokens, and the browser sessions opened with them. Only their digests are stored.

Both are 256 random bits, so a fast hash without salt leaves nothing to guess.
"""

import hashlib
import secrets
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from pickwave.db.tables.infrastructure import sessions, tokens
from pickwave.domain.errors import PickwaveError

Role = Literal["wms", "picker", "supervisor", "read-only"]
SESSION = timedelta(hours=16)  # longer than a shift

_COLUMNS = tokens.c.name, tokens.c.role, tokens.c.sites, tokens.c.created_at, tokens.c.expires_at
_VALID = sa.select(*_COLUMNS).where(
    tokens.c.expires_at.is_(None) | (tokens.c.expires_at > sa.func.now())
)


class Token(NamedTuple):
    name: str
    role: Role
    sites: list[str] | None
    """None is all of them."""
    created_at: datetime
    expires_at: datetime | None


def digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def create(
    connection: sa.Connection,
    name: str,
    role: Role,
    sites: Collection[str] | None = None,
    lifetime: timedelta | None = None,
) -> str:
    """Returns the secret, which cannot be had again."""
    secret = f"pw_{secrets.token_urlsafe(32)}"
    statement = insert(tokens).values(
        name=name,
        digest=digest(secret),
        role=role,
        sites=sa.null() if sites is None else sorted(set(sites)),
        expires_at=None if lifetime is None else sa.func.now() + lifetime,
    )
    if connection.scalar(statement.on_conflict_do_nothing().returning(tokens.c.name)) is None:
        raise PickwaveError(f"There is already a token {name}. Revoke it, or choose another name.")
    return secret


def revoke(connection: sa.Connection, name: str) -> bool:
    """Its sessions end with it."""
    return bool(connection.execute(tokens.delete().where(tokens.c.name == name)).rowcount)


def listed(connection: sa.Connection) -> list[Token]:
    return [Token(*row) for row in connection.execute(sa.select(*_COLUMNS).order_by("name"))]


def find(connection: sa.Connection, secret: str) -> Token | None:
    row = connection.execute(_VALID.where(tokens.c.digest == digest(secret))).first()
    return None if row is None else Token(*row)


def find_by_session(connection: sa.Connection, secret: str) -> Token | None:
    is_open = (sessions.c.digest == digest(secret)) & (sessions.c.expires_at > sa.func.now())
    row = connection.execute(_VALID.join_from(tokens, sessions).where(is_open)).first()
    return None if row is None else Token(*row)


def open_session(connection: sa.Connection, token: str) -> str | None:
    """None unless the token is valid."""
    secret = secrets.token_urlsafe(32)
    values = sa.literal(digest(secret)), tokens.c.name, sa.func.now() + SESSION
    row = _VALID.with_only_columns(*values).where(tokens.c.digest == digest(token))
    statement = sessions.insert().from_select(sessions.c.keys(), row.with_for_update(read=True))
    return secret if connection.scalar(statement.returning(sessions.c.name)) else None


def end_session(connection: sa.Connection, secret: str) -> None:
    connection.execute(sessions.delete().where(sessions.c.digest == digest(secret)))

"""Tokens, and the browser sessions opened with them. Only their digests are stored.

Both kinds of secret are 256 random bits. They cannot be guessed, so a fast hash without salt is
enough.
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

# A browser session lasts longer than a shift, so that nobody is signed out during one.
SESSION_LIFETIME = timedelta(hours=16)
_SECRET_BYTES = 32

_COLUMNS = tokens.c.name, tokens.c.role, tokens.c.sites, tokens.c.created_at, tokens.c.expires_at
_SELECT_UNEXPIRED = sa.select(*_COLUMNS).where(
    tokens.c.expires_at.is_(None) | (tokens.c.expires_at > sa.func.now())
)


class Token(NamedTuple):
    """What is known of a token, apart from its secret."""

    name: str
    role: Role
    sites: list[str] | None
    """The sites for which the token is valid, or None for all."""
    created_at: datetime
    expires_at: datetime | None


def digest(secret: str) -> bytes:
    """Return the hash under which a secret is stored."""
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def create(
    connection: sa.Connection,
    name: str,
    role: Role,
    sites: Collection[str] | None = None,
    lifetime: timedelta | None = None,
) -> str:
    """Create a token and return its secret, which cannot be read again later."""
    secret = f"pw_{secrets.token_urlsafe(_SECRET_BYTES)}"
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
    """Delete a token and end its sessions. Return whether there was such a token."""
    return bool(connection.execute(tokens.delete().where(tokens.c.name == name)).rowcount)


def all_tokens(connection: sa.Connection) -> list[Token]:
    """Return all tokens, including those that have expired, in order of name."""
    return [Token(*row) for row in connection.execute(sa.select(*_COLUMNS).order_by("name"))]


def find(connection: sa.Connection, secret: str) -> Token | None:
    """Return the token with this secret, or None if there is none or it has expired."""
    row = connection.execute(_SELECT_UNEXPIRED.where(tokens.c.digest == digest(secret))).first()
    return None if row is None else Token(*row)


def find_by_session(connection: sa.Connection, secret: str) -> Token | None:
    """Return the token that opened a session, or None if either is unknown or has expired."""
    is_open = (sessions.c.digest == digest(secret)) & (sessions.c.expires_at > sa.func.now())
    row = connection.execute(_SELECT_UNEXPIRED.join_from(tokens, sessions).where(is_open)).first()
    return None if row is None else Token(*row)


def open_session(connection: sa.Connection, token: str) -> str | None:
    """Open a session with a token's secret, and return its own. Return None for a bad token."""
    secret = secrets.token_urlsafe(_SECRET_BYTES)
    values = sa.literal(digest(secret)), tokens.c.name, sa.func.now() + SESSION_LIFETIME
    row = _SELECT_UNEXPIRED.with_only_columns(*values).where(tokens.c.digest == digest(token))
    statement = sessions.insert().from_select(sessions.c.keys(), row.with_for_update(read=True))
    return secret if connection.scalar(statement.returning(sessions.c.name)) else None


def end_session(connection: sa.Connection, secret: str) -> None:
    """End the session with this secret."""
    connection.execute(sessions.delete().where(sessions.c.digest == digest(secret)))

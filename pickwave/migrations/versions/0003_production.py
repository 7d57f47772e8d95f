"""Tokens and sessions, the roll of processes, orders by the row, and retention."""

from alembic import op

revision = "0003"
down_revision = "0002"

_CODE = 'text COLLATE "C"'

_PRODUCTION = f"""
    CREATE TABLE tokens (
        name {_CODE} PRIMARY KEY, digest bytea NOT NULL, role text NOT NULL, sites jsonb,
        created_at timestamptz NOT NULL DEFAULT now(), expires_at timestamptz
    );
    CREATE UNIQUE INDEX tokens_by_digest ON tokens (digest);
    CREATE TABLE sessions (
        digest bytea PRIMARY KEY, name {_CODE} NOT NULL REFERENCES tokens ON DELETE CASCADE,
        expires_at timestamptz NOT NULL
    );
    CREATE TABLE processes (
        holder {_CODE} PRIMARY KEY, application text NOT NULL, report jsonb NOT NULL,
        expires_at timestamptz NOT NULL
    );
    CREATE TABLE order_rows (
        site {_CODE}, order_id {_CODE}, line_id {_CODE}, data text NOT NULL,
        version bigint NOT NULL, at timestamptz NOT NULL, event {_CODE} NOT NULL,
        PRIMARY KEY (site, order_id, line_id)
    );
    ALTER TABLE sites ADD forgotten_before timestamptz;
    ALTER TABLE dead_letters ADD sent_ms bigint;
    CREATE INDEX inbox_by_age ON inbox (received_at);
"""


def upgrade() -> None:
    op.execute(_PRODUCTION)

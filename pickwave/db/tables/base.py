"""The column types and helpers that all tables share."""

from typing import Any

import sqlalchemy as sa

SCHEMA = "pickwave"

metadata = sa.MetaData(
    schema=SCHEMA,
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(referred_table_name)s_fkey",
        "ck": "%(table_name)s_%(constraint_name)s",
    },
)

# Codes sort by their bytes. That is fast to index, and breaks ties alike on every server.
Code = sa.Text(collation="C")
Time = sa.DateTime(timezone=True)
Exact = sa.Numeric(15, 6)


def keys(*names: str) -> list[sa.Column[Any]]:
    """Return columns of codes that are part of the primary key."""
    return [sa.Column(name, Code, primary_key=True) for name in names]


def optional_keys(*names: str) -> list[sa.Column[Any]]:
    """Return columns of codes that are part of the primary key, and are "" if not given."""
    return [sa.Column(name, Code, primary_key=True, server_default="") for name in names]


def flag(name: str) -> sa.Column[Any]:
    """Return a column that is true or false, and false by default."""
    return required(name, sa.Boolean, server_default=sa.text("false"))


def required(name: str, *args: Any, **options: Any) -> sa.Column[Any]:
    """Return a column that may not be null."""
    return sa.Column(name, *args, nullable=False, **options)


def stamp() -> list[sa.Column[Any]]:
    """Return the columns for the time and the name of the event that a row comes from.

    Of two events for the same key, the one with the greater (version, at, event) is kept.
    """
    return [required("at", Time), required("event", Code)]


def versioned(name: str, key: list[str], *columns: Any) -> sa.Table:
    """Define a table whose rows belong to a site, and have a version and a stamp."""
    version = required("version", sa.BigInteger)
    return sa.Table(name, metadata, *keys("site", *key), *columns, version, *stamp())

"""What all tables share."""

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

# Byte order: fast to index, and the same on every server, so that ties break alike.
Code = sa.Text(collation="C")
Time = sa.DateTime(timezone=True)
Exact = sa.Numeric(15, 6)


def keys(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, Code, primary_key=True) for name in names]


def required(name: str, *args: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, *args, nullable=False, **options)


def stamp() -> list[sa.Column[Any]]:
    """Which event a row comes from. Of two events, the greater (version, at, event) stands."""
    return [required("at", Time), required("event", Code)]


def versioned(name: str, names: list[str], *columns: Any) -> sa.Table:
    version = required("version", sa.BigInteger)
    return sa.Table(name, metadata, *keys("site", *names), *columns, version, *stamp())

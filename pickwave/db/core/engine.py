"""Connecting to Postgres, and passing it many rows at once."""

import math
import re
import secrets
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import psycopg2
import sqlalchemy as sa
from pydantic_core import from_json, to_json
from sqlalchemy.dialects import postgresql
from sqlalchemy.exc import ArgumentError

from pickwave.db.tables import SCHEMA
from pickwave.domain.errors import Outage, PickwaveError, first_line

_TRUSTED_S = 2.0
_DIALECT = postgresql.dialect()  # type: ignore[no-untyped-call]
# A server or network that vanishes without a word is noticed in about 15 s. The URL overrides.
_LIBPQ = {
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 5,
    "tcp_user_timeout": 15_000,
}
# libpq gives no code for a failure to connect.
_WRONG_SETTING = re.compile(
    "authentication|password|pg_hba|not exist|permission denied|certificate|support SSL|invalid"
)
# No stray transaction may hold its locks for long. Compiling plans costs more than our queries.
_SESSION = f"""
    SET search_path = {SCHEMA};
    SET TimeZone = 'UTC';
    SET idle_in_transaction_session_timeout = '30s';
    SET jit = off
"""


def parse_url(url: str) -> sa.URL:
    """Accept any spelling of a Postgres address, and select our driver."""
    try:
        parsed = sa.make_url(url)
    except (ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgres", "postgresql"):
        raise ValueError("should look like postgresql://user:password@host:5432/database")
    if "@" in f"{parsed.host}{parsed.database}":
        raise ValueError("should have any @ in its password written as %40")
    return parsed.set(drivername="postgresql+psycopg2")


def connect(url: str) -> sa.Engine:
    """An engine that has been seen to work."""
    parsed = parse_url(url)
    defaults = {name: value for name, value in _LIBPQ.items() if name not in parsed.query}
    engine = sa.create_engine(
        parsed,
        pool_size=10,
        max_overflow=30,
        hide_parameters=True,
        json_deserializer=from_json,
        # By this name, the others find the transactions of a process that has frozen.
        connect_args=defaults | {"application_name": f"pickwave {secrets.token_hex(6)}"},
    )

    @sa.event.listens_for(engine, "connect", insert=True)
    def prepare(connection: Any, _: object) -> None:
        with connection, connection.cursor() as cursor:
            cursor.execute(_SESSION)

    @sa.event.listens_for(engine, "checkin")
    def note_use(_: object, entry: Any) -> None:
        entry.info["used_s"] = time.monotonic()

    @sa.event.listens_for(engine, "checkout")
    def check(connection: Any, entry: Any, _: object) -> None:
        """A connection that has lain idle may have been cut. A busy one is spared the trip."""
        if time.monotonic() - entry.info.get("used_s", math.inf) > _TRUSTED_S:
            try:
                engine.dialect.do_ping(connection)
            except psycopg2.Error as error:
                raise sa.exc.InvalidatePoolError from error

    try:
        engine.connect().close()
    except sa.exc.DBAPIError as error:
        message = f"Cannot connect to Postgres (database.url): {first_line(error)}"
        if _WRONG_SETTING.search(message):
            raise PickwaveError(message) from None
        raise Outage("Postgres", message) from None
    return engine


def is_outage(error: BaseException) -> bool:
    """Whether Postgres was away or overloaded, so that the same may work later."""
    cause = getattr(error, "orig", error)
    is_away = isinstance(cause, psycopg2.OperationalError | psycopg2.InterfaceError)
    is_cut = getattr(error, "connection_invalidated", False)
    return is_away or is_cut or isinstance(error, sa.exc.TimeoutError)


def rows_of(table: sa.Table, *names: str) -> str:
    """SQL for the parameter `:rows` as a relation `r` with these of the table's columns.

    One JSON document is several times cheaper to build and send than a VALUES list.
    """
    columns = (f'"{name}" {table.c[name].type.compile(_DIALECT)}' for name in names)
    return f"json_to_recordset(:rows) AS r({', '.join(columns)})"


def execute_rows(
    connection: sa.Connection, sql: str, rows: Iterable[Mapping[str, Any]], **parameters: Any
) -> sa.CursorResult[*tuple[Any, ...]]:
    return connection.execute(sa.text(sql), {"rows": to_json(rows).decode(), **parameters})


def insert_rows(
    connection: sa.Connection, table: sa.Table, rows: list[dict[str, Any]], then: str = ""
) -> None:
    """Insert rows that all have the same keys, in the order given; `then` shares the trip."""
    if rows:
        names = ", ".join(f'"{name}"' for name in rows[0])
        sql = f"INSERT INTO {table.name} ({names}) SELECT * FROM {rows_of(table, *rows[0])}"
        execute_rows(connection, f"{sql}; {then}", rows)


def latest_wins(table: sa.Table, *, never_written: Sequence[str] = ()) -> str:
    """An upsert that keeps, for each key, the row with the greatest stamp."""
    keys = ", ".join(table.primary_key.columns.keys())
    names = [name for name in table.c.keys() if name not in never_written]  # noqa: SIM118
    stamp = [name for name in ("version", "at", "event") if name in table.c]
    return f"""
        INSERT INTO {table.name} AS old ({", ".join(names)})
        SELECT DISTINCT ON ({keys}) * FROM {rows_of(table, *names)}
        ORDER BY {keys}, {", ".join(f"{name} DESC" for name in stamp)}
        ON CONFLICT ({keys}) DO UPDATE
        SET {", ".join(f"{name} = excluded.{name}" for name in names)}
        WHERE ({", ".join(f"excluded.{name}" for name in stamp)})
            > ({", ".join(f"old.{name}" for name in stamp)})
    """

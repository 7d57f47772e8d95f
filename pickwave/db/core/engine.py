"""Connect to Postgres, and pass it many rows in one statement."""

import functools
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
from pickwave.domain.stamps import SEQUENCED, SOURCE_LENGTH

# A connection that has been idle for longer than this is pinged before it is used, because it may
# have been cut. One that is in steady use is spared the round trip.
_PING_AFTER_IDLE_S = 2.0
# The connections that a process keeps open, for its planners, its consumer and HTTP requests.
_POOL_SIZE = 10
# The further connections that it may open in a burst. Beyond these, callers wait their turn.
_POOL_OVERFLOW = 30

_DIALECT = postgresql.dialect()  # type: ignore[no-untyped-call]

# With these, a server or network that stops answering is noticed in about 15 s. A parameter in
# the URL overrides its default here.
_LIBPQ_DEFAULTS = {
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 5,
    "tcp_user_timeout": 15_000,
}

# libpq gives no error code for a failure to connect, so its message must tell a wrong setting
# from an outage.
_WRONG_SETTING = re.compile(
    "authentication|password|pg_hba|not exist|permission denied|certificate|support SSL|invalid"
)

# The timeout keeps an abandoned transaction from holding its locks for long. JIT is off because
# compiling a plan takes longer than our queries do.
_SET_UP_SESSION = f"""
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
    """Return an engine, after checking that it can connect.

    Raises `Outage` if Postgres does not answer, and `PickwaveError` if a setting is wrong.
    """
    parsed = parse_url(url)
    defaults = {name: value for name, value in _LIBPQ_DEFAULTS.items() if name not in parsed.query}
    engine = sa.create_engine(
        parsed,
        pool_size=_POOL_SIZE,
        max_overflow=_POOL_OVERFLOW,
        hide_parameters=True,
        json_deserializer=from_json,
        # If this process freezes, the others find its transactions by this name, and end them.
        connect_args=defaults | {"application_name": f"pickwave {secrets.token_hex(6)}"},
    )

    @sa.event.listens_for(engine, "connect", insert=True)
    def set_up_session(connection: Any, _: object) -> None:
        with connection, connection.cursor() as cursor:
            cursor.execute(_SET_UP_SESSION)

    @sa.event.listens_for(engine, "checkin")
    def record_last_use(_: object, entry: Any) -> None:
        entry.info["used_s"] = time.monotonic()

    @sa.event.listens_for(engine, "checkout")
    def ping_if_idle(connection: Any, entry: Any, _: object) -> None:
        if time.monotonic() - entry.info.get("used_s", math.inf) > _PING_AFTER_IDLE_S:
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
    """Return whether Postgres was unreachable or overloaded, so that a retry may succeed."""
    cause = getattr(error, "orig", error)
    is_unreachable = isinstance(cause, psycopg2.OperationalError | psycopg2.InterfaceError)
    is_cut = getattr(error, "connection_invalidated", False)
    return is_unreachable or is_cut or isinstance(error, sa.exc.TimeoutError)


def rows_of(table: sa.Table, *names: str) -> str:
    """Return SQL for the parameter `:rows` as a relation `r` with these of a table's columns.

    One JSON document is several times cheaper to build and send than a VALUES list.
    """
    columns = (f'"{name}" {table.c[name].type.compile(_DIALECT)}' for name in names)
    return f"json_to_recordset(:rows) AS r({', '.join(columns)})"


@functools.cache
def statement(sql: str) -> sa.TextClause:
    """Return a statement for SQL that is used often. Finding its parameters anew takes a while."""
    return sa.text(sql)


def execute_rows(
    connection: sa.Connection, sql: str, rows: Iterable[Mapping[str, Any]], **parameters: Any
) -> sa.CursorResult[*tuple[Any, ...]]:
    """Run a statement that uses `rows_of`, with the rows as its parameter `:rows`."""
    return connection.execute(statement(sql), {"rows": to_json(rows).decode(), **parameters})


def insert_rows(
    connection: sa.Connection, table: sa.Table, rows: list[dict[str, Any]], then: str = ""
) -> None:
    """Insert rows that all have the same keys, in the order given.

    `then` is a further statement to send in the same round trip. Without rows, nothing is sent.
    """
    if rows:
        names = ", ".join(f'"{name}"' for name in rows[0])
        sql = f"INSERT INTO {table.name} ({names}) SELECT * FROM {rows_of(table, *rows[0])}"
        execute_rows(connection, f"{sql}; {then}", rows)


def follows(at: str, name: str, other_at: str, other_name: str) -> str:
    """Return SQL for `stamps.follows`, given the columns of two stamps. It may be null if false."""
    return f"""({at} > {other_at} OR {at} = {other_at} AND {name} > {other_name}
        AND {name} LIKE '{SEQUENCED}%'
        AND starts_with({other_name}, left({name}, {SOURCE_LENGTH})))"""


def latest_wins(table: sa.Table, *, never_written: Sequence[str] = ()) -> str:
    """Return an upsert of `:rows` that keeps, for each key, the row of the newest event.

    Rows are compared by their stamp: `version` if the table has one, then `at`, then `event`.
    """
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

"""Give a database a long history quickly, by copying the work that it has already finished."""

import math
from typing import NamedTuple

import sqlalchemy as sa

# The inbox also holds the site's data, so one copy of it goes with this many orders.
_ORDERS_PER_INBOX_COPY = 10_000

_COPY_ROWS = """
    CREATE TEMP TABLE copy AS SELECT t.*, n FROM {table} t, generate_series(:first, :last) n
    WHERE {condition};
    UPDATE copy SET {renamed}; ALTER TABLE copy DROP n;
    INSERT INTO {table} ({columns}) SELECT {columns} FROM copy; DROP TABLE copy
"""


class _Rows(NamedTuple):
    """The rows of a table that are copied."""

    condition: str
    keys: list[str]
    """The columns to which a copy adds `~` and its number. Copies are never copied again."""


_OF_A_FINISHED_LIST = (
    "list_id IN (SELECT list_id FROM pick_lists WHERE finished_at IS NOT NULL) "
    "AND list_id NOT LIKE '%~%'"
)
_FINISHED = {
    "inbox": _Rows("id NOT LIKE '%~%'", ["id"]),
    "orders": _Rows("state = 'picked' AND order_id NOT LIKE '%~%'", ["order_id"]),
    "pick_lists": _Rows("finished_at IS NOT NULL AND list_id NOT LIKE '%~%'", ["list_id"]),
    "totes": _Rows(_OF_A_FINISHED_LIST, ["order_id", "list_id"]),
    "list_lines": _Rows(_OF_A_FINISHED_LIST, ["order_id", "list_id"]),
}


def grow_history(engine: sa.Engine, orders: int) -> dict[str, int]:
    """Copy finished work until there are `orders` picked orders, and return the tables' sizes."""
    with engine.begin() as connection:
        missing = orders - _count(connection, "orders WHERE state = 'picked'")
        originals = _count(connection, f"orders WHERE {_FINISHED['orders'].condition}")
        for table in _FINISHED:
            if table == "inbox":
                copies = max(1, missing // _ORDERS_PER_INBOX_COPY)
            else:
                copies = math.ceil(missing / originals)
            # Numbering from `orders` keeps these copies apart from those of an earlier call.
            _copy_rows(connection, table, first=orders, last=orders + copies - 1)
        sizes = {table: _count(connection, table) for table in _FINISHED}
    # Postgres would otherwise do this upkeep by itself, during the timing.
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        for upkeep in "VACUUM ANALYZE", "CHECKPOINT":
            connection.execute(sa.text(upkeep))
    return sizes


def _copy_rows(connection: sa.Connection, table: str, first: int, last: int) -> None:
    rows = _FINISHED[table]
    columns = sa.inspect(connection).get_columns(table)
    sql = _COPY_ROWS.format(
        table=table,
        condition=rows.condition,
        renamed=", ".join(f"{key} = {key} || '~' || n" for key in rows.keys),
        columns=", ".join(column["name"] for column in columns if "computed" not in column),
    )
    connection.execute(sa.text(sql), {"first": first, "last": last})


def _count(connection: sa.Connection, rows: str) -> int:
    return int(connection.scalar(sa.text(f"SELECT count(*) FROM {rows}")))

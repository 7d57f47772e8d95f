"""Write events into the model. Each write is idempotent, and their order does not matter."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC
from typing import Any

import sqlalchemy as sa

from pickwave.db import progress, tables
from pickwave.db.changes import Touched
from pickwave.db.engine import execute_rows, rows_of
from pickwave.domain import incoming
from pickwave.domain.envelope import Event
from pickwave.domain.message import SiteMessage
from pickwave.domain.values import EARLIEST

Row = dict[str, Any]


def _latest_wins(table: sa.Table, *, never_written: Sequence[str] = ()) -> str:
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


_LEVELS = _latest_wins(tables.stock_levels)

_ORDER_COLUMNS = "lines", "priority", "due_at", "version", "at", "event"
_NEWER = "(excluded.version, excluded.at, excluded.event) > (old.version, old.at, old.event)"
_IF_NEWER = "{0} = CASE WHEN " + _NEWER + " THEN excluded.{0} ELSE old.{0} END"
# Like the others, except that an order keeps its place in the queue from its earliest event.
_ORDERS = f"""
    INSERT INTO orders AS old (site, order_id, {", ".join(_ORDER_COLUMNS)}, placed_at)
    SELECT DISTINCT ON (site, order_id) *, min(at) OVER (PARTITION BY site, order_id)
    FROM {rows_of(tables.orders, "site", "order_id", *_ORDER_COLUMNS)}
    ORDER BY site, order_id, version DESC, at DESC, event DESC
    ON CONFLICT (site, order_id) DO UPDATE SET
        {", ".join(_IF_NEWER.format(column) for column in _ORDER_COLUMNS)},
        placed_at = least(old.placed_at, excluded.placed_at)
"""

_CANCELLATIONS = f"""
    INSERT INTO cancellations AS old
    SELECT site, order_id, max(nullif(version, 0)), max(at) FILTER (WHERE version = 0)
    FROM {rows_of(tables.cancellations, "site", "order_id", "version", "at")}
    GROUP BY site, order_id
    ON CONFLICT (site, order_id) DO UPDATE
    SET version = greatest(old.version, excluded.version), at = greatest(old.at, excluded.at)
"""

_ADJUSTMENTS = f"""
    WITH added AS (
        INSERT INTO stock_adjustments
        SELECT site, sku, bin, lot, at, md5(event)::uuid, change
        FROM json_to_recordset(:rows) AS r(
            site text, sku text, bin text, lot text, at timestamptz, event text, change numeric
        )
        ON CONFLICT DO NOTHING RETURNING site, sku, bin, lot
    )
    -- A place that was never counted starts from nothing.
    INSERT INTO stock_levels
    SELECT DISTINCT site, sku, bin, lot, 0, '{EARLIEST}'::timestamptz, '' FROM added
    ON CONFLICT DO NOTHING
"""

_REOPEN = """
    UPDATE orders SET state = 'waiting'
    WHERE site = :site AND order_id = ANY(:orders) AND state IN ('picked', 'cancelled')
"""

# For each event: its statement, and which of its fields goes into which set of `Touched`.
_WRITES: dict[type[SiteMessage], tuple[str, tuple[str, str] | None]] = {
    incoming.FloorDefined: (_latest_wins(tables.floors), None),
    incoming.BinDefined: (_latest_wins(tables.bins), ("bins", "bin")),
    incoming.SkuDefined: (_latest_wins(tables.skus), ("skus", "sku")),
    incoming.CartDefined: (_latest_wins(tables.carts), None),
    incoming.PickerDefined: (_latest_wins(tables.pickers), None),
    incoming.OrderPlaced: (_ORDERS, ("orders", "order_id")),
    incoming.OrderChanged: (_ORDERS, ("orders", "order_id")),
    incoming.OrderCancelled: (_CANCELLATIONS, ("orders", "order_id")),
    incoming.StockLevel: (_LEVELS, ("stock", "sku")),
    incoming.StockAdjusted: (_ADJUSTMENTS, ("stock", "sku")),
    incoming.WorkRequested: (
        _latest_wins(tables.work_requests, never_written=["answered_event"]),
        None,
    ),
}


def write(
    connection: sa.Connection, events: Iterable[Event[SiteMessage]], touched: Mapping[str, Touched]
) -> None:
    """One statement for each type of event. The caller holds the sites' locks."""
    by_type: dict[type[SiteMessage], list[Row]] = defaultdict(list)
    for event in events:
        data = event.data
        # Settles ties: a change comes after a placing, and id 10 after id 9.
        name = (
            f"{type(data) is incoming.OrderChanged:d}{len(event.id):03} {event.id} {event.source}"
        )
        stamp = {"at": event.time.astimezone(UTC), "event": name}
        by_type[type(data)].append(data.__dict__ | stamp)

    for kind, (sql, marks) in _WRITES.items():
        if rows := by_type.get(kind):
            execute_rows(connection, sql, rows)
            if marks:
                for row in rows:
                    getattr(touched[row["site"]], marks[0]).add(row[marks[1]])
    for row in by_type[incoming.FloorDefined]:
        touched[row["site"]].floor = True

    if emptied := progress.write(connection, by_type, touched):
        execute_rows(connection, _LEVELS, emptied)
    for site, keys in touched.items():
        if keys.orders:
            connection.execute(sa.text(_REOPEN), {"site": site, "orders": list(keys.orders)})

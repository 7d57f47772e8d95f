"""Orders that arrive a line at a time are put together here, and go on as whole orders."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.engine import execute_rows, latest_wins, rows_of
from pickwave.db.tables.infrastructure import order_rows
from pickwave.domain.envelope import Event, wrap
from pickwave.domain.incoming import MAX_ORDER_LINES, OrderCancelled, OrderChanged, OrderLine
from pickwave.domain.message import SiteMessage
from pickwave.domain.order_row import OrderRow

Key = tuple[str, str]  # a site and an order

_WRITE = latest_wins(order_rows)
_READ = f"""
    SELECT o.data, o.at FROM {rows_of(order_rows, "site", "order_id")}
    JOIN order_rows o USING (site, order_id) ORDER BY o.at, o.event, o.line_id
"""
_OF_THE_ORDER = "priority", "due_at", "carrier", "partial", "delivery"


def over_line_limit(connection: sa.Connection, rows: Mapping[int, OrderRow]) -> dict[int, str]:
    """The rows that would give an order too many lines, with the reason."""
    stored = _stored(connection, {(row.site, row.order_id) for row in rows.values()})
    lines: dict[Key, set[str]] = defaultdict(set)
    lines |= {key: {r.line_id for r, _ in found if r.quantity} for key, found in stored.items()}
    refused = {}
    for i, row in rows.items():
        known = lines[row.site, row.order_id]
        if not row.quantity:
            known.discard(row.line_id)
        elif row.line_id in known or len(known) < MAX_ORDER_LINES:
            known.add(row.line_id)
        else:
            refused[i] = f"data.line_id: order {row.order_id} already has {MAX_ORDER_LINES} lines"
    return refused


def assemble(
    connection: sa.Connection, events: Sequence[Event[SiteMessage]], revisions: Mapping[str, int]
) -> list[Event[SiteMessage]]:
    """Store the rows among the events, and put their whole orders in their place.

    The site's revision is the order's version, so the latest assembly always stands.
    """
    others: list[Event[SiteMessage]] = []
    rows: list[dict[str, Any]] = []
    for event in events:
        if type(row := event.data) is OrderRow:
            stamp = {"at": event.time, "event": f"{len(event.id):03} {event.id} {event.source}"}
            rows.append(row.__dict__ | stamp | {"data": row.model_dump_json()})
        else:
            others.append(event)
    if rows:
        execute_rows(connection, _WRITE, rows)
        for key, found in _stored(connection, {(r["site"], r["order_id"]) for r in rows}).items():
            others += _whole(key, found, revisions[key[0]])
    return others


def _stored(
    connection: sa.Connection, keys: set[Key]
) -> dict[Key, list[tuple[OrderRow, datetime]]]:
    found = defaultdict(list)
    wanted = [{"site": site, "order_id": order_id} for site, order_id in keys]
    for data, at in execute_rows(connection, _READ, wanted).all() if keys else ():
        row = OrderRow.model_validate_json(data)
        found[row.site, row.order_id].append((row, at))
    return found


def _whole(
    key: Key, rows: list[tuple[OrderRow, datetime]], version: int
) -> Iterator[Event[SiteMessage]]:
    live = [row for row, _ in rows if row.quantity]
    order: SiteMessage = OrderCancelled(site=key[0], order_id=key[1], version=version)
    if live:
        lines = [OrderLine(**dict(row)) for row in sorted(live, key=lambda row: row.line_id)]
        shared = {name: getattr(live[-1], name) for name in _OF_THE_ORDER}
        order = OrderChanged.model_construct(**dict(order), lines=lines, **shared)
    # An order queues from its earliest time, and a cancellation is weighed against its latest.
    for at in {rows[0][1], rows[-1][1]}:
        yield wrap(order, source="rows", id=str(version), time=at)

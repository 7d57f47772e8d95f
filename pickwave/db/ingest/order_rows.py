"""Put together the orders that arrive one line at a time, so that they go on as whole orders."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.engine import execute_rows, latest_wins, rows_of
from pickwave.db.tables.infrastructure import order_rows
from pickwave.domain.envelope import Event, wrap
from pickwave.domain.incoming import (
    MAX_ORDER_LINES,
    OrderCancelled,
    OrderChanged,
    OrderContent,
    OrderLine,
)
from pickwave.domain.message import SiteMessage
from pickwave.domain.order_row import OrderRow

OrderKey = tuple[str, str]  # a site and an order's id
TimedRows = list[tuple[OrderRow, datetime, str]]  # an order's rows and stamps, oldest first

_UPSERT_ROWS = latest_wins(order_rows)
_SELECT_ROWS_OF_ORDERS = f"""
    SELECT o.data, o.at, o.event FROM {rows_of(order_rows, "site", "order_id")}
    JOIN order_rows o USING (site, order_id) ORDER BY o.at, o.event, o.line_id
"""
# The fields that every row repeats, but that belong to the order as a whole.
_ORDER_FIELDS = OrderContent.model_fields.keys() - {"site", "order_id", "version", "lines"}


def over_line_limit(connection: sa.Connection, rows: Mapping[int, OrderRow]) -> dict[int, str]:
    """Return the reason for rejecting each row that would give its order too many lines."""
    stored = _stored_rows(connection, {(row.site, row.order_id) for row in rows.values()})
    line_ids: dict[OrderKey, set[str]] = defaultdict(set)
    for key, timed_rows in stored.items():
        line_ids[key] = {row.line_id for row, _, _ in timed_rows if row.quantity}
    reasons = {}
    for index, row in rows.items():
        known = line_ids[row.site, row.order_id]
        if not row.quantity:
            known.discard(row.line_id)
        elif row.line_id in known or len(known) < MAX_ORDER_LINES:
            known.add(row.line_id)
        else:
            reasons[index] = (
                f"data.line_id: order {row.order_id} already has {MAX_ORDER_LINES} lines"
            )
    return reasons


def assemble(
    connection: sa.Connection,
    events: Sequence[Event[SiteMessage]],
    site_revisions: Mapping[str, int],
) -> list[Event[SiteMessage]]:
    """Store the order rows among the events, and return the events with whole orders instead.

    An order is given the site's revision as its version, so the latest assembly always wins.
    """
    assembled: list[Event[SiteMessage]] = []
    rows: list[dict[str, Any]] = []
    for event in events:
        data = event.data
        if type(data) is OrderRow:
            stamp = {"at": event.time, "event": _name_of(event)}
            rows.append(data.__dict__ | stamp | {"data": data.model_dump_json()})
        else:
            assembled.append(event)
    if rows:
        execute_rows(connection, _UPSERT_ROWS, rows)
        stored = _stored_rows(connection, {(row["site"], row["order_id"]) for row in rows})
        for (site, order_id), timed_rows in stored.items():
            assembled += _whole_order_events(site, order_id, timed_rows, site_revisions[site])
    return assembled


def _name_of(event: Event[SiteMessage]) -> str:
    """Return the name that breaks ties between rows. Lengths come first, so that 10 follows 9."""
    if event.sequence is None:
        return f"{len(event.id):03} {event.id} {event.source}"
    # No id can hold a tab, so the source and the sequence can be read back.
    return f"s\t{event.source}\t{len(event.sequence):03}\t{event.sequence}\t{event.id}"


def _stored_rows(connection: sa.Connection, keys: set[OrderKey]) -> dict[OrderKey, TimedRows]:
    if not keys:
        return {}
    stored = defaultdict(list)
    orders = [{"site": site, "order_id": order_id} for site, order_id in keys]
    for data, at, name in execute_rows(connection, _SELECT_ROWS_OF_ORDERS, orders).all():
        row = OrderRow.model_validate_json(data)
        stored[row.site, row.order_id].append((row, at, name))
    return stored


def _whole_order_events(
    site: str, order_id: str, timed_rows: TimedRows, version: int
) -> Iterator[Event[SiteMessage]]:
    """Yield the events that set an order to its rows, or cancel it if no line is left."""
    identity: dict[str, Any] = {"site": site, "order_id": order_id, "version": version}
    wanted = [row for row, _, _ in timed_rows if row.quantity]
    order: SiteMessage
    if wanted:
        lines = [OrderLine(**dict(row)) for row in sorted(wanted, key=lambda row: row.line_id)]
        from_latest_row = {name: getattr(wanted[-1], name) for name in _ORDER_FIELDS}
        order = OrderChanged.model_construct(**identity, lines=lines, **from_latest_row)
    else:
        order = OrderCancelled(**identity)
    # The order is written at two times. The earliest gives it its place in the queue, and the
    # latest is what a cancellation's time is compared with.
    _, latest, name = timed_rows[-1]
    earliest = next((at for row, at, _ in timed_rows if row.quantity), latest)
    if earliest != latest:
        yield wrap(order, source="rows", id=str(version), time=earliest)
    event = wrap(order, source="rows", id=str(version), time=latest)
    if "\t" in name:
        _, source, _, sequence, _ = name.split("\t")
        event = event.model_copy(update={"source": source, "sequence": sequence})
    yield event

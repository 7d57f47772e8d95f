"""Write events into the tables of facts, which hold what the WMS has said.

Writing an event twice changes nothing, and the order of arrival does not matter. Each row is
stamped with the version, time and name of its event, and of two rows for the same key the one with
the greater stamp is kept.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import sqlalchemy as sa

from pickwave.db.core.engine import execute_rows
from pickwave.db.core.revisions import ChangedKeys
from pickwave.db.ingest import fact_statements as sql
from pickwave.db.planning import rules
from pickwave.db.planning.list_states import ListStateStore
from pickwave.db.planning.reader import SiteReader
from pickwave.db.slotting import move_reports
from pickwave.domain import incoming, slotting, stamps
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.outgoing import PAGES_SOURCE
from pickwave.domain.rules import Rule
from pickwave.planner.state.confirmations import wms_confirmation

Row = dict[str, Any]
RowsByType = defaultdict[type[SiteMessage], list[Row]]
_OrderKey = tuple[str, str]  # a site and an order's id


class _Write(NamedTuple):
    """How the rows of one type of event are written, and what the planner must then read again."""

    statement: str
    changed_set: str = ""
    """The set of `ChangedKeys` to which each row's key is added, if there is one."""
    key_field: str = ""


_WRITES: dict[type[SiteMessage], _Write] = {
    incoming.FloorDefined: _Write(sql.UPSERT_FLOORS),
    incoming.BinDefined: _Write(sql.UPSERT_BINS, "bins", "bin"),
    incoming.SkuDefined: _Write(sql.UPSERT_SKUS, "skus", "sku"),
    incoming.CartDefined: _Write(sql.UPSERT_CARTS, "carts", "cart"),
    incoming.PickerDefined: _Write(sql.UPSERT_PICKERS, "pickers", "picker"),
    incoming.OrderPlaced: _Write(sql.UPSERT_ORDERS, "orders", "order_id"),
    incoming.OrderChanged: _Write(sql.UPSERT_ORDERS, "orders", "order_id"),
    incoming.OrderCancelled: _Write(sql.UPSERT_CANCELLATIONS, "orders", "order_id"),
    incoming.StockLevel: _Write(sql.UPSERT_STOCK_LEVELS, "stock", "sku"),
    incoming.StockAdjusted: _Write(sql.INSERT_STOCK_ADJUSTMENTS, "stock", "sku"),
    incoming.WorkRequested: _Write(sql.UPSERT_WORK_REQUESTS, "pickers", "picker"),
    incoming.PickerStatus: _Write(sql.UPSERT_PICKER_STATUSES, "pickers", "picker"),
    incoming.TourWalked: _Write(sql.UPSERT_WMS_TOURS),
    slotting.ForecastDefined: _Write(sql.UPSERT_FORECASTS),
    slotting.OrderArchived: _Write(sql.UPSERT_PAST_ORDERS),
    slotting.PutAwayRequested: _Write(sql.INSERT_PUT_AWAY_REQUESTS),
    Rule: _Write(sql.UPSERT_RULES, "rules", "name"),
}

_order_key = itemgetter("site", "order_id")

# The planner does not read closed orders, so one that has changed is opened for it to look at.
_REOPEN_ORDERS = """
    UPDATE orders SET state = 'waiting'
    WHERE site = :site AND order_id = ANY(:orders) AND state IN ('picked', 'cancelled')
"""


def write(
    connection: sa.Connection,
    events: Iterable[Event[SiteMessage]],
    list_states: ListStateStore,
    changed: Mapping[str, ChangedKeys],
) -> list[Message]:
    """Write the events, with one statement for each type, and return the messages to publish.

    The caller holds the sites' locks. The keys of all that is written are added to `changed`,
    which has an entry for each site.
    """
    rows: RowsByType = defaultdict(list)
    to_publish: list[Message] = []
    for event in sorted(events, key=attrgetter("time")):
        data = event.data
        stamp: Row = {"at": event.time.astimezone(UTC), "event": stamps.name_of(event)}
        if event.sequence is not None:
            stamp["name_by_id"] = stamps.name_by_id(event)
        # The channel is tested first because `isinstance` is slow on pydantic models.
        if data.channel == "picks" and isinstance(data, incoming.ListProgress):
            to_publish += _apply_list_report(data, event.source, stamp, list_states)
        elif type(data) in _WRITES:
            rows[type(data)].append(data.__dict__ | stamp)
        elif isinstance(data, Rule):
            rows[Rule].append(rules.row_of(data) | stamp)
        else:
            to_publish += _apply_slotting_report(connection, data, stamp, rows, changed[data.site])

    _convert_packs_to_units(rows)
    _stamp_repeated_orders(rows[incoming.OrderPlaced])
    _stamp_repeated_orders(rows[incoming.OrderChanged])
    _note_orders_of_new_terms(connection, rows[incoming.SkuDefined], changed)
    repeated_orders = _write_rows(connection, rows, changed)
    _write_stock_dates(connection, rows)
    _write_wms_orders(connection, rows[incoming.TourWalked], changed)
    list_states.save(changed)
    cancelled_orders = set(map(_order_key, rows[incoming.OrderCancelled]))
    _place_orders_again(connection, repeated_orders | cancelled_orders)
    for site, keys in changed.items():
        if keys.orders:
            connection.execute(sa.text(_REOPEN_ORDERS), {"site": site, "orders": list(keys.orders)})
    return to_publish


def _apply_list_report(
    report: incoming.ListProgress,
    source: str,
    stamp: Row,
    list_states: ListStateStore,
) -> list[Message]:
    """Apply a picker's report to the state of its list, and return the messages to publish."""
    to_publish: list[Message] = []
    state = list_states.for_update(report.site, report.list_id)
    if count_request := state.apply_report(report, stamp["at"], stamp["event"]):
        to_publish.append(count_request)
    # The WMS has not seen a report that was made on pickwave's own pages, so it must be told.
    if source == PAGES_SOURCE and (confirmation := wms_confirmation(state, report)):
        to_publish.append(confirmation)
    return to_publish


def _apply_slotting_report(
    connection: sa.Connection,
    report: SiteMessage,
    stamp: Row,
    rows: RowsByType,
    changed: ChangedKeys,
) -> list[Message]:
    """Record a report on a move or a proposal, and return the messages to publish."""
    if isinstance(report, slotting.MoveDone):
        adjustments = rows[incoming.StockAdjusted]
        moved = move_reports.record_done(connection, report, stamp["at"], changed, adjustments)
        adjustments.extend(row | stamp for row in moved)
    elif isinstance(report, slotting.MoveRefused):
        return move_reports.record_refused(connection, report, changed)
    elif isinstance(report, slotting.ProposalDecided):
        move_reports.record_decision(connection, report)
    return []


def _convert_packs_to_units(rows: RowsByType) -> None:
    for level in rows[incoming.StockLevel]:
        level["quantity"] *= level["pack_size"]
    for adjustment in rows[incoming.StockAdjusted]:
        adjustment["change"] *= adjustment.get("pack_size", 1)


def _stamp_repeated_orders(orders: list[Row]) -> None:
    """Give `stamps` to the rows that one statement will merge, so that it can keep them all."""
    counts = Counter(map(_order_key, orders))
    if len(counts) < len(orders):
        for row in orders:
            if counts[_order_key(row)] > 1:
                row["stamps"] = row["version"], row["at"], row["event"]


def _place_orders_again(connection: sa.Connection, keys: set[_OrderKey]) -> None:
    """Set anew when these orders were placed, if they have ever been cancelled."""
    if keys:
        orders = [{"site": site, "order_id": order_id} for site, order_id in keys]
        execute_rows(connection, sql.PLACE_ORDERS_AGAIN, orders)


def _note_orders_of_new_terms(
    connection: sa.Connection, skus: list[Row], changed: Mapping[str, ChangedKeys]
) -> None:
    """Note the orders that need something else once these SKUs' definitions are written."""
    if not skus:
        return
    affected = defaultdict(list)
    for site, sku in execute_rows(connection, sql.SELECT_SKUS_WITH_NEW_TERMS, skus):
        affected[site].append(sku)
    for site, names in affected.items():
        changed[site].orders |= SiteReader(connection, site).orders_of_skus(names)


def _write_rows(
    connection: sa.Connection, rows: RowsByType, changed: Mapping[str, ChangedKeys]
) -> set[_OrderKey]:
    """Run the statement of each type of event that has rows, and note the keys that changed.

    Return those of the written orders that have now had several events.
    """
    repeated_orders: set[_OrderKey] = set()
    for event_type, (statement, changed_set, key_field) in _WRITES.items():
        if rows_of_type := rows.get(event_type):
            result = execute_rows(connection, statement, rows_of_type)
            if statement is sql.UPSERT_ORDERS:
                repeated_orders.update((site, order_id) for site, order_id in result)
            if changed_set:
                for row in rows_of_type:
                    getattr(changed[row["site"]], changed_set).add(row[key_field])
    for floor in rows[incoming.FloorDefined]:
        changed[floor["site"]].floor = True
    return repeated_orders


def _write_stock_dates(connection: sa.Connection, rows: RowsByType) -> None:
    """Store the dates that stock events give. A lot's expiry is stored for all of its bins."""
    lots = []
    dates = []
    for row in rows[incoming.StockLevel] + rows[incoming.StockAdjusted]:
        if received_on := row.get("received_on"):
            dates.append(row | {"kind": "received_on", "day": received_on})
        if row.get("expires_on") and row["lot"]:
            lots.append(row)
        elif expires_on := row.get("expires_on"):
            dates.append(row | {"kind": "expires_on", "day": expires_on})
    if lots:
        execute_rows(connection, sql.UPSERT_LOTS, lots)
    if dates:
        execute_rows(connection, sql.UPSERT_STOCK_DATES, dates)


def _write_wms_orders(
    connection: sa.Connection, tours: list[Row], changed: Mapping[str, ChangedKeys]
) -> None:
    """Mark the orders on the WMS's own tours, so that pickwave releases no more of them."""
    if not tours:
        return
    orders = [
        {"site": tour["site"], "order_id": pick.order_id, "at": tour["at"], "event": tour["event"]}
        for tour in tours
        for pick in tour["picks"]
    ]
    execute_rows(connection, sql.UPSERT_WMS_ORDERS, orders)
    for order in orders:
        changed[order["site"]].orders.add(order["order_id"])

"""Write events into the model. Each write is idempotent, and their order does not matter."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC
from operator import attrgetter
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.engine import execute_rows, latest_wins, rows_of
from pickwave.db.core.revisions import ChangedKeys
from pickwave.db.planning import list_states, rules
from pickwave.db.slotting import move_reports
from pickwave.db.tables import facts
from pickwave.db.tables import slotting as slotting_tables
from pickwave.domain import incoming, slotting
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.outgoing import PAGES
from pickwave.domain.rules import Rule
from pickwave.domain.values import EARLIEST

Row = dict[str, Any]

_LEVELS = latest_wins(facts.stock_levels)

_ORDER_COLUMNS = (
    "lines",
    "priority",
    "due_at",
    "carrier",
    "partial",
    "delivery",
    "version",
    "at",
    "event",
)
_NEWER = "(excluded.version, excluded.at, excluded.event) > (old.version, old.at, old.event)"
_IF_NEWER = "{0} = CASE WHEN " + _NEWER + " THEN excluded.{0} ELSE old.{0} END"
# Like the others, except that an order keeps its place in the queue from its earliest event.
_ORDERS = f"""
    INSERT INTO orders AS old (site, order_id, {", ".join(_ORDER_COLUMNS)}, placed_at)
    SELECT DISTINCT ON (site, order_id) *, min(at) OVER (PARTITION BY site, order_id)
    FROM {rows_of(facts.orders, "site", "order_id", *_ORDER_COLUMNS)}
    ORDER BY site, order_id, version DESC, at DESC, event DESC
    ON CONFLICT (site, order_id) DO UPDATE SET
        {", ".join(_IF_NEWER.format(column) for column in _ORDER_COLUMNS)},
        placed_at = least(old.placed_at, excluded.placed_at)
"""

_CANCELLATIONS = f"""
    INSERT INTO cancellations AS old
    SELECT site, order_id, max(nullif(version, 0)), max(at) FILTER (WHERE version = 0)
    FROM {rows_of(facts.cancellations, "site", "order_id", "version", "at")}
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

_LOTS = latest_wins(facts.lots)
_RULES = latest_wins(facts.rules)
_WMS_ORDERS = f"""
    INSERT INTO wms_orders SELECT * FROM {rows_of(facts.wms_orders, "site", "order_id")}
    ON CONFLICT DO NOTHING
"""

_PUT_AWAYS = f"""
    INSERT INTO put_aways
    SELECT * FROM {rows_of(slotting_tables.put_aways, "site", "request_id", "sku", "quantity")}
    ON CONFLICT DO NOTHING
"""

_REOPEN = """
    UPDATE orders SET state = 'waiting'
    WHERE site = :site AND order_id = ANY(:orders) AND state IN ('picked', 'cancelled')
"""

# For each event: its statement, and which of its fields goes into which set of `Touched`.
_WRITES: dict[type[SiteMessage], tuple[str, tuple[str, str] | None]] = {
    incoming.FloorDefined: (latest_wins(facts.floors), None),
    incoming.BinDefined: (latest_wins(facts.bins), ("bins", "bin")),
    incoming.SkuDefined: (latest_wins(facts.skus), ("skus", "sku")),
    incoming.CartDefined: (latest_wins(facts.carts), ("carts", "cart")),
    incoming.PickerDefined: (latest_wins(facts.pickers), ("pickers", "picker")),
    incoming.OrderPlaced: (_ORDERS, ("orders", "order_id")),
    incoming.OrderChanged: (_ORDERS, ("orders", "order_id")),
    incoming.OrderCancelled: (_CANCELLATIONS, ("orders", "order_id")),
    incoming.StockLevel: (_LEVELS, ("stock", "sku")),
    incoming.StockAdjusted: (_ADJUSTMENTS, ("stock", "sku")),
    incoming.WorkRequested: (
        latest_wins(facts.work_requests, never_written=["answered_event", "resumed_event"]),
        ("pickers", "picker"),
    ),
    incoming.PickerStatus: (latest_wins(facts.picker_statuses), ("pickers", "picker")),
    incoming.TourWalked: (latest_wins(facts.wms_tours), None),
    slotting.ForecastDefined: (latest_wins(slotting_tables.forecasts), None),
    slotting.OrderArchived: (latest_wins(slotting_tables.past_orders), None),
    slotting.PutAwayRequested: (_PUT_AWAYS, None),
    Rule: (_RULES, ("rules", "name")),
}


def write(
    connection: sa.Connection,
    events: Iterable[Event[SiteMessage]],
    walks: list_states.ListStateStore,
    touched: Mapping[str, ChangedKeys],
) -> list[Message]:
    """One statement for each type of event. The caller holds the sites' locks."""
    by_type: dict[type[SiteMessage], list[Row]] = defaultdict(list)
    published: list[Message] = []
    for event in sorted(events, key=attrgetter("time")):
        data, at = event.data, event.time.astimezone(UTC)
        # Settles ties: a change comes after a placing, and id 10 after id 9.
        name = (
            f"{type(data) is incoming.OrderChanged:d}{len(event.id):03} {event.id} {event.source}"
        )
        stamp = {"at": at, "event": name}
        if data.channel == "picks" and isinstance(data, incoming.ListProgress):
            walk = walks.of(data)
            published += filter(None, [walk.apply_report(data, at, name)])
            published += filter(
                None, [walk.wms_confirmation(data)] if event.source == PAGES else []
            )
            if isinstance(data, incoming.LineShort):
                claim = walk.lines[data.line_id]
                empty = {"site": data.site, "sku": claim.sku, "bin": claim.bin, "lot": claim.lot}
                by_type[incoming.StockLevel].append(empty | {"quantity": 0} | stamp)
        elif type(data) in _WRITES:
            by_type[type(data)].append(data.__dict__ | stamp)
        elif isinstance(data, Rule):
            by_type[Rule].append(rules.row_of(data) | stamp)
        elif isinstance(data, slotting.MoveDone):
            adjusted = by_type[incoming.StockAdjusted]
            carried = move_reports.note_done(connection, data, at, touched[data.site], adjusted)
            adjusted += (row | stamp for row in carried)
        elif isinstance(data, slotting.MoveRefused):
            published += move_reports.note_refused(connection, data, touched[data.site])
        elif isinstance(data, slotting.ProposalDecided):
            move_reports.decide(connection, data)

    dated = []
    for stock, amount in (incoming.StockLevel, "quantity"), (incoming.StockAdjusted, "change"):
        for row in by_type[stock]:
            row[amount] *= row.get("pack_size", 1)
            dated += [row] * bool(row.get("expires_on"))
    for kind, (sql, marks) in _WRITES.items():
        if rows := by_type.get(kind):
            execute_rows(connection, sql, rows)
            if marks:
                for row in rows:
                    getattr(touched[row["site"]], marks[0]).add(row[marks[1]])
    if dated:
        execute_rows(connection, _LOTS, dated)
    for row in by_type[incoming.FloorDefined]:
        touched[row["site"]].floor = True
    if tours := by_type[incoming.TourWalked]:
        rows = [{"site": t["site"], "order_id": p.order_id} for t in tours for p in t["picks"]]
        execute_rows(connection, _WMS_ORDERS, rows)
        for row in rows:
            touched[row["site"]].orders.add(row["order_id"])

    walks.save(touched)
    for site, keys in touched.items():
        if keys.orders:
            connection.execute(sa.text(_REOPEN), {"site": site, "orders": list(keys.orders)})
    return published

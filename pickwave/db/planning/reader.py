"""A site's facts, as the planner's records. Stock and needs are derived here, never counted."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any
from weakref import WeakValueDictionary

import sqlalchemy as sa

from pickwave.db.planning import list_states
from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined, SkuDefined
from pickwave.domain.outgoing import HoldReason, PickList
from pickwave.domain.rules import RULES, Rule
from pickwave.domain.slotting import StockInTransit
from pickwave.domain.values import Delivery
from pickwave.planner.state.list_state import LineQuantities
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.snapshot import (
    BinLot,
    Line,
    LiveList,
    Order,
    Picker,
    Request,
    SkuSpec,
    State,
    Status,
    balance,
)
from pickwave.solvers.floor.build import LAYOUTS

Keys = Collection[str] | None  # None is all of them

_RULE_OF = {rule.event_type: rule for rule in RULES} | {StockInTransit.event_type: StockInTransit}
_LISTS_TO_LEARN_FROM = 60
_ZERO = Decimal(0)

_ORDERS = """
    SELECT order_id, lines, priority, due_at, carrier, partial, delivery, placed_at,
        state, hold_reason, hold_detail, warned_for,
        coalesce((
            SELECT c.version >= o.version OR c.at >= o.at FROM cancellations c
            WHERE (c.site, c.order_id) = (o.site, o.order_id)
        ), false),
        (SELECT true FROM wms_orders w WHERE (w.site, w.order_id) = (o.site, o.order_id)),
        (SELECT count(*) FROM totes t WHERE (t.site, t.order_id) = (o.site, o.order_id)),
        (
            SELECT json_agg(json_build_array(
                order_line_id, sku, closed_at IS NULL, taken::text, promised::text, doubtful::text
            ))
            FROM list_lines l WHERE (l.site, l.order_id) = (o.site, o.order_id)
        ),
        {shadowed}
    FROM orders o WHERE {state} AND
"""
_SHADOWED = """(
    SELECT json_agg(json_build_array(order_line_id, sku, quantity::text))
    FROM shadow_lines s WHERE (s.site, s.order_id) = (o.site, o.order_id)
)"""

# The last level, plus adjustments and minus picks since; and what live lists still hold of that.
STOCK = """
    SELECT sku, bin, lot,
        (SELECT expires_on FROM lots WHERE (site, sku, lot) = (s.site, s.sku, s.lot)),
        quantity - picked + (
            SELECT coalesce(sum(change), 0) FROM stock_adjustments a
            WHERE (a.site, a.sku, a.bin, a.lot) = (s.site, s.sku, s.bin, s.lot) AND a.at > s.at
        ),
        held
    FROM stock_levels s, LATERAL (
        SELECT coalesce(sum(promised + doubtful), 0) AS held,
            coalesce(sum(taken) FILTER (WHERE coalesce(confirmed_at, closed_at) > s.at), 0)
                AS picked
        FROM list_lines l
        WHERE (l.site, l.sku, l.bin, l.lot) = (s.site, s.sku, s.bin, s.lot) AND settled_at > s.at
    ) lines WHERE
"""

_PICKERS = """
    SELECT picker, cart, zones, coalesce(status, 'on'), s.at,
        nullif(r.event, coalesce(answered_event, '')), r.at, r.event = resumed_event,
        (
            SELECT max(finished_at) FROM pick_lists l
            WHERE (l.site, l.picker) = (p.site, p.picker) AND withdrawn_at IS NULL
        )
    FROM pickers p LEFT JOIN picker_statuses s USING (site, picker)
        LEFT JOIN work_requests r USING (site, picker)
    WHERE
"""

_LIVE_AND_LAST_LISTS = f"""
    SELECT list_id, document FROM pick_lists
    WHERE site = :site AND finished_at IS NULL AND withdrawn_at IS NULL
    UNION ALL (
        SELECT list_id, document FROM pick_lists WHERE site = :site AND finished_at IS NOT NULL
        ORDER BY finished_at DESC LIMIT {_LISTS_TO_LEARN_FROM}
    )
"""


# Every pick touches its list, whose document has seldom changed.
_IN_USE: WeakValueDictionary[str, PickList] = WeakValueDictionary()


def _pick_list(document: str) -> PickList:
    if (found := _IN_USE.get(document)) is None:
        found = _IN_USE[document] = PickList.model_validate_json(document)
    return found


class SiteReader:
    def __init__(self, connection: sa.Connection, site: str, *, is_shadow: bool = False) -> None:
        self._connection = connection
        self._site = site
        self._is_shadow = is_shadow

    def layout(self) -> AnyLayout | None:
        rows = self._select("SELECT layout::text FROM floors WHERE")
        return LAYOUTS.validate_json(rows[0].layout) if rows else None

    def bins(self, keys: Keys) -> dict[str, BinDefined]:
        rows = self._select("SELECT * FROM bins WHERE", "bin", keys)
        return {row.bin: BinDefined(**row._asdict()) for row in rows}

    def sku_specs(self, keys: Keys) -> dict[str, SkuSpec]:
        sql = "SELECT sku, weight_kg, volume_l, precedence FROM skus WHERE"
        return {sku: SkuSpec(*facts) for sku, *facts in self._select(sql, "sku", keys)}

    def skus(self, keys: Keys) -> dict[str, SkuDefined]:
        rows = self._select("SELECT * FROM skus WHERE", "sku", keys)
        return {row.sku: SkuDefined(**row._asdict()) for row in rows}

    def site_rules(self) -> SiteRules:
        return SiteRules(self.rules(None))

    def carts(self, keys: Keys) -> dict[str, CartDefined]:
        rows = self._select("SELECT * FROM carts WHERE", "cart", keys)
        return {row.cart: CartDefined(**row._asdict()) for row in rows}

    def rules(self, keys: Keys) -> list[Rule]:
        rows = self._select("SELECT type, data::text FROM rules WHERE", "name", keys)
        return [_RULE_OF[kind].model_validate_json(data) for kind, data in rows]

    def pickers(self, keys: Keys) -> dict[str, Picker]:
        pickers = {}
        for row in self._select(_PICKERS, "picker", keys):
            name, cart, zones, status, status_at, event, at, resumed, finished_at = row
            request = Request(event, at, bool(resumed)) if event else None
            pickers[name] = Picker(
                name, cart, zones and frozenset(zones), status, status_at, request, finished_at, at
            )
        return pickers

    def stock(self, keys: Keys) -> dict[str, dict[BinLot, Decimal]]:
        stock: dict[str, dict[BinLot, Decimal]] = {sku: {} for sku in keys or ()}
        for sku, bin_, lot, expires_on, there, held in self._select(STOCK, "sku", keys):
            if there > 0 or held:
                stock.setdefault(sku, {})[BinLot(bin_, lot, expires_on)] = there - held
        return stock

    def orders(self, keys: Keys, *, also_closed: bool = False) -> dict[str, Order | None]:
        sql = _ORDERS.format(
            shadowed=_SHADOWED if self._is_shadow else "NULL",
            state="true" if also_closed else "state NOT IN ('picked', 'cancelled')",
        )
        orders: dict[str, Order | None] = dict.fromkeys(keys or ())
        for row in self._select(sql, "order_id", keys):
            orders[row[0]] = self._order(*row)
        return orders

    def lists(self, keys: Keys) -> dict[str, LiveList]:
        rows: Sequence[Any]
        if keys is None:
            rows = self._connection.execute(
                sa.text(_LIVE_AND_LAST_LISTS), {"site": self._site}
            ).all()
        else:
            rows = self._select("SELECT list_id, document FROM pick_lists WHERE", "list_id", keys)
        walks = list_states.load(self._connection, [(self._site, list_id) for list_id, _ in rows])
        return {
            list_id: LiveList(_pick_list(document), walks[self._site, list_id])
            for list_id, document in rows
        }

    def _select(
        self, sql: str, key: str = "", keys: Keys = None
    ) -> Sequence[sa.Row[*tuple[Any, ...]]]:
        if keys is not None and not keys:
            return []
        sql += " site = :site" + ("" if keys is None else f" AND {key} = ANY(:keys)")
        parameters = {"site": self._site, "keys": list(keys or ())}
        return self._connection.execute(sa.text(sql), parameters).all()

    def _order(self, *row: Any) -> Order:
        order_id, lines, priority, due_at, carrier, partial, delivery, placed_at = row[:8]
        state, reason, detail, warned_for, cancelled, by_wms, parts, listed, shadowed = row[8:]
        ordered = [
            (Line(x["line_id"], x["sku"]), Decimal(str(x["quantity"])), x.get("pack_size", 1))
            for x in (() if cancelled or (by_wms and not self._is_shadow) else lines)
        ]
        line_quantities = [
            (Line(*x[:2]), LineQuantities(*map(Decimal, x[3:])), x[2]) for x in listed or ()
        ]
        line_quantities += (
            (Line(*x[:2]), LineQuantities(Decimal(x[2]), _ZERO, _ZERO), False)
            for x in shadowed or ()
        )
        return Order(
            order_id,
            placed_at,
            *balance(ordered, line_quantities),
            priority=priority,
            due_at=due_at,
            carrier=carrier,
            partial=partial,
            delivery=delivery and Delivery(**delivery),
            cancelled=cancelled,
            awaits_wms=bool(shadowed and not by_wms),
            parts=parts,
            status=Status(State(state), reason and HoldReason(reason), detail),
            warned_for=warned_for,
        )

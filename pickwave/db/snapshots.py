"""Read a site for its planner: whole, or only what changed."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from pickwave.db import changes
from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined
from pickwave.domain.outgoing import HoldReason, PickList
from pickwave.planner.snapshot import (
    Article,
    Line,
    LiveList,
    Order,
    Place,
    Request,
    Snapshot,
    State,
    Status,
    balance,
)
from pickwave.solvers.floor.build import LAYOUTS

Keys = Collection[str] | None  # None is all of them

_ORDERS = """
    SELECT order_id, lines, priority, due_at, placed_at, state, hold_reason, hold_detail,
        coalesce((
            SELECT c.version >= o.version OR c.at >= o.at FROM cancellations c
            WHERE (c.site, c.order_id) = (o.site, o.order_id)
        ), false) AS cancelled,
        (SELECT count(*) FROM totes t WHERE (t.site, t.order_id) = (o.site, o.order_id)) AS parts,
        (
            SELECT json_agg(json_build_array(
                order_line_id, sku, (taken + promised)::text, promised > 0
            ))
            FROM list_lines l WHERE (l.site, l.order_id) = (o.site, o.order_id)
        ) AS listed
    FROM orders o WHERE state NOT IN ('picked', 'cancelled') AND
"""

# The last level, plus adjustments and minus picks since, minus what live lists still hold.
_STOCK = """
    SELECT sku, bin, lot, quantity + (
        SELECT coalesce(sum(change), 0) FROM stock_adjustments a
        WHERE (a.site, a.sku, a.bin, a.lot) = (s.site, s.sku, s.bin, s.lot) AND a.at > s.at
    ) - (
        SELECT coalesce(sum(
            promised + CASE WHEN coalesce(confirmed_at, closed_at) > s.at THEN taken ELSE 0 END
        ), 0)
        FROM list_lines l
        WHERE (l.site, l.sku, l.bin, l.lot) = (s.site, s.sku, s.bin, s.lot) AND settled_at > s.at
    )
    FROM stock_levels s WHERE
"""

_LISTS = """
    SELECT list_id, cart, requested_by,
        CASE WHEN requested_by IS NULL AND started_at IS NULL THEN document END
    FROM pick_lists WHERE finished_at IS NULL AND withdrawn_at IS NULL AND
"""

# A request made during a walk is void; one made after it stands, whichever arrives first.
_REQUESTS = """
    SELECT picker, p.cart, r.event FROM work_requests r JOIN pickers p USING (site, picker)
    WHERE site = :site AND r.event IS DISTINCT FROM answered_event
        AND NOT EXISTS (
            SELECT FROM pick_lists l WHERE l.site = r.site AND r.picker IN (l.picker, requested_by)
                AND finished_at IS NULL AND withdrawn_at IS NULL
        )
        AND NOT EXISTS (
            SELECT FROM pick_lists l WHERE (l.site, l.picker) = (r.site, r.picker)
                AND finished_at > r.at
        )
    ORDER BY r.at, picker
"""


def load(engine: sa.Engine, site: str, since: int | None) -> Snapshot | None:
    """What changed after revision `since`; None if nothing did."""
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        sql = sa.text("SELECT revision FROM sites WHERE site = :site")
        revision = connection.scalar(sql, {"site": site}) or 0
        if revision == since:
            return None
        touched = None if since is None else changes.between(connection, site, since, revision)
        reader = SiteReader(connection, site)
        return Snapshot(
            revision=revision,
            whole=touched is None,
            layout=reader.layout() if touched is None or touched.floor else None,
            bins=reader.bins(touched.bins if touched else None),
            articles=reader.articles(touched.skus if touched else None),
            stock=reader.stock(touched.stock if touched else None),
            orders=reader.orders(touched.orders if touched else None),
            lists=reader.lists(touched.lists if touched else None),
            carts=reader.carts(),
            carts_in_use=reader.carts_in_use(),
            requests=reader.requests(),
        )


class SiteReader:
    def __init__(self, connection: sa.Connection, site: str) -> None:
        self._connection = connection
        self._site = site

    def layout(self) -> AnyLayout | None:
        rows = self._select("SELECT layout::text FROM floors WHERE")
        return LAYOUTS.validate_json(rows[0].layout) if rows else None

    def bins(self, keys: Keys) -> dict[str, BinDefined]:
        sql = "SELECT site, bin, aisle, x_m, y_m, level, node, pickable FROM bins WHERE"
        return {row.bin: BinDefined(**row._asdict()) for row in self._select(sql, "bin", keys)}

    def articles(self, keys: Keys) -> dict[str, Article]:
        sql = "SELECT sku, weight_kg, volume_l, precedence FROM skus WHERE"
        return {sku: Article(*facts) for sku, *facts in self._select(sql, "sku", keys)}

    def carts_in_use(self) -> set[str]:
        return {cart for (cart,) in self._select("SELECT DISTINCT cart FROM pickers WHERE")}

    def carts(self) -> dict[str, CartDefined]:
        rows = self._select("SELECT * FROM carts WHERE")
        return dict(sorted((row.cart, CartDefined(**row._asdict())) for row in rows))

    def requests(self) -> list[Request]:
        rows = self._connection.execute(sa.text(_REQUESTS), {"site": self._site})
        return [Request(*row) for row in rows]

    def stock(self, keys: Keys) -> dict[str, dict[Place, Decimal]]:
        stock: dict[str, dict[Place, Decimal]] = {sku: {} for sku in keys or ()}
        for sku, bin_, lot, available in self._select(_STOCK, "sku", keys):
            if available > 0:
                stock.setdefault(sku, {})[Place(bin_, lot)] = available
        return stock

    def orders(self, keys: Keys) -> dict[str, Order | None]:
        orders: dict[str, Order | None] = dict.fromkeys(keys or ())
        for row in self._select(_ORDERS, "order_id", keys):
            orders[row[0]] = _order(*row)
        return orders

    def lists(self, keys: Keys) -> dict[str, LiveList | None]:
        lists: dict[str, LiveList | None] = dict.fromkeys(keys or ())
        for list_id, cart, picker, document in self._select(_LISTS, "list_id", keys):
            lists[list_id] = LiveList(
                cart, picker, document and PickList.model_validate_json(document)
            )
        return lists

    def _select(
        self, sql: str, key: str = "", keys: Keys = None
    ) -> Sequence[sa.Row[*tuple[Any, ...]]]:
        if keys is not None and not keys:
            return []
        sql += " site = :site" + ("" if keys is None else f" AND {key} = ANY(:keys)")
        parameters = {"site": self._site, "keys": list(keys or ())}
        return self._connection.execute(sa.text(sql), parameters).all()


def _order(*row: Any) -> Order:
    order_id, lines, priority, due_at, placed_at, state, reason, detail = row[:8]
    cancelled, parts, listed = row[8:]
    ordered = {
        Line(line["line_id"], line["sku"]): Decimal(str(line["quantity"]))
        for line in (() if cancelled else lines)
    }
    covered: dict[Line, Decimal] = defaultdict(Decimal)
    for line_id, sku, quantity, _ in listed or ():
        covered[Line(line_id, sku)] += Decimal(quantity)
    needed, surplus = balance(ordered, covered) if covered else (ordered, {})
    return Order(
        order_id,
        placed_at,
        needed,
        surplus,
        priority=priority,
        due_at=due_at,
        cancelled=cancelled,
        on_live_list=any(promised for *_, promised in listed or ()),
        parts=parts,
        status=Status(State(state), reason and HoldReason(reason), detail),
    )

"""Read a site's tables as the planner's records.

Available stock, and what an order still needs, are derived from the facts on every read. Neither
is stored, so there is no counter that could drift.
"""

from collections.abc import Collection, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import sqlalchemy as sa

from pickwave.db.core.engine import statement
from pickwave.db.planning import list_states, reader_statements
from pickwave.db.planning.features import Features, features_of
from pickwave.db.planning.reader_statements import OrderColumns
from pickwave.db.planning.stock_statements import select_stock
from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined, SkuDefined
from pickwave.domain.outgoing import HoldReason, PickList
from pickwave.domain.rules import RULES, Rule
from pickwave.domain.slotting import StockInTransit
from pickwave.domain.values import Delivery
from pickwave.planner.state.balance import (
    ListedLine,
    SkuTerms,
    balance,
    base_units,
    wants_nothing,
)
from pickwave.planner.state.list_state import LineQuantities
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.site_stock import collect_stock
from pickwave.planner.state.snapshot import (
    BinLot,
    Line,
    LiveList,
    Order,
    Picker,
    Replenishment,
    Request,
    SkuSpec,
    State,
    Status,
    StockNotes,
)
from pickwave.solvers.floor.build import LAYOUTS

Keys = Collection[str] | None  # the keys to read, or None for all
_Row = sa.Row[*tuple[Any, ...]]

_RULE_TYPES: tuple[type[Rule], ...] = (*RULES, StockInTransit)
_RULES_BY_TYPE = {rule.event_type: rule for rule in _RULE_TYPES}
_STATUSES_WITHOUT_HOLD = {state.value: Status(state) for state in State}
_ZERO = Decimal(0)

# A list is read again after every pick, but its document has seldom changed. So a parsed list is
# reused for as long as something, such as the planner, still refers to it.
_PARSED_LISTS: WeakValueDictionary[str, PickList] = WeakValueDictionary()


class SiteReader:
    """Reads one site. Most methods take the keys to read, or None to read everything."""

    def __init__(self, connection: sa.Connection, site: str, *, is_shadow: bool = False) -> None:
        self._connection = connection
        self._site = site
        self._is_shadow = is_shadow

    def layout(self) -> AnyLayout | None:
        """Return the layout of the site's floor, or None if none has been defined."""
        rows = self._select("SELECT layout::text FROM floors WHERE")
        return LAYOUTS.validate_json(rows[0].layout) if rows else None

    def bins(self, keys: Keys) -> dict[str, BinDefined]:
        """Return the definitions of the bins."""
        rows = self._select("SELECT * FROM bins WHERE", "bin", keys)
        return {row.bin: BinDefined(**row._asdict()) for row in rows}

    def skus(self, keys: Keys) -> dict[str, SkuDefined]:
        """Return the whole definitions of the SKUs."""
        rows = self._select("SELECT * FROM skus WHERE", "sku", keys)
        return {row.sku: SkuDefined(**row._asdict()) for row in rows}

    def sku_specs(self, keys: Keys) -> dict[str, SkuSpec]:
        """Return only what the planner needs to know of the SKUs."""
        rows = self._select(
            "SELECT sku, weight_kg, volume_l, precedence, rotation, storage_class FROM skus WHERE",
            "sku",
            keys,
        )
        return {sku: SkuSpec(*spec) for sku, *spec in rows}

    def carts(self, keys: Keys) -> dict[str, CartDefined]:
        """Return the definitions of the types of cart."""
        rows = self._select("SELECT * FROM carts WHERE", "cart", keys)
        return {row.cart: CartDefined(**row._asdict()) for row in rows}

    def rules(self, keys: Keys) -> list[Rule]:
        """Return the rules. A rule's key is the name that `rules.row_of` gives it."""
        rows = self._select("SELECT type, data::text FROM rules WHERE", "name", keys)
        return [_RULES_BY_TYPE[event_type].model_validate_json(data) for event_type, data in rows]

    def site_rules(self) -> SiteRules:
        """Return all the rules, indexed as the planner uses them."""
        return SiteRules(self.rules(None))

    def pickers(self, keys: Keys) -> dict[str, Picker]:
        """Return the pickers, each with their status and any unanswered request for work."""
        rows = self._select(reader_statements.SELECT_PICKERS, "picker", keys)
        return {picker.name: picker for picker in map(_picker, rows)}

    def stock(self, keys: Keys) -> tuple[dict[str, dict[BinLot, Decimal]], dict[str, StockNotes]]:
        """Return the available stock of each SKU, and the notes on it."""
        if keys is not None and not keys:
            return {}, {}
        rows = self._select(select_stock(self._features), "sku", keys)
        levels = (
            (sku, BinLot(*bin_lot), on_hand, reserved, counted_at)
            for sku, *bin_lot, on_hand, reserved, counted_at in rows
        )
        return collect_stock(keys or (), levels)

    def replenishments(self, keys: Keys) -> dict[str, list[Replenishment]]:
        """Return the open replenishments of each SKU, in order of id."""
        by_sku: dict[str, list[Replenishment]] = {sku: [] for sku in keys or ()}
        sql = f"SELECT sku, {', '.join(Replenishment._fields)} FROM replenishments WHERE"
        for sku, *values in sorted(map(tuple, self._select(sql, "sku", keys))):
            by_sku.setdefault(sku, []).append(Replenishment(*values))
        return by_sku

    def orders_of_skus(self, skus: Collection[str]) -> set[str]:
        """Return the open orders that have a line for one of these SKUs."""
        rows = self._select(reader_statements.SELECT_ORDERS_OF_SKUS, "line->>'sku'", skus)
        return {order_id for (order_id,) in rows}

    def orders(self, keys: Keys, *, also_closed: bool = False) -> dict[str, Order | None]:
        """Return the open orders, each with what it still needs.

        A key maps to None if its order is unknown, or is closed and `also_closed` is false.
        """
        if keys is not None and not keys:
            return {}
        sql = reader_statements.select_orders(
            self._features, is_shadow=self._is_shadow, also_closed=also_closed
        )
        orders: dict[str, Order | None] = dict.fromkeys(keys or ())
        for row in map(OrderColumns._make, self._select(sql, "order_id", keys)):
            orders[row.order_id] = self._order(row)
        return orders

    def lists(self, keys: Keys) -> dict[str, LiveList]:
        """Return pick lists with their progress. None reads the live and the last finished ones."""
        rows: Sequence[_Row]
        if keys is None:
            sql = sa.text(reader_statements.SELECT_LIVE_AND_RECENT_LISTS)
            rows = self._connection.execute(sql, {"site": self._site}).all()
        else:
            rows = self._select("SELECT list_id, document FROM pick_lists WHERE", "list_id", keys)
        states = list_states.load(self._connection, [(self._site, list_id) for list_id, _ in rows])
        return {
            list_id: LiveList(_parse_list(document), states[self._site, list_id])
            for list_id, document in rows
        }

    def lists_of_orders(self, order_ids: Collection[str]) -> dict[str, LiveList]:
        """Return every pick list that one of these orders has been on."""
        rows = self._select("SELECT DISTINCT list_id FROM list_lines WHERE", "order_id", order_ids)
        return self.lists([list_id for (list_id,) in rows])

    @cached_property
    def _features(self) -> Features:
        return features_of(self._connection, self._site)

    def _select(self, sql: str, key_column: str = "", keys: Keys = None) -> Sequence[_Row]:
        """Complete a query that ends with `WHERE` or `AND` with the site and keys, and run it."""
        sql += " site = :site"
        if keys is not None:
            if not keys:
                return []
            sql += f" AND {key_column} = ANY(:keys)"
        parameters = {"site": self._site, "keys": list(keys or ())}
        return self._connection.execute(statement(sql), parameters).all()

    def _order(self, row: OrderColumns) -> Order:
        """Build an order from its row. It needs what was ordered, less what is on pick lists."""
        # Shadow mode still plans the orders that the WMS has picked, to compare the two walks.
        is_unwanted = row.cancelled or (row.picked_by_wms and not self._is_shadow)
        listed, restocked_lists = _listed_lines(row)
        sku_terms = {
            sku: SkuTerms(stocked, Decimal(tolerance))
            for sku, stocked, tolerance in row.sku_terms or ()
        }
        return Order(
            row.order_id,
            row.placed_at,
            *balance([] if is_unwanted else row.lines, listed, sku_terms),
            priority=row.priority,
            due_at=row.due_at,
            carrier=row.carrier,
            partial=row.partial,
            delivery=Delivery(**row.delivery) if row.delivery else None,
            owner=row.owner or "",
            shelf_life_days=row.shelf_life_days,
            not_before=row.not_before,
            keep_stock=row.keep_stock,
            cancelled=row.cancelled or wants_nothing(row.lines),
            awaits_wms=bool(row.shadow_lines) and not row.picked_by_wms,
            released_parts=row.parts,
            restocked_parts=len(restocked_lists),
            status=_status(row),
            warned_for=row.warned_for,
        )


def _status(row: OrderColumns) -> Status:
    if row.hold_reason is None:
        return _STATUSES_WITHOUT_HOLD[row.state]
    return Status(State(row.state), HoldReason(row.hold_reason), row.hold_detail)


def _listed_lines(row: OrderColumns) -> tuple[list[ListedLine], set[str]]:
    """Return an order's lines on pick lists, and the lists whose picks have been restocked.

    A line that shadow mode has planned counts as picked, so that it is not planned again.
    """
    listed = []
    restocked_lists = set()
    for columns in row.listed_lines or ():
        line_id, sku, is_live, *amounts, lot, short_bin, is_answered, restocked_list = columns
        quantities = LineQuantities._make(map(base_units, amounts))
        if restocked_list:
            restocked_lists.add(restocked_list)
            quantities = quantities._replace(taken=_ZERO)
        line = Line(line_id, sku)
        listed.append(ListedLine(line, quantities, is_live, lot, short_bin, is_answered))
    for line_id, sku, quantity in row.shadow_lines or ():
        quantities = LineQuantities(Decimal(quantity), _ZERO, _ZERO)
        listed.append(ListedLine(Line(line_id, sku), quantities, is_live=False))
    return listed, restocked_lists


def _picker(row: _Row) -> Picker:
    name, cart, zones, status, status_at, open_request, asked_at, resumed, finished_at = row
    return Picker(
        name=name,
        cart=cart,
        zones=frozenset(zones) if zones else None,
        status=status,
        status_at=status_at,
        request=Request(open_request, asked_at, bool(resumed)) if open_request else None,
        finished_at=finished_at,
        asked_at=asked_at,
    )


def _parse_list(document: str) -> PickList:
    pick_list = _PARSED_LISTS.get(document)
    if pick_list is None:
        pick_list = PickList.model_validate_json(document)
        _PARSED_LISTS[document] = pick_list
    return pick_list

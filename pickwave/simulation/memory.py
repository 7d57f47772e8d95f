"""One site's state in memory, which stands in for Postgres in simulations.

It expects each event once, in order of time. A test checks that its snapshots equal the
database's.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from itertools import count
from typing import Any, NamedTuple

from pickwave.domain import incoming
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListRevised, ListWithdrawn, PickList
from pickwave.domain.rules import Rule
from pickwave.planner.decisions import Committed, Decisions
from pickwave.planner.state.balance import ListedLine, SkuTerms, balance, wants_nothing
from pickwave.planner.state.line_state import LineState
from pickwave.planner.state.list_state import LineQuantities, PickListState
from pickwave.planner.state.site_stock import collect_stock
from pickwave.planner.state.snapshot import (
    CLOSED_STATES,
    Line,
    LiveList,
    Order,
    Picker,
    Request,
    SkuSpec,
    Snapshot,
    State,
    Status,
)
from pickwave.simulation.memory_stock import LineKey, SkuStock

_ZERO = Decimal(0)
_WAITING = Status(State.WAITING)


class _StoredLine(NamedTuple):
    """What one line of a pick list accounts for, with the turn of the event that last said so."""

    listed: ListedLine
    turn: str | None
    short_turn: str | None
    skus: set[str]
    """The SKUs whose stock it has changed."""


@dataclass
class _StoredOrder:
    content: incoming.OrderContent
    first_placed_at: datetime
    placed_at: datetime
    ordered: list[dict[str, Any]] = field(default_factory=list)
    """The order's lines, as Postgres stores them."""
    placed_turn: str = ""
    content_turn: str = ""
    restocked_turn: str = ""
    cancelled: bool = False
    status: Status = _WAITING
    warned_for: datetime | None = None
    lines: dict[LineKey, _StoredLine] = field(default_factory=dict)


class MemorySite:
    """The store of a planning cycle, which also takes in the WMS's events."""

    def __init__(self) -> None:
        # For orders and stock only the keys are noted here; `load` fills in the values.
        self._changes = Snapshot()
        self._orders: dict[str, _StoredOrder] = {}
        self._pickers: dict[str, Picker] = {}
        self._lists: dict[str, LiveList] = {}
        self._lists_with_new_reports: dict[str, LiveList] = {}
        self._stock: dict[str, SkuStock] = defaultdict(SkuStock)
        self._sku_terms: dict[str, SkuTerms] = {}
        self._release_turns: dict[str, str] = {}  # by list id
        self._closing_turns: dict[str, str] = {}
        self._turns = (f"{number:012}" for number in count(1))

    def accept(self, event: Event[Message]) -> list[Message]:
        """Apply an event from the WMS, and return any messages that it causes at once."""
        changes = self._changes
        turn = next(self._turns)
        match data := event.data:
            case incoming.ListProgress():
                return self._apply_report(data, event.time, turn)
            case incoming.OrderContent():
                new = _StoredOrder(data, event.time, event.time)
                order = self._orders.setdefault(data.order_id, new)
                if order.cancelled:
                    order.placed_at = event.time
                    order.placed_turn = turn
                order.content = data
                order.ordered = [line.model_dump() for line in data.lines]
                order.content_turn = turn
                order.cancelled = False
                self._reopen(data.order_id)
            case incoming.OrderCancelled() if data.order_id in self._orders:
                order = self._orders[data.order_id]
                order.cancelled = True
                order.placed_at = order.first_placed_at
                if data.restocked:
                    order.restocked_turn = turn
                self._reopen(data.order_id)
            case incoming.StockMessage():
                self._stock_to_change(data.sku).accept(data, event.time, turn)
            case incoming.WorkRequested():
                request = Request(event.id, event.time, resumed=False)
                self._update_picker(data.picker, request=request, asked_at=event.time)
            case incoming.PickerStatus():
                self._update_picker(data.picker, status=data.status, status_at=event.time)
            case incoming.PickerDefined():
                self._pickers.setdefault(data.picker, Picker(data.picker, data.cart))
                zones = frozenset(data.zones) if data.zones else None
                self._update_picker(data.picker, cart=data.cart, zones=zones)
            case incoming.FloorDefined():
                changes.layout = data.layout
            case incoming.BinDefined():
                changes.bins[data.bin] = data
            case incoming.SkuDefined():
                self._define_sku(data)
            case incoming.CartDefined():
                changes.carts[data.cart] = data
            case Rule():
                changes.rules.append(data)
        return []

    def load(self, since: int | None) -> Snapshot:
        """Return what has changed since the last call. There is one reader, so that is `since`."""
        while self._lists_with_new_reports:
            _, live = self._lists_with_new_reports.popitem()
            self._store_list(live.pick_list, live.state)
        changes = self._changes
        self._changes = Snapshot(changes.site_revision + 1, whole=False)
        changes.orders = {order_id: self._open_order(order_id) for order_id in changes.orders}
        levels = ((sku, *level) for sku in changes.stock for level in self._stock[sku].levels())
        changes.stock, changes.stock_notes = collect_stock(changes.stock, levels)
        return changes

    def commit(self, decisions: Decisions, now: datetime) -> Committed:
        """Store all the decisions. No event can have come since the snapshot to make one stale."""
        messages: list[Message] = list(decisions.notices)
        for order_id, status in decisions.statuses.items():
            self._orders[order_id].status = status
            self._changes.orders[order_id] = None
        for order_id, due_at in decisions.warnings.items():
            self._orders[order_id].warned_for = due_at
            self._changes.orders[order_id] = None
        for resumption in decisions.resumptions:
            request = self._pickers[resumption.picker].request
            resumed = request._replace(resumed=True) if request else None
            self._update_picker(resumption.picker, request=resumed)
            messages.append(resumption.message)
        for change in decisions.list_changes:
            self._change_list(change.message, now)
            messages.append(change.message)
        self._changes.replenishments |= decisions.replenishments.open_by_sku
        messages += decisions.replenishments.requests
        released = [release.message for release in decisions.releases]
        for pick_list in released:
            self._release_turns[pick_list.list_id] = next(self._turns)
            self._store_list(pick_list, PickListState.of(pick_list, now))
            self._update_picker(pick_list.picker, request=None)
        return Committed([*messages, *released], decisions.statuses, released)

    def _define_sku(self, sku: incoming.SkuDefined) -> None:
        self._changes.sku_specs[sku.sku] = SkuSpec(
            *(getattr(sku, name) for name in SkuSpec._fields)
        )
        terms = SkuTerms(sku.stocked, sku.tolerance_percent)
        if terms != self._sku_terms.get(sku.sku, SkuTerms()):
            self._sku_terms[sku.sku] = terms
            self._changes.orders |= dict.fromkeys(self._orders)

    def _change_list(self, change: ListRevised | ListWithdrawn, now: datetime) -> None:
        live = self._lists[change.list_id]
        live.state.amend(change, now)
        if isinstance(change, ListRevised):
            self._store_list(change, live.state)
            return
        self._closing_turns[change.list_id] = next(self._turns)
        self._store_list(live.pick_list, live.state)
        if change.reason == "timed_out":
            self._update_picker(live.state.picker, request=None)

    def _apply_report(
        self, report: incoming.ListProgress, at: datetime, turn: str
    ) -> list[Message]:
        """Apply a picker's report, and return the count request that a short pick calls for."""
        live = self._lists[report.list_id]
        state = live.state
        former_picker = state.picker
        was_finished = state.finished_at is not None
        count_request = state.apply_report(report, at, turn)
        self._lists_with_new_reports[report.list_id] = live
        if state.finished_at and not was_finished:
            state.finished_by = self._closing_turns[state.list_id] = turn
        if state.closed_at:
            self._store_list(live.pick_list, state)
        if state.picker != former_picker:
            self._update_picker(former_picker, request=None)
        picker = self._pickers.get(state.picker or "")
        if picker and state.finished_at and not state.withdrawn_at:
            finished_at = max(state.finished_at, picker.finished_at or state.finished_at)
            self._update_picker(picker.name, finished_at=finished_at)
        return [count_request] if count_request else []

    def _store_list(self, pick_list: PickList, state: PickListState) -> None:
        """Store a list, and update the orders and the stock of each line that has changed."""
        live = LiveList(pick_list, state)
        self._lists[state.list_id] = self._changes.lists[state.list_id] = live
        for line_id, quantities in live.line_quantities.items():
            self._store_line(state, state.lines[line_id], quantities)

    def _store_line(
        self, state: PickListState, line: LineState, quantities: LineQuantities
    ) -> None:
        key = state.list_id, line.line_id
        order = self._orders[line.order_id]
        old = order.lines.get(key)
        turn = line.confirmed_by or self._closing_turns.get(state.list_id)
        listed = ListedLine(
            Line(line.order_line_id, line.sku),
            quantities,
            is_live=state.closed_at is None,
            lot=line.filling_lot() if line.is_itemised else line.lot,
            short_bin=line.bin if line.short else None,
        )
        if old and (old.listed, old.turn) == (listed, turn) and not line.is_itemised:
            return
        held = _held(quantities) - (_held(old.listed.quantities) if old else _ZERO)
        self._stock_to_change(line.sku).hold((line.bin, line.lot, line.owner, line.container), held)
        effects = state.stock_effects(line, quantities)
        skus = {effect.place.sku for effect in effects} | (old.skus if old else set())
        for sku in skus:
            of_sku = [effect for effect in effects if effect.place.sku == sku]
            self._stock_to_change(sku).set_effects(key, line.owner, of_sku)
        short = line.standing_short()
        order.lines[key] = _StoredLine(listed, turn, short.event if short else None, skus)
        if old is None or (old.listed, old.turn) != (listed, turn):
            self._reopen(line.order_id)

    def _stock_to_change(self, sku: str) -> SkuStock:
        """Return a SKU's stock, and mark it as changed."""
        self._changes.stock[sku] = {}
        return self._stock[sku]

    def _update_picker(self, name: str | None, **fields: object) -> None:
        """Change a picker's fields. A name that is not a known picker's is ignored."""
        if name in self._pickers:
            changed = replace(self._pickers[name], **fields)  # type: ignore[arg-type]
            self._pickers[name] = self._changes.pickers[name] = changed

    def _reopen(self, order_id: str) -> None:
        """Mark an order as changed, so that the planner looks at it even if it was closed."""
        self._changes.orders[order_id] = None
        if self._orders[order_id].status.state in CLOSED_STATES:
            self._orders[order_id].status = _WAITING

    def _is_restocked(self, order: _StoredOrder, list_id: str, turn: str | None) -> bool:
        """Return whether a line was picked before the restock, or on a list that it interrupted."""
        if turn is None or not order.restocked_turn:
            return False
        closed = self._closing_turns.get(list_id)
        ended_in_time = closed is not None and (order.cancelled or closed < order.placed_turn)
        was_interrupted = self._release_turns[list_id] < order.restocked_turn and ended_in_time
        return turn < order.restocked_turn or was_interrupted

    def _open_order(self, order_id: str) -> Order | None:
        """Return an order as the planner sees it, or None if it is closed."""
        order = self._orders[order_id]
        if order.status.state in CLOSED_STATES:
            return None
        content = order.content
        listed = []
        restocked_lists = set()
        for (list_id, _), (line, turn, short_turn, _) in order.lines.items():
            if self._is_restocked(order, list_id, turn):
                restocked_lists.add(list_id)
                line = line._replace(quantities=line.quantities._replace(taken=_ZERO))
            if short_turn and short_turn < order.content_turn:
                line = line._replace(is_short_answered=True)
            listed.append(line)
        return Order(
            order_id,
            order.placed_at,
            *balance([] if order.cancelled else order.ordered, listed, self._sku_terms),
            priority=content.priority,
            due_at=content.due_at,
            carrier=content.carrier,
            partial=content.partial,
            delivery=content.delivery,
            owner=content.owner or "",
            shelf_life_days=content.shelf_life_days,
            not_before=content.not_before,
            keep_stock=content.keep_stock,
            cancelled=order.cancelled or wants_nothing(order.ordered),
            released_parts=len({list_id for list_id, _ in order.lines}),
            restocked_parts=len(restocked_lists),
            status=order.status,
            warned_for=order.warned_for,
        )


def _held(quantities: LineQuantities) -> Decimal:
    """Return how much of its bin's stock a list line may still take."""
    return quantities.promised + quantities.doubtful

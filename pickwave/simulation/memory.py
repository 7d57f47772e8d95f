"""One site's state in memory, which stands in for Postgres in simulations.

It expects each event once, in order of time. A test checks that its snapshots equal the
database's.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain import incoming
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListRevised, ListWithdrawn, PickList
from pickwave.domain.rules import Rule
from pickwave.planner.decisions import Committed, Decisions
from pickwave.planner.state.list_state import LineQuantities, LineState, PickListState
from pickwave.planner.state.snapshot import (
    CLOSED_STATES,
    BinLot,
    Line,
    LiveList,
    Order,
    Picker,
    Request,
    SkuSpec,
    Snapshot,
    State,
    Status,
    balance,
)

_ZERO = Decimal(0)
_WAITING = Status(State.WAITING)

_LineKey = tuple[str, int]  # a list's id, and the id of a line on it


class _ListedLine(NamedTuple):
    """What one line of a pick list accounts for, of its order."""

    order_line: Line
    quantities: LineQuantities
    is_live: bool


@dataclass
class _StoredOrder:
    content: incoming.OrderContent
    placed_at: datetime
    cancelled: bool = False
    status: Status = _WAITING
    warned_for: datetime | None = None
    listed: dict[_LineKey, _ListedLine] = field(default_factory=dict)


@dataclass
class _LotStock:
    """The stock of one lot of a SKU in one bin."""

    counted: Decimal = _ZERO
    """The last level, with the adjustments since."""
    picked: dict[_LineKey, Decimal] = field(default_factory=dict)
    """What each list line has taken since that level."""
    held: Decimal = _ZERO
    """What released lists may still take."""

    def set_level(self, quantity: Decimal) -> None:
        self.counted = quantity
        self.picked = {}


class MemorySite:
    """The store of a planning cycle, which also takes in the WMS's events."""

    def __init__(self) -> None:
        # For orders and stock only the keys are noted here; `load` fills in the values.
        self._changes = Snapshot()
        self._orders: dict[str, _StoredOrder] = {}
        self._pickers: dict[str, Picker] = {}
        self._lists: dict[str, LiveList] = {}
        self._lists_with_new_reports: dict[str, LiveList] = {}
        self._stock: dict[str, dict[tuple[str, str], _LotStock]] = defaultdict(dict)
        self._expiry: dict[tuple[str, str], date] = {}

    def accept(self, event: Event[Message]) -> list[Message]:
        """Apply an event from the WMS, and return any messages that it causes at once."""
        changes = self._changes
        match data := event.data:
            case incoming.ListProgress():
                return self._apply_report(data, event)
            case incoming.OrderContent():
                order = self._orders.setdefault(data.order_id, _StoredOrder(data, event.time))
                order.content = data
                order.cancelled = False
                self._reopen(data.order_id)
            case incoming.OrderCancelled() if data.order_id in self._orders:
                self._orders[data.order_id].cancelled = True
                self._reopen(data.order_id)
            case incoming.StockLevel():
                self._note_expiry(data)
                self._stock_to_change(data).set_level(data.quantity * data.pack_size)
            case incoming.StockAdjusted():
                self._note_expiry(data)
                self._stock_to_change(data).counted += data.change * data.pack_size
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
                spec = SkuSpec(data.weight_kg, data.volume_l, data.precedence)
                changes.sku_specs[data.sku] = spec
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
        changes.stock = {sku: self._available(sku) for sku in changes.stock}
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
        released = [release.message for release in decisions.releases]
        for pick_list in released:
            self._store_list(pick_list, PickListState.of(pick_list, now))
            self._update_picker(pick_list.picker, request=None)
        return Committed([*messages, *released], decisions.statuses, released)

    def _change_list(self, change: ListRevised | ListWithdrawn, now: datetime) -> None:
        live = self._lists[change.list_id]
        live.state.amend(change, now)
        if isinstance(change, ListRevised):
            self._store_list(change, live.state)
            return
        self._store_list(live.pick_list, live.state)
        if change.reason == "timed_out":
            self._update_picker(live.state.picker, request=None)

    def _apply_report(self, report: incoming.ListProgress, event: Event[Message]) -> list[Message]:
        """Apply a picker's report, and return the count request that a short pick calls for."""
        live = self._lists[report.list_id]
        state = live.state
        count_request = state.apply_report(report, event.time, event.id)
        self._lists_with_new_reports[report.list_id] = live
        if isinstance(report, incoming.ListFinished):
            self._store_list(live.pick_list, state)
        if isinstance(report, incoming.LineConfirmation):
            stock = self._stock_to_change(state.lines[report.line_id])
            stock.picked[report.list_id, report.line_id] = report.quantity
            if isinstance(report, incoming.LineShort):
                stock.set_level(_ZERO)
        picker = self._pickers.get(state.picker or "")
        if picker and state.finished_at and not state.withdrawn_at:
            finished_at = max(state.finished_at, picker.finished_at or state.finished_at)
            self._update_picker(picker.name, finished_at=finished_at)
        return [count_request] if count_request else []

    def _store_list(self, pick_list: PickList, state: PickListState) -> None:
        """Store a list, and update the orders and the stock of each line that has changed."""
        live = LiveList(pick_list, state)
        self._lists[state.list_id] = self._changes.lists[state.list_id] = live
        is_live = state.closed_at is None
        for line_id, quantities in live.line_quantities.items():
            line = state.lines[line_id]
            key = state.list_id, line_id
            listed = self._orders[line.order_id].listed
            old = listed.get(key)
            if old and old.quantities == quantities and old.is_live == is_live:
                continue
            listed[key] = _ListedLine(Line(line.order_line_id, line.sku), quantities, is_live)
            stock = self._stock_to_change(line)
            held_before = _held(old.quantities) if old else _ZERO
            stock.held += _held(quantities) - held_before
            if line.confirmed is None:
                stock.picked[key] = quantities.taken
            self._reopen(line.order_id)

    def _stock_to_change(self, where: LineState | incoming.StockMessage) -> _LotStock:
        """Return the stock of a lot in a bin, and mark its SKU as changed."""
        self._changes.stock[where.sku] = {}
        return self._stock[where.sku].setdefault((where.bin, where.lot), _LotStock())

    def _note_expiry(self, message: incoming.StockMessage) -> None:
        if message.expires_on:
            self._expiry[message.sku, message.lot] = message.expires_on

    def _available(self, sku: str) -> dict[BinLot, Decimal]:
        """Return how much of a SKU each bin and lot has that no list holds."""
        available = {}
        for (bin_, lot), stock in self._stock[sku].items():
            on_hand = stock.counted - sum(stock.picked.values())
            if on_hand > 0 or stock.held:
                available[BinLot(bin_, lot, self._expiry.get((sku, lot)))] = on_hand - stock.held
        return available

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

    def _open_order(self, order_id: str) -> Order | None:
        """Return an order as the planner sees it, or None if it is closed."""
        order = self._orders[order_id]
        if order.status.state in CLOSED_STATES:
            return None
        content = order.content
        lines = () if order.cancelled else content.lines
        ordered = ((Line(line.line_id, line.sku), line.quantity, line.pack_size) for line in lines)
        return Order(
            order_id,
            order.placed_at,
            *balance(ordered, order.listed.values()),
            priority=content.priority,
            due_at=content.due_at,
            carrier=content.carrier,
            partial=content.partial,
            delivery=content.delivery,
            cancelled=order.cancelled,
            released_parts=len({list_id for list_id, _ in order.listed}),
            status=order.status,
            warned_for=order.warned_for,
        )


def _held(quantities: LineQuantities) -> Decimal:
    """Return how much of its bin's stock a list line may still take."""
    return quantities.promised + quantities.doubtful

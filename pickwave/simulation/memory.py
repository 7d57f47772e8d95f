"""One site's store without Postgres, for events that come once each, in the order of time.

A test holds its snapshots equal to the database's.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal

from pickwave.domain import incoming
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListRevised, PickList
from pickwave.domain.rules import Rule
from pickwave.planner.decisions import Committed, Decisions
from pickwave.planner.state.list_state import LineQuantities, LineState, PickListState
from pickwave.planner.state.snapshot import (
    CLOSED,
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
_NOTHING = LineQuantities(_ZERO, _ZERO, _ZERO)
_WAITING = Status(State.WAITING)


@dataclass
class _Booked:
    content: incoming.OrderContent
    placed_at: datetime
    cancelled: bool = False
    status: Status = _WAITING
    warned_for: datetime | None = None
    listed: dict[tuple[str, int], tuple[Line, LineQuantities, bool]] = field(default_factory=dict)


@dataclass
class _Shelf:
    """One lot of a SKU in one bin."""

    counted: Decimal = _ZERO
    """The last level, with the adjustments since."""
    picked: dict[tuple[str, int], Decimal] = field(default_factory=dict)
    """By the lines that were reported since."""
    held: Decimal = _ZERO


class MemorySite:
    def __init__(self) -> None:
        self._news = Snapshot()
        self._orders: dict[str, _Booked] = {}
        self._pickers: dict[str, Picker] = {}
        self._lists: dict[str, LiveList] = {}
        self._shelves: dict[str, dict[tuple[str, str], _Shelf]] = defaultdict(dict)
        self._reported: dict[str, LiveList] = {}
        self._expiry: dict[tuple[str, str], date] = {}

    def accept(self, event: Event[Message]) -> list[Message]:
        """Returns what the event itself causes to be published."""
        news = self._news
        match data := event.data:
            case incoming.ListProgress():
                return self._report(data, event)
            case incoming.OrderContent():
                booked = self._orders.setdefault(data.order_id, _Booked(data, event.time))
                booked.content, booked.cancelled = data, False
                self._reopen(data.order_id)
            case incoming.OrderCancelled() if data.order_id in self._orders:
                self._orders[data.order_id].cancelled = True
                self._reopen(data.order_id)
            case incoming.StockLevel():
                self._count(self._dated(data), data.quantity * data.pack_size)
            case incoming.StockAdjusted():
                self._dated(data).counted += data.change * data.pack_size
            case incoming.WorkRequested():
                self._change(
                    data.picker, request=Request(event.id, event.time, False), asked_at=event.time
                )
            case incoming.PickerStatus():
                self._change(data.picker, status=data.status, status_at=event.time)
            case incoming.PickerDefined():
                self._pickers.setdefault(data.picker, Picker(data.picker, data.cart))
                self._change(
                    data.picker, cart=data.cart, zones=data.zones and frozenset(data.zones)
                )
            case incoming.FloorDefined():
                news.layout = data.layout
            case incoming.BinDefined():
                news.bins[data.bin] = data
            case incoming.SkuDefined():
                news.sku_specs[data.sku] = SkuSpec(data.weight_kg, data.volume_l, data.precedence)
            case incoming.CartDefined():
                news.carts[data.cart] = data
            case Rule():
                news.rules.append(data)
        return []

    def load(self, since: int | None) -> Snapshot:
        """Return what has changed since the last call. There is one reader, so that is `since`."""
        while self._reported:
            _, live = self._reported.popitem()
            self._store(live.pick_list, live.state)
        news, self._news = self._news, Snapshot(self._news.revision + 1, whole=False)
        news.orders = {order_id: self._order(order_id) for order_id in news.orders}
        news.stock = {sku: self._available(sku) for sku in news.stock}
        return news

    def commit(self, decisions: Decisions, now: datetime) -> Committed:
        """Nothing can have happened since the snapshot, so nothing is checked again."""
        for order_id, status in decisions.statuses.items():
            self._orders[order_id].status, self._news.orders[order_id] = status, None
        for order_id, due_at in decisions.warnings.items():
            self._orders[order_id].warned_for, self._news.orders[order_id] = due_at, None
        for _, name, _ in decisions.resumptions:
            request = self._pickers[name].request
            self._change(name, request=request and request._replace(resumed=True))
        for change, _ in decisions.list_changes:
            live = self._lists[change.list_id]
            live.state.amend(change, now)
            self._store(change if isinstance(change, ListRevised) else live.pick_list, live.state)
            if not isinstance(change, ListRevised) and change.reason == "timed_out":
                self._change(live.state.picker, request=None)
        for pick_list, _, _ in decisions.releases:
            self._store(pick_list, PickListState.of(pick_list, now))
            self._change(pick_list.picker, request=None)
        groups = decisions.resumptions, decisions.list_changes, decisions.releases
        messages = [decision.message for group in groups for decision in group]
        released = [release.message for release in decisions.releases]
        return Committed([*decisions.notices, *messages], decisions.statuses, released)

    def _report(self, report: incoming.ListProgress, event: Event[Message]) -> list[Message]:
        live = self._lists[report.list_id]
        count = live.state.apply_report(report, event.time, event.id)
        self._reported[report.list_id] = live
        if isinstance(report, incoming.ListFinished):
            self._store(live.pick_list, live.state)
        if isinstance(report, incoming.LineConfirmation):
            shelf = self._shelf(live.state.lines[report.line_id])
            shelf.picked[report.list_id, report.line_id] = report.quantity
            if isinstance(report, incoming.LineShort):
                self._count(shelf, _ZERO)
        if (
            (picker := self._pickers.get(live.state.picker or ""))
            and live.state.finished_at
            and not live.state.withdrawn_at
        ):
            last = max(live.state.finished_at, picker.finished_at or live.state.finished_at)
            self._change(picker.name, finished_at=last)
        return [count] if count else []

    def _store(self, pick_list: PickList, walk: PickListState) -> None:
        live = self._lists[walk.list_id] = self._news.lists[walk.list_id] = LiveList(
            pick_list, walk
        )
        is_live = walk.closed_at is None
        for line_id, share in live.line_quantities.items():
            claim = walk.lines[line_id]
            listed = self._orders[claim.order_id].listed
            _, old, was_live = listed.get((walk.list_id, line_id), (None, _NOTHING, None))
            if share != old or is_live != was_live:
                listed[walk.list_id, line_id] = Line(claim.order_line_id, claim.sku), share, is_live
                shelf = self._shelf(claim)
                shelf.held += sum(share[1:]) - sum(old[1:])
                if claim.confirmed is None:
                    shelf.picked[walk.list_id, line_id] = share.taken
                self._reopen(claim.order_id)

    def _shelf(self, of: LineState | incoming.StockMessage) -> _Shelf:
        self._news.stock[of.sku] = {}
        return self._shelves[of.sku].setdefault((of.bin, of.lot), _Shelf())

    def _dated(self, data: incoming.StockMessage) -> _Shelf:
        if data.expires_on:
            self._expiry[data.sku, data.lot] = data.expires_on
        return self._shelf(data)

    def _count(self, shelf: _Shelf, quantity: Decimal) -> None:
        shelf.counted, shelf.picked = quantity, {}

    def _available(self, sku: str) -> dict[BinLot, Decimal]:
        return {
            BinLot(bin_, lot, self._expiry.get((sku, lot))): there - shelf.held
            for (bin_, lot), shelf in self._shelves[sku].items()
            if (there := shelf.counted - sum(shelf.picked.values())) > 0 or shelf.held
        }

    def _change(self, name: str | None, **changes: object) -> None:
        if name in self._pickers:
            changed = replace(self._pickers[name], **changes)  # type: ignore[arg-type]
            self._pickers[name] = self._news.pickers[name] = changed

    def _reopen(self, order_id: str) -> None:
        self._news.orders[order_id] = None
        if self._orders[order_id].status.state in CLOSED:
            self._orders[order_id].status = _WAITING

    def _order(self, order_id: str) -> Order | None:
        booked = self._orders[order_id]
        if booked.status.state in CLOSED:
            return None
        content = booked.content
        lines = () if booked.cancelled else content.lines
        return Order(
            order_id,
            booked.placed_at,
            *balance(
                ((Line(x.line_id, x.sku), x.quantity, x.pack_size) for x in lines),
                booked.listed.values(),
            ),
            priority=content.priority,
            due_at=content.due_at,
            carrier=content.carrier,
            partial=content.partial,
            delivery=content.delivery,
            cancelled=booked.cancelled,
            parts=len({list_id for list_id, _ in booked.listed}),
            status=booked.status,
            warned_for=booked.warned_for,
        )

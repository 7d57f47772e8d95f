"""A site as the events describe it.

An event takes a while to reach the service, so each question is asked with a time, `known_by_s`.
The service must have known what was sent by then, and it may have known what was sent later.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from datetime import datetime
from decimal import Decimal
from typing import Any

from pickwave.domain import incoming, rules, slotting
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListLine
from pickwave.domain.values import EARLIEST
from pickwave.simulation.audit.lists import ListedLine, ListHistory, Quantities, StockKey, add_up
from pickwave.simulation.audit.record import RecordedEvent

_ZERO = Decimal(0)


class Ledger:
    """All that the WMS has said about one site, and all that the service has released there."""

    def __init__(self) -> None:
        self.now = EARLIEST
        self.orders: dict[str, list[RecordedEvent]] = defaultdict(list)
        """Every version of each order."""
        self.held: set[str] = set()
        self.picked_by_wms: set[str] = set()
        """The orders that the WMS picked on tours of its own."""
        self.parts: dict[str, int] = defaultdict(int)
        """How many parts of each order have been released."""
        self.lists: dict[str, ListHistory] = {}
        self.lines_of_order: dict[str, list[ListedLine]] = defaultdict(list)
        self.lines_at: dict[StockKey, list[ListedLine]] = defaultdict(list)
        self.moves: dict[str, slotting.ReleasedMove] = {}
        self.moving: dict[str, tuple[str, str]] = {}
        """For each move that is out, its SKU and the bin that it leaves."""
        self._facts: dict[tuple[str, Hashable], list[RecordedEvent]] = defaultdict(list)

    def apply(self, seen: RecordedEvent) -> None:
        """Take in an event from the WMS."""
        match data := seen.event.data:
            case incoming.OrderContent():
                self.orders[data.order_id].append(seen)
            case incoming.OrderCancelled():
                self._facts["cancel", data.order_id].append(seen)
            case incoming.FloorDefined():
                self._facts["floor", ""].append(seen)
            case incoming.SkuDefined():
                self._facts["sku", data.sku].append(seen)
            case incoming.CartDefined():
                self._facts["cart", data.cart].append(seen)
            case incoming.BinDefined():
                self._facts["bin", data.bin].append(seen)
            case incoming.PickerDefined():
                self._facts["picker", data.picker].append(seen)
            case incoming.StockMessage():
                kind = "level" if isinstance(data, incoming.StockLevel) else "change"
                self._facts[kind, StockKey(data.sku, data.bin, data.lot)].append(seen)
                if data.expires_on:
                    self._facts["expiry", (data.sku, data.lot)].append(seen)
            case slotting.MoveReport() if data.move_id in self.moves:
                self._apply_move_report(seen, data)
            case incoming.TourWalked():
                self.picked_by_wms.update(pick.order_id for pick in data.picks)
            case rules.ZoneDefined():
                self._facts["zone", data.zone].append(seen)
            case rules.BinBlocked():
                self._facts["block", (None, data.bin, None)].append(seen)
            case rules.StockBlocked():
                self._facts["block", (data.sku, data.bin, data.lot)].append(seen)
            case incoming.ListProgress() if data.list_id in self.lists:
                self._apply_list_report(seen, data, self.lists[data.list_id])

    def add_line(self, history: ListHistory, bin_: str, line: ListLine) -> None:
        """Take in a line that is new on a list."""
        listed = ListedLine(line, StockKey(line.sku, bin_, line.lot), line.quantity)
        history.lines[line.line_id] = listed
        self.lines_of_order[line.order_id].append(listed)
        self.lines_at[listed.stock].append(listed)

    def fact_versions(self, kind: str, key: Hashable, known_by_s: float) -> list[Any]:
        """Return the versions of a fact that the service may have gone by."""
        history = self._facts.get((kind, key), [])
        return [seen.event.data for seen in _not_yet_replaced(history, known_by_s)]

    def is_certain(
        self, kind: str, key: Hashable, known_by_s: float, test: Callable[[Any], object]
    ) -> bool:
        """Return whether the service must have known a fact, and every version passes `test`."""
        is_known = any(seen.at_s <= known_by_s for seen in self._facts.get((kind, key), ()))
        return is_known and all(map(test, self.fact_versions(kind, key, known_by_s)))

    def order_versions(self, order_id: str, known_by_s: float) -> list[Quantities]:
        """Return the quantities of each version of an order that the service may have gone by."""
        cancellations = [
            seen.event for seen in self._facts["cancel", order_id] if seen.at_s <= known_by_s
        ]
        versions = []
        for _, event in _not_yet_replaced(self.orders.get(order_id, []), known_by_s):
            if any(_cancels(cancellation, event) for cancellation in cancellations):
                continue
            order: Any = event.data
            versions.append(
                {(line.line_id, line.sku): line.quantity * line.pack_size for line in order.lines}
            )
        return versions

    def deliveries(self, order_id: str) -> set[object]:
        """Return the deliveries that any version of an order has named."""
        orders: list[Any] = [seen.event.data for seen in self.orders.get(order_id, ())]
        return {order.delivery for order in orders}

    def committed(self, order_id: str) -> Quantities:
        """Return how much of an order its lists have picked or still ask for."""
        return add_up((listed.line, listed.committed()) for listed in self.lines_of_order[order_id])

    def accounted_for(self, order_id: str) -> Quantities:
        """Return the same, with what was picked beyond a list or by an older revision of it."""
        return add_up(
            (listed.line, max(listed.committed(), listed.picked or _ZERO))
            for listed in self.lines_of_order[order_id]
        )

    def most_left(self, stock: StockKey, known_by_s: float) -> Decimal:
        """Return the most that the service could believe is left, after all released lines."""
        history = self._facts["level", stock]
        levels = [
            (seen.event.time, _level(seen.event.data))
            for seen in _not_yet_replaced(history, known_by_s)
        ]
        if not any(seen.at_s <= known_by_s for seen in history):
            levels.append((EARLIEST, _ZERO))
        return max(
            quantity
            + self._most_added_since(stock, counted_at, known_by_s)
            - sum(listed.committed_since(counted_at) for listed in self.lines_at[stock])
            for counted_at, quantity in levels
        )

    def _most_added_since(
        self, stock: StockKey, counted_at: datetime, known_by_s: float
    ) -> Decimal:
        """Add up the later adjustments, leaving out decreases that may not have been known."""
        total = _ZERO
        for at_s, event in self._facts["change", stock]:
            adjustment: Any = event.data
            if event.time > counted_at and (adjustment.change > 0 or at_s <= known_by_s):
                total += adjustment.change * adjustment.pack_size
        return total

    def _apply_move_report(self, seen: RecordedEvent, report: slotting.MoveReport) -> None:
        """End a move. One that was made counts as an adjustment of each of its two bins."""
        self.moving.pop(report.move_id, None)
        if not isinstance(report, slotting.MoveDone):
            return
        move = self.moves.pop(report.move_id)
        for moved in report.lots or move.lots:
            for bin_, change in (move.from_bin, -moved.quantity), (move.to_bin, moved.quantity):
                adjustment = incoming.StockAdjusted(
                    site=report.site, sku=move.sku, bin=bin_, lot=moved.lot, change=change
                )
                self.apply(
                    RecordedEvent(seen.at_s, seen.event.model_copy(update={"data": adjustment}))
                )

    def _apply_list_report(
        self, seen: RecordedEvent, report: incoming.ListProgress, history: ListHistory
    ) -> None:
        if history.started_s is None or seen.at_s < history.started_s:
            history.started_s = seen.at_s
        history.reported_revision = max(history.reported_revision, report.revision or 0)
        at = seen.event.time
        if isinstance(report, incoming.LineConfirmation) and report.line_id in history.lines:
            listed = history.lines[report.line_id]
            if listed.reported_s is None or at >= listed.picked_at:
                listed.picked = report.quantity
                listed.picked_at = at
                listed.reported_s = seen.at_s
            if isinstance(report, incoming.LineShort):
                listed.is_open = False
                self._facts["level", listed.stock].append(seen)
        elif isinstance(report, incoming.ListFinished):
            history.is_live = False
            # Finishing a list confirms every line that the picker saw and did not leave out.
            quantities_seen = history.quantities_seen()
            for line_id, listed in history.lines.items():
                listed.is_open = False
                if listed.picked is None and line_id not in report.unpicked_line_ids:
                    listed.picked = quantities_seen.get(line_id)
                    listed.picked_at = at


def _not_yet_replaced(history: list[RecordedEvent], known_by_s: float) -> list[RecordedEvent]:
    """Return the versions that were not replaced by anything sent by `known_by_s`."""

    def rank(seen: RecordedEvent) -> tuple[int, datetime]:
        return _version(seen.event.data), seen.event.time

    known = (rank(seen) for seen in history if seen.at_s <= known_by_s)
    latest_known = max(known, default=(0, EARLIEST))
    return [seen for seen in history if rank(seen) >= latest_known]


def _cancels(cancellation: Event[Message], order: Event[Message]) -> bool:
    """Return whether a cancellation ends this version of an order, by version or else by time."""
    if version := _version(cancellation.data):
        return version >= _version(order.data)
    return cancellation.time >= order.time


def _version(data: object) -> int:
    return getattr(data, "version", 0)


def _level(data: object) -> Decimal:
    """Return the units that a stock level gives. A short pick counts as a level of zero."""
    if isinstance(data, incoming.StockLevel):
        return data.quantity * data.pack_size
    return _ZERO

"""A site as the events describe it.

An event takes a while to reach the service, so each question is asked with a `horizon`:
what was sent before it, the service must have known; what was sent after, it may have.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from pickwave.domain import incoming
from pickwave.domain.outgoing import ListLine, PickList
from pickwave.domain.values import EARLIEST
from pickwave.simulation.audit.record import Seen

Content = dict[tuple[str, str], Decimal]  # quantities by order line and SKU
Place = tuple[str, str, str]  # SKU, bin, lot
_ZERO = Decimal(0)


@dataclass
class Claim:
    """A line of a released list."""

    line: ListLine
    place: Place
    quantity: Decimal
    is_open: bool = True
    picked: Decimal | None = None
    picked_at: datetime = EARLIEST
    reported_s: float | None = None

    def covers(self) -> Decimal:
        return self.quantity if self.is_open else min(self.picked or _ZERO, self.quantity)

    def holds_since(self, counted_at: datetime) -> Decimal:
        reflected = self.picked if self.picked and self.picked_at <= counted_at else _ZERO
        return max(self.covers() - reflected, _ZERO)


@dataclass
class ListState:
    current: PickList
    claims: dict[int, Claim] = field(default_factory=dict)
    is_live: bool = True
    started_s: float | None = None


class Ledger:
    def __init__(self) -> None:
        self.lists: dict[str, ListState] = {}
        self.held: set[str] = set()
        self.parts: dict[str, int] = defaultdict(int)
        self.claims_of_order: dict[str, list[Claim]] = defaultdict(list)
        self.claims_at: dict[Place, list[Claim]] = defaultdict(list)
        self.orders: dict[str, list[Seen]] = defaultdict(list)
        self._facts: dict[tuple[str, Hashable], list[Seen]] = defaultdict(list)

    def note(self, seen: Seen) -> None:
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
            case incoming.StockLevel():
                self._facts["level", (data.sku, data.bin, data.lot)].append(seen)
            case incoming.StockAdjusted():
                self._facts["change", (data.sku, data.bin, data.lot)].append(seen)
            case incoming.ListProgress() if data.list_id in self.lists:
                self._note_progress(seen, data, self.lists[data.list_id])

    def claim(self, state: ListState, bin_: str, line: ListLine) -> None:
        claim = state.claims[line.line_id] = Claim(line, (line.sku, bin_, line.lot), line.quantity)
        self.claims_of_order[line.order_id].append(claim)
        self.claims_at[claim.place].append(claim)

    def definitions(self, kind: str, key: str, horizon: float) -> list[Any]:
        """The versions of a floor, SKU or cart that the service may have gone by."""
        return [seen.event.data for seen in _in_force(self._facts[kind, key], horizon)]

    def contents(self, order_id: str, horizon: float) -> list[Content]:
        """The versions of an order that the service may have gone by."""
        cancels = [s.event for s in self._facts["cancel", order_id] if s.at_s <= horizon]
        contents = []
        for _, event in _in_force(self.orders.get(order_id, []), horizon):
            order: Any = event.data
            if not any(
                _version(c.data) >= order.version if _version(c.data) else c.time >= event.time
                for c in cancels
            ):
                contents.append({(line.line_id, line.sku): line.quantity for line in order.lines})
        return contents

    def covered(self, order_id: str) -> Content:
        return add_up((claim.line, claim.covers()) for claim in self.claims_of_order[order_id])

    def most_left(self, place: Place, horizon: float) -> Decimal:
        """The most that the service could think is left after all claims."""
        levels = self._facts["level", place]
        counts = [(s.event.time, _level(s.event.data)) for s in _in_force(levels, horizon)]
        if not any(seen.at_s <= horizon for seen in levels):
            counts.append((EARLIEST, _ZERO))
        changes: list[tuple[float, Any]] = list(self._facts["change", place])
        return max(
            quantity
            + sum(
                event.data.change
                for at_s, event in changes
                if event.time > at and (event.data.change > 0 or at_s <= horizon)
            )
            - sum(claim.holds_since(at) for claim in self.claims_at[place])
            for at, quantity in counts
        )

    def _note_progress(self, seen: Seen, data: incoming.ListProgress, state: ListState) -> None:
        state.started_s = min(seen.at_s, seen.at_s if state.started_s is None else state.started_s)
        at = seen.event.time
        if isinstance(data, incoming.LineConfirmation) and data.line_id in state.claims:
            claim = state.claims[data.line_id]
            if claim.reported_s is None or at >= claim.picked_at:
                claim.picked, claim.picked_at, claim.reported_s = data.quantity, at, seen.at_s
            if isinstance(data, incoming.LineShort):
                claim.is_open = False
                self._facts["level", claim.place].append(seen)
        elif isinstance(data, incoming.ListFinished):
            state.is_live = False
            for line_id, claim in state.claims.items():
                claim.is_open = False
                if claim.picked is None and line_id not in data.unpicked_line_ids:
                    claim.picked, claim.picked_at = claim.quantity, at


def add_up(lines: Iterable[tuple[ListLine, Decimal]]) -> Content:
    total: Content = defaultdict(Decimal)
    for line, quantity in lines:
        total[line.order_line_id, line.sku] += quantity
    return total


def _in_force(history: list[Seen], horizon: float) -> list[Seen]:
    """Those that nothing sent before the horizon had replaced."""

    def stamp(seen: Seen) -> tuple[int, datetime]:
        return _version(seen.event.data), seen.event.time

    known = max((stamp(s) for s in history if s.at_s <= horizon), default=(0, EARLIEST))
    return [seen for seen in history if stamp(seen) >= known]


def _version(data: object) -> int:
    return getattr(data, "version", 0)


def _level(data: object) -> Decimal:
    """A short pick leaves nothing."""
    return data.quantity if isinstance(data, incoming.StockLevel) else _ZERO

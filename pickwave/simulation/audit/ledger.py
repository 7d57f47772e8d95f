"""A site as the events describe it.

An event takes a while to reach the service, so each question is asked with a `horizon`:
what was sent before it, the service must have known; what was sent after, it may have.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from pickwave.domain import incoming, rules, slotting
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
        """What the service must reckon with, whatever reports are still on their way."""
        return self.quantity if self.is_open else min(self.picked or _ZERO, self.quantity)

    def holds_since(self, counted_at: datetime) -> Decimal:
        reflected = self.picked if self.picked and self.picked_at <= counted_at else _ZERO
        return max(self.covers() - reflected, _ZERO)


@dataclass
class ListState:
    revisions: list[PickList]
    claims: dict[int, Claim] = field(default_factory=dict)
    is_live: bool = True
    started_s: float | None = None
    taken_with: int = 1
    """The revision that was out when a picker took the list."""
    reported: int = 0
    """The highest revision that a report has named."""

    @property
    def current(self) -> PickList:
        return self.revisions[-1]

    def as_seen(self) -> dict[int, Decimal]:
        """The lines of the latest revision that the picker is known to have had."""
        seen = min(self.reported or self.taken_with, len(self.revisions))
        known: set[int] = set()
        for revision in self.revisions:
            fresh = {line.line_id for _, line in revision.lines()} - known
            if any(self.claims[line_id].picked is not None for line_id in fresh):
                seen = max(seen, revision.revision)
            known |= fresh
        return {line.line_id: line.quantity for _, line in self.revisions[seen - 1].lines()}


class Ledger:
    def __init__(self) -> None:
        self.lists: dict[str, ListState] = {}
        self.now = EARLIEST
        self.held: set[str] = set()
        self.moves: dict[str, slotting.ReleasedMove] = {}
        self.moving: dict[str, tuple[str, str]] = {}
        """For each move that is out, its SKU and the bin that it leaves."""
        self.walked_by_wms: set[str] = set()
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
            case incoming.BinDefined():
                self._facts["bin", data.bin].append(seen)
            case incoming.PickerDefined():
                self._facts["picker", data.picker].append(seen)
            case incoming.StockMessage():
                kind = "level" if isinstance(data, incoming.StockLevel) else "change"
                self._facts[kind, (data.sku, data.bin, data.lot)].append(seen)
                if data.expires_on:
                    self._facts["expiry", (data.sku, data.lot)].append(seen)
            case slotting.MoveReport() if data.move_id in self.moves:
                self._note_move(seen, data)
            case incoming.TourWalked():
                self.walked_by_wms.update(pick.order_id for pick in data.picks)
            case rules.ZoneDefined():
                self._facts["zone", data.zone].append(seen)
            case rules.BinBlocked():
                self._facts["block", (None, data.bin, None)].append(seen)
            case rules.StockBlocked():
                self._facts["block", (data.sku, data.bin, data.lot)].append(seen)
            case incoming.ListProgress() if data.list_id in self.lists:
                self._note_progress(seen, data, self.lists[data.list_id])

    def claim(self, state: ListState, bin_: str, line: ListLine) -> None:
        claim = state.claims[line.line_id] = Claim(line, (line.sku, bin_, line.lot), line.quantity)
        self.claims_of_order[line.order_id].append(claim)
        self.claims_at[claim.place].append(claim)

    def definitions(self, kind: str, key: Hashable, horizon: float) -> list[Any]:
        """The versions of a fact that the service may have gone by."""
        return [seen.event.data for seen in _in_force(self._facts.get((kind, key), []), horizon)]

    def surely(self, kind: str, key: Hashable, horizon: float, test: Callable[[Any], Any]) -> bool:
        """Whether the service must have known the fact, and every version passes the test."""
        is_known = any(seen.at_s <= horizon for seen in self._facts.get((kind, key), ()))
        return is_known and all(map(test, self.definitions(kind, key, horizon)))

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
                contents.append({(x.line_id, x.sku): x.quantity * x.pack_size for x in order.lines})
        return contents

    def deliveries(self, order_id: str) -> set[object]:
        orders: list[Any] = [seen.event.data for seen in self.orders.get(order_id, ())]
        return {order.delivery for order in orders}

    def covered(self, order_id: str) -> Content:
        return add_up((claim.line, claim.covers()) for claim in self.claims_of_order[order_id])

    def accounted_for(self, order_id: str) -> Content:
        """With what was picked beyond the list, or by an older revision of it."""
        claims = self.claims_of_order[order_id]
        return add_up((c.line, max(c.covers(), c.picked or _ZERO)) for c in claims)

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
                event.data.change * event.data.pack_size
                for at_s, event in changes
                if event.time > at and (event.data.change > 0 or at_s <= horizon)
            )
            - sum(claim.holds_since(at) for claim in self.claims_at[place])
            for at, quantity in counts
        )

    def _note_move(self, seen: Seen, data: slotting.MoveReport) -> None:
        self.moving.pop(data.move_id, None)
        if isinstance(data, slotting.MoveDone):
            move = self.moves.pop(data.move_id)
            for lot, quantity in ((x.lot, x.quantity) for x in (data.lots or move.lots)):
                for bin_, change in (move.from_bin, -quantity), (move.to_bin, quantity):
                    place = {"site": data.site, "sku": move.sku, "bin": bin_, "lot": lot}
                    adjusted = incoming.StockAdjusted(**place, change=change)
                    self.note(Seen(seen.at_s, seen.event.model_copy(update={"data": adjusted})))

    def _note_progress(self, seen: Seen, data: incoming.ListProgress, state: ListState) -> None:
        state.started_s = min(seen.at_s, seen.at_s if state.started_s is None else state.started_s)
        at, state.reported = seen.event.time, max(state.reported, data.revision or 0)
        if isinstance(data, incoming.LineConfirmation) and data.line_id in state.claims:
            claim = state.claims[data.line_id]
            if claim.reported_s is None or at >= claim.picked_at:
                claim.picked, claim.picked_at, claim.reported_s = data.quantity, at, seen.at_s
            if isinstance(data, incoming.LineShort):
                claim.is_open = False
                self._facts["level", claim.place].append(seen)
        elif isinstance(data, incoming.ListFinished):
            state.is_live, asked = False, state.as_seen()
            for line_id, claim in state.claims.items():
                claim.is_open = False
                if claim.picked is None and line_id not in data.unpicked_line_ids:
                    claim.picked, claim.picked_at = asked.get(line_id), at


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
    return data.quantity * data.pack_size if isinstance(data, incoming.StockLevel) else _ZERO

"""One SKU's stock in memory, derived as `db/planning/stock_statements.py` derives it.

Events are known by their turn: a text that sorts in the order in which they arrived.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.incoming import StockAdjusted, StockLevel, StockMessage
from pickwave.domain.values import EARLIEST
from pickwave.planner.state.line_state import StockEffect
from pickwave.planner.state.snapshot import BinLot

_ZERO = Decimal(0)

LineKey = tuple[str, int]  # a list's id, and the id of a line on it
_PlaceKey = tuple[str, str, str, str]  # a bin, lot, owner and container


class _Change(NamedTuple):
    turn: str
    quantity: Decimal
    is_pick: bool = False
    is_short: bool = False
    message: StockMessage | None = None


@dataclass
class _Level:
    quantity: Decimal = _ZERO
    at: datetime = EARLIEST
    turn: str = ""
    message: StockMessage | None = None
    adjustments: list[_Change] = field(default_factory=list)


class SkuStock:
    """The levels of one SKU, and what has happened since each."""

    def __init__(self) -> None:
        self._levels: dict[_PlaceKey, _Level] = {}
        self._effects: dict[LineKey, tuple[str, list[StockEffect]]] = {}  # with the owner
        self._held: dict[_PlaceKey, Decimal] = defaultdict(Decimal)
        # By kind and lot, the day for each place. The last entry is the latest.
        self._dates: dict[tuple[str, str], dict[_PlaceKey, date]] = defaultdict(dict)

    def accept(self, message: StockMessage, at: datetime, turn: str) -> None:
        """Apply a level or an adjustment."""
        key = message.bin, message.lot, message.owner, message.container
        if isinstance(message, StockLevel):
            self._levels[key] = _Level(message.quantity * message.pack_size, at, turn, message)
        elif isinstance(message, StockAdjusted):
            change = _Change(turn, message.change * message.pack_size, message=message)
            self._levels.setdefault(key, _Level()).adjustments.append(change)
        if message.received_on:
            self._set_date("received_on", key, message.received_on)
        if message.expires_on:
            in_every_bin = "", message.lot, message.owner, ""
            self._set_date("expires_on", in_every_bin if message.lot else key, message.expires_on)

    def set_effects(self, line: LineKey, owner: str, effects: list[StockEffect]) -> None:
        """Replace what a list's line has done to this SKU's stock."""
        self._effects[line] = owner, effects

    def hold(self, key: _PlaceKey, quantity: Decimal) -> None:
        """Add to what live lists may still take from a place."""
        self._held[key] += quantity

    def levels(self) -> Iterator[tuple[BinLot, Decimal, Decimal, datetime]]:
        """Yield each place with what is on hand, what live lists hold, and its level's time."""
        picks = self._picks_by_place()
        for key, level in self._levels.items():
            bin_, lot, owner, container = key
            on_hand = _on_hand(level.quantity, level.adjustments + picks[key])
            expires_on = received_on = None
            if self._dates:
                left = _goods_left(level, on_hand)
                expiries = [] if lot else [goods.expires_on for goods in left]
                expires_on = _earliest(self._date("expires_on", key), *expiries)
                receipts = (goods.received_on for goods in left)
                received_on = _earliest(self._date("received_on", key), *receipts)
            place = BinLot(bin_, lot, expires_on, owner, container, received_on)
            yield place, on_hand, self._held.get(key, _ZERO), level.at

    def _picks_by_place(self) -> dict[_PlaceKey, list[_Change]]:
        picks = defaultdict(list)
        for owner, effects in self._effects.values():
            for effect in effects:
                turn = effect.report.event
                for key in self._places_of(effect, owner):
                    if turn > self._levels[key].turn:
                        picks[key].append(_Change(turn, -effect.quantity, True, effect.is_short))
        return picks

    def _places_of(self, effect: StockEffect, owner: str) -> list[_PlaceKey]:
        """Return the place of a pick, or all that it could have been if that has no level."""
        place = effect.place
        exact = place.bin, place.lot, owner, place.container
        if exact in self._levels:
            return [exact]
        possible = [
            (bin_, lot, its_owner, container)
            for bin_, lot, its_owner, container in self._levels
            if its_owner == owner
            and (lot == place.lot or not effect.is_lot_named)
            and (container == place.container or not effect.is_container_named)
        ]
        in_bin = [key for key in possible if key[0] == place.bin]
        return in_bin if in_bin or effect.is_bin_named else possible

    def _set_date(self, kind: str, key: _PlaceKey, day: date) -> None:
        by_place = self._dates[kind, key[1]]
        by_place.pop(key, None)
        by_place[key] = day

    def _date(self, kind: str, key: _PlaceKey) -> date | None:
        _, lot, owner, _ = key
        by_place = self._dates.get((kind, lot), {})
        if key in by_place or not lot:
            return by_place.get(key)
        own = [day for (_, _, its_owner, _), day in by_place.items() if its_owner == owner]
        return next(reversed(own or list(by_place.values())), None)


def _goods_left(level: _Level, on_hand: Decimal) -> list[StockMessage]:
    """Return the events whose goods a bin still holds after a top-up. The oldest leave first."""
    inflows = [(c.quantity, c.message) for c in level.adjustments if c.message and c.quantity > 0]
    if not any(message.expires_on or message.received_on for _, message in inflows):
        return []
    left = []
    for quantity, message in reversed([(level.quantity, level.message), *inflows]):
        if on_hand > 0 and message:
            left.append(message)
        on_hand -= quantity
    return left


def _earliest(*days: date | None) -> date | None:
    return min((day for day in days if day), default=None)


def _on_hand(level: Decimal, changes: list[_Change]) -> Decimal:
    on_books = level + sum(change.quantity for change in changes)
    short_turn = max((change.turn for change in changes if change.is_short), default=None)
    if short_turn is None:
        return on_books
    since = [change for change in changes if change.turn > short_turn]
    most = sum((c.quantity for c in since if c.is_pick or c.quantity > 0), _ZERO)
    return max(min(on_books, most), sum((change.quantity for change in since), _ZERO))

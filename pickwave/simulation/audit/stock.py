"""The most stock that the service could believe there is, and what it must know to be unfit."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import product
from typing import Any

from pickwave.domain import incoming
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.simulation.audit.facts import Facts, follows, not_yet_replaced
from pickwave.simulation.audit.lines import ZERO, ListedLine, StockKey
from pickwave.simulation.audit.record import RecordedEvent

# The auditor does not know the site's time zone, so a day has begun only once it has everywhere.
_LAST_TIME_ZONE = timedelta(hours=-12)


class StockBook:
    """A site's levels and adjustments, with the lines that draw on each stock."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self.places_of: dict[str, set[StockKey]] = defaultdict(set)
        """The stock of each SKU that the WMS has told of."""
        self.last_news_s: dict[str, float] = {}
        """When the last level or adjustment of each SKU was sent."""
        self._lines_at: dict[StockKey, dict[int, ListedLine]] = defaultdict(dict)

    def add_event(self, seen: RecordedEvent, data: incoming.StockMessage) -> None:
        """Take in a level or an adjustment."""
        stock = StockKey(data.sku, data.bin, data.lot, data.owner, data.container)
        self.places_of[data.sku].add(stock)
        self.last_news_s[data.sku] = seen.at_s
        self._facts.add("level" if isinstance(data, incoming.StockLevel) else "change", stock, seen)
        if data.expires_on:
            for scope in _scopes_of_a_date(stock):
                self._facts.add("expiry", scope, seen)

    def follow_line(self, listed: ListedLine) -> None:
        """Count a line against its own stock, and against any other that it was picked from."""
        for stock in listed.stock, *(taken.stock for taken in listed.movements):
            self._lines_at[stock][id(listed)] = listed

    def is_asked_for(self, stock: StockKey) -> bool:
        """Return whether a list has still to pick some of this stock."""
        lines = self._lines_at[stock].values()
        return any(listed.stock == stock and listed.still_asked() for listed in lines)

    def most_left(self, stock: StockKey, known_by_s: float) -> Decimal:
        """Return the most that the service could believe is left, after all released lines."""
        history = self._facts.history("level", stock)
        levels: list[Any] = [seen.event for seen in not_yet_replaced(history, known_by_s)]
        if not self._facts.is_known("level", stock, known_by_s):
            levels.append(None)
        return max(left for level in levels for left in self._left_since(stock, level, known_by_s))

    def is_blocked(self, stock: StockKey, known_by_s: float) -> bool:
        """Return whether the service must have known the stock to be blocked."""
        # A block is on a whole bin, or on a SKU in one or all bins and of one or all lots.
        scopes = (
            (None, stock.bin, None),
            *product([stock.sku], (None, stock.bin), (None, stock.lot)),
        )
        return any(
            self._facts.is_certain("block", scope, known_by_s, lambda block: block.blocked)
            for scope in scopes
        )

    def latest_expiry(self, stock: StockKey, known_by_s: float) -> date | None:
        """Return the latest last good day that the service may have gone by, if it had one."""
        dates = []
        for scope in _scopes_of_a_date(stock):
            dates += [each.expires_on for each in self._facts.versions("expiry", scope, known_by_s)]
            if self._facts.is_known("expiry", scope, known_by_s):
                latest: date = max(dates)
                return latest
        return None

    def is_too_old(self, stock: StockKey, now: datetime, days: int, known_by_s: float) -> bool:
        """Return whether the service must have known the stock to have fewer good days left."""
        expires_on = self.latest_expiry(stock, known_by_s)
        today = (now + _LAST_TIME_ZONE).date()
        return expires_on is not None and (expires_on - today).days < days

    def _left_since(
        self, stock: StockKey, level: Event[incoming.StockLevel] | None, known_by_s: float
    ) -> Iterator[Decimal]:
        """Yield what is left by this level, for each short pick that may have been the last."""
        counted = level.data.quantity * level.data.pack_size if level else ZERO
        added, removed, drawn = self._changes_since(stock, level, known_by_s)
        on_the_books = counted + added - removed - drawn
        shorts = [
            (listed.found_empty.event, listed.heard_s <= known_by_s)
            for listed in self._lines_at[stock].values()
            if listed.found_empty and listed.stock == stock
        ]
        certain = [short for short, is_known in shorts if is_known and follows(short, level)]
        if not certain:
            yield on_the_books
        for short, _ in shorts:
            if (level and follows(level, short)) or any(follows(c, short) for c in certain):
                continue
            added, removed, drawn = self._changes_since(stock, short, known_by_s)
            # What is removed writes off what was missing first, and only then what has come since.
            yield max(min(on_the_books, added - drawn), added - removed - drawn)

    def _changes_since(
        self, stock: StockKey, since: Event[Message] | None, known_by_s: float
    ) -> tuple[Decimal, Decimal, Decimal]:
        """Return the most that was added, the least removed, and the least that lists draw."""
        added = removed = drawn = ZERO
        for at_s, event in self._facts.history("change", stock):
            adjustment: Any = event.data
            if not follows(event, since):
                continue
            if adjustment.change > 0:
                added += adjustment.change * adjustment.pack_size
            elif at_s <= known_by_s:
                removed -= adjustment.change * adjustment.pack_size
        for listed in self._lines_at[stock].values():
            drawn += listed.least_drawn(stock, since, known_by_s)
        return added, removed, drawn


def _scopes_of_a_date(stock: StockKey) -> list[tuple[str, ...]]:
    """Return what a date on this stock is about, the narrowest first.

    Without a lot it belongs to its bin. Two owners may have different lots of the same name.
    """
    if not stock.lot:
        return [stock]
    return [(stock.sku, stock.lot, stock.owner), (stock.sku, stock.lot)]

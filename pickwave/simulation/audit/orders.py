"""What the orders ask for, and how much of that their lists account for."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from pickwave.domain.envelope import Event
from pickwave.domain.incoming import OrderCancelled, OrderContent, OrderLine
from pickwave.domain.message import Message
from pickwave.simulation.audit.facts import (
    Facts,
    follows,
    not_yet_replaced,
    place_in_sequence,
    version_of,
)
from pickwave.simulation.audit.lines import ZERO, LineKey, ListedLine
from pickwave.simulation.audit.lists import ListHistory
from pickwave.simulation.audit.record import RecordedEvent

Quantities = dict[LineKey, Decimal]


class OrderVersion(NamedTuple):
    """An order as one event gave it."""

    event: Event[Message]
    order: OrderContent
    lines: dict[LineKey, OrderLine]
    """The lines whose quantity is not 0."""

    def owner_of(self, line: OrderLine) -> str:
        """Return whose stock a line takes, or "" for nobody's."""
        if line.bin and line.stock_owner is not None:
            return line.stock_owner
        return self.order.owner or ""


class OrderBook:
    """A site's orders, with the lists that have carried each."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self.held: set[str] = set()
        self.picked_by_wms: set[str] = set()
        """The orders that the WMS picked on tours of its own."""
        self.lists_of: dict[str, list[ListHistory]] = defaultdict(list)
        self.lines_of: dict[str, list[ListedLine]] = defaultdict(list)
        self.ids: set[str] = set()
        self.ids_by_sku: dict[str, set[str]] = defaultdict(set)
        self.ids_by_reservation: dict[tuple[str, str], set[str]] = defaultdict(set)
        """By SKU and bin, the orders of which some version has a line reserved there."""
        self._versions: dict[tuple[str, str], OrderVersion] = {}
        self._unusual_skus: set[str] = set()

    def add_version(self, seen: RecordedEvent, order: OrderContent) -> None:
        """Take in an order as it was placed or changed."""
        self._facts.add("order", order.order_id, seen)
        lines = {(line.line_id, line.sku): line for line in order.lines if line.quantity}
        self._versions[seen.event.source, seen.event.id] = OrderVersion(seen.event, order, lines)
        self.ids.add(order.order_id)
        for line in lines.values():
            self.ids_by_sku[line.sku].add(order.order_id)
            if line.bin:
                self.ids_by_reservation[line.sku, line.bin].add(order.order_id)

    def note_unusual_sku(self, sku: str) -> None:
        """Take in that a SKU is not stocked or has a tolerance. No other need be looked up."""
        self._unusual_skus.add(sku)

    def all_versions(self, order_id: str) -> list[OrderVersion]:
        """Return every version that the order has had."""
        return self._as_versions(self._facts.history("order", order_id))

    def versions(self, order_id: str, known_by_s: float) -> list[OrderVersion]:
        """Return the versions of an order that the service may have gone by, unless cancelled."""
        history = self._facts.history("order", order_id)
        versions = self._as_versions(not_yet_replaced(history, known_by_s))
        for at_s, cancellation in self._facts.history("cancel", order_id):
            if at_s <= known_by_s:
                versions = [each for each in versions if not _cancels(cancellation, each.event)]
        return versions

    def certain_version(self, order_id: str, known_by_s: float) -> OrderVersion | None:
        """Return the version that the service must have gone by, if there is just one."""
        history = self._facts.history("order", order_id)
        possible = not_yet_replaced(history, known_by_s)
        if len(possible) != 1 or possible[0].at_s > known_by_s or order_id in self.picked_by_wms:
            return None
        (version,) = self._as_versions(possible)
        cancellations = self._facts.history("cancel", order_id)
        if any(_cancels(seen.event, version.event) for seen in cancellations):
            return None
        return version

    def restocking(self, listed: ListedLine, sent_by_s: float = math.inf) -> Event[Message] | None:
        """Return the event up to which all that was picked for a line has gone back, if any.

        It is the last cancellation to say so, or the end of a list that was being walked at that
        time, unless the order had been placed again by then.
        """
        order_id = listed.line.order_id
        cancellations = [
            event
            for at_s, event in self._facts.history("cancel", order_id)
            if at_s <= sent_by_s and isinstance(event.data, OrderCancelled) and event.data.restocked
        ]
        if not cancellations:
            return None
        last = max(cancellations, key=lambda event: (event.time, place_in_sequence(event)))
        end = listed.ended.event if listed.ended else None
        if end is None or not follows(last, listed.released) or not follows(end, last):
            return last
        placings = (seen.event for seen in self._facts.history("order", order_id))
        return last if any(follows(p, last) and follows(end, p) for p in placings) else end

    def most_wanted(self, line: OrderLine, known_by_s: float) -> Decimal:
        """Return the most that lists may ask for an order line, in base units."""
        if line.sku in self._unusual_skus and self._facts.is_certain(
            "sku", line.sku, known_by_s, lambda sku: not sku.stocked
        ):
            return ZERO
        return line.quantity * line.pack_size

    def least_wanted(self, line: OrderLine, known_by_s: float) -> Decimal:
        """Return the least that completes an order line, in base units."""
        quantity = line.quantity * line.pack_size
        if line.sku not in self._unusual_skus:
            return quantity
        skus: list[Any] = self._facts.versions("sku", line.sku, known_by_s)
        if not all(sku.stocked for sku in skus):
            return ZERO
        tolerance_percent: Decimal = max(sku.tolerance_percent for sku in skus)
        return quantity * (1 - tolerance_percent / 100)

    def is_weighed_out(self, version: OrderVersion, key: LineKey, known_by_s: float) -> bool:
        """Return whether the service must know a line's picks to be within its tolerance."""
        line = version.lines[key]
        if line.sku not in self._unusual_skus:
            return False
        order_id = version.order.order_id
        picked = sum(
            taken.quantity
            for listed in self.lines_of[order_id]
            if listed.key == key and listed.heard_s <= known_by_s
            for taken in listed.filling(self.restocking(listed))
        )
        percent = 100 * picked / (line.quantity * line.pack_size)
        return picked > 0 and self._facts.is_certain(
            "sku", line.sku, known_by_s, lambda sku: percent + sku.tolerance_percent >= 100
        )

    def least_counted(self, order_id: str, known_by_s: float) -> Quantities:
        """Return how much of an order the service must count as picked or on a list."""
        return add_up(
            (listed.key, listed.least_counted(self.restocking(listed), known_by_s))
            for listed in self.lines_of[order_id]
        )

    def most_counted(self, order_id: str) -> Quantities:
        """Return how much of an order is picked or on a list, by all that has been reported."""
        return add_up(
            (listed.key, listed.most_counted(self.restocking(listed)))
            for listed in self.lines_of[order_id]
        )

    def most_in_hand(self, order_id: str, known_by_s: float) -> Quantities:
        """Return how much of an order the service may believe that it need not plan again.

        That includes what a picker may yet pick by an older revision, or has only just reported.
        """
        in_hand = []
        for history in self.lists_of[order_id]:
            may_be_live = history.ended is None or history.ended.at_s > known_by_s
            for line_id, listed in history.lines.items():
                if listed.line.order_id != order_id:
                    continue
                quantity = listed.most_counted(self.restocking(listed, known_by_s))
                if listed.heard_s > known_by_s or (may_be_live and not listed.is_short):
                    quantity = max(quantity, _most_asked(history, line_id))
                in_hand.append((listed.key, quantity))
        return add_up(in_hand)

    def missing(
        self, version: OrderVersion, quantities: Quantities, known_by_s: float
    ) -> Quantities:
        """Return what `quantities` lack to complete each line of this version of an order."""
        lacking = (
            (key, self.least_wanted(line, known_by_s) - quantities.get(key, ZERO))
            for key, line in version.lines.items()
        )
        return {key: quantity for key, quantity in lacking if quantity > 0}

    def short_of_reservation(self, version: OrderVersion, key: LineKey) -> list[RecordedEvent]:
        """Return the short picks in a line's reserved bin that this version does not follow."""
        line = version.lines[key]
        return [
            listed.found_empty
            for listed in self.lines_of[version.order.order_id]
            if listed.found_empty
            and listed.is_short
            and listed.key == key
            and listed.stock.bin == line.bin
            and line.lot in (None, listed.stock.lot)
            and not follows(version.event, listed.found_empty.event)
        ]

    def _as_versions(self, history: Sequence[RecordedEvent]) -> list[OrderVersion]:
        return [self._versions[seen.event.source, seen.event.id] for seen in history]


def add_up(quantities: Iterable[tuple[LineKey, Decimal]]) -> Quantities:
    """Add up quantities by the order line that each is for."""
    total: Quantities = defaultdict(Decimal)
    for key, quantity in quantities:
        total[key] += quantity
    return total


def _most_asked(history: ListHistory, line_id: int) -> Decimal:
    lines = (line for revision in history.revisions for _, line in revision.lines())
    return max((line.quantity for line in lines if line.line_id == line_id), default=ZERO)


def _cancels(cancellation: Event[Message], order: Event[Message]) -> bool:
    """Return whether a cancellation ends this version of an order, by version or else by time."""
    if version := version_of(cancellation.data):
        return version >= version_of(order.data)
    return not follows(order, cancellation)

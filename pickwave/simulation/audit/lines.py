"""One line of a released list: what it asks for, and what its reports say was taken from where."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from pickwave.domain.envelope import Event
from pickwave.domain.incoming import LineConfirmation, LineShort
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListLine
from pickwave.simulation.audit.facts import follows, place_in_sequence
from pickwave.simulation.audit.record import RecordedEvent

ZERO = Decimal(0)
LineKey = tuple[str, str]  # an order line's id and its SKU


class StockKey(NamedTuple):
    """The stock that one level is about. What it does not have, such as an owner, is ""."""

    sku: str
    bin: str
    lot: str
    owner: str = ""
    container: str = ""

    def __str__(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self._asdict().items() if value)


class Taken(NamedTuple):
    """A quantity that an event says has left some stock. It is negative if it went back."""

    stock: StockKey
    quantity: Decimal
    event: Event[Message]


@dataclass(slots=True)
class ListedLine:
    """A line that some revision of a list has had, and what the picker reported of it."""

    line: ListLine
    stock: StockKey
    quantity: Decimal
    """What the latest revision asks for. It is zero once the line has been dropped."""
    released: Event[Message]
    """The event that released the line's list."""
    ended: RecordedEvent | None = None
    """The event that finished or withdrew the line's list."""
    reports: list[RecordedEvent] = field(default_factory=list)
    """The reports on the line, in the order in which they were made."""
    heard_s: float = -math.inf
    """When the last event was sent that bears on what was picked."""
    picked: Decimal = ZERO
    is_short: bool = False
    """Whether the bin ran out, and no more has been reported since from anywhere."""
    found_empty: RecordedEvent | None = None
    """The report that found the line's stock to have run out, unless more was found since."""
    movements: list[Taken] = field(default_factory=list)
    goods: list[Taken] = field(default_factory=list)
    """What is in the tote, in the order in which it was taken."""
    recalls: dict[tuple[str, ...], int] = field(default_factory=dict)
    """By SKU, bin and lot, the first revision to say that those goods must not go out."""
    seen_revision: int = 0
    """The last revision that the picker has seen. It is kept only for a line with recalls."""

    @property
    def key(self) -> LineKey:
        """The line of its order that this is for."""
        return self.line.order_line_id, self.line.sku

    def add_report(self, seen: RecordedEvent) -> None:
        """Take in a report, and work out again what the line's reports add up to."""
        self.heard_s = max(self.heard_s, seen.at_s)
        self.reports.append(seen)
        self.reports.sort(key=_report_order)
        self._start_afresh()
        for each in self.reports:
            report: Any = each.event.data
            source = self._source_of(report)
            increase = report.quantity - self.picked
            self.picked = report.quantity
            if increase > 0:
                self._take(Taken(source, increase, each.event))
            else:
                is_return = increase < 0 and any(taken.stock == source for taken in self.goods)
                named = source if _names_a_place(report) else None
                self._put_back(-increase, named, each.event)
                if named and not is_return:
                    self._correct(source, each.event)
            if isinstance(report, LineShort):
                self.found_empty = each
            elif increase > 0 and source == self.stock:
                self.found_empty = None
        short: Any = self.found_empty and self.found_empty.event.data
        self.is_short = short is not None and self.picked <= short.quantity

    def confirm_by_finish(self, quantity: Decimal, finish: RecordedEvent) -> None:
        """Count this much as picked, for a line without a report whose list was finished."""
        self._start_afresh()
        self.heard_s = max(self.heard_s, finish.at_s)
        if quantity and not self._has_seen_a_recall():
            self.picked = quantity
            self._take(Taken(self.stock, quantity, finish.event))

    def is_recalled(self, stock: StockKey) -> bool:
        """Return whether the picker has seen that the line's goods from there must not go out."""
        return bool(self.recalls) and self.recalls.get(stock[:3], math.inf) <= self.seen_revision

    def still_asked(self) -> Decimal:
        """Return what the picker has yet to pick."""
        if self.ended or self.is_short or self._has_seen_a_recall():
            return ZERO
        return max(self.quantity - self.picked, ZERO)

    def filling(self, restocked: Event[Message] | None) -> list[Taken]:
        """Return the goods that fill the order: those neither recalled nor since restocked."""
        return [
            taken
            for taken in self.goods
            if not self.is_recalled(taken.stock) and follows(taken.event, restocked)
        ]

    def least_counted(self, restocked: Event[Message] | None, known_by_s: float) -> Decimal:
        """Return what the service must count for the order, whatever reports are on their way."""
        counted = self.still_asked() + sum(taken.quantity for taken in self.filling(restocked))
        if self.heard_s <= known_by_s:
            return counted
        return min(counted, self.quantity) if self._is_plain() else ZERO

    def most_counted(self, restocked: Event[Message] | None) -> Decimal:
        """Return what the service may count for the order, once it has all the reports."""
        # A total that was reported after the restocking may all have been picked since.
        if self.reports and follows(self.reports[-1].event, restocked):
            restocked = None
        return self.still_asked() + sum(taken.quantity for taken in self.filling(restocked))

    def least_drawn(
        self, stock: StockKey, since: Event[Message] | None, known_by_s: float
    ) -> Decimal:
        """Return what the service must take off this stock: picks since then, and to come."""
        drawn = ZERO
        if self.ended is None and stock == self.stock:
            drawn = self.still_asked()
        for source, quantity, event in self.movements:
            if source == stock and follows(event, since):
                drawn += quantity
        if self.heard_s <= known_by_s:
            return drawn
        return min(drawn, self.quantity) if self._is_plain() else ZERO

    def _has_seen_a_recall(self) -> bool:
        return bool(self.recalls) and min(self.recalls.values()) <= self.seen_revision

    def _is_plain(self) -> bool:
        """Return whether the service counts as much without the line's reports as with them."""
        if len(self.reports) > 1:
            return False
        return all(taken.stock == self.stock for taken in self.movements)

    def _start_afresh(self) -> None:
        self.picked = ZERO
        self.found_empty = None
        self.movements = []
        self.goods = []

    def _source_of(self, report: LineConfirmation) -> StockKey:
        """Return the stock that a report is about. It is the line's, as far as it can be."""
        if not _names_a_place(report):
            return self.stock
        source = self.stock
        if report.sku and report.sku != source.sku:
            source = source._replace(sku=report.sku, lot="", container="")
        if report.bin and report.bin != source.bin:
            source = source._replace(bin=report.bin, container="")
        if report.lot is not None:
            source = source._replace(lot=report.lot)
        if report.container is not None:
            source = source._replace(container=report.container)
        return source

    def _take(self, taken: Taken) -> None:
        self.goods.append(taken)
        self.movements.append(taken)

    def _put_back(self, quantity: Decimal, named: StockKey | None, event: Event[Message]) -> None:
        """Return goods to their stock: those named, then recalled ones, then the last taken."""

        def turn(index: int) -> tuple[bool, bool, int]:
            stock = self.goods[index].stock
            return stock != named, stock[:3] not in self.recalls, -index

        for index in sorted(range(len(self.goods)), key=turn):
            taken = self.goods[index]
            if returned := min(taken.quantity, quantity):
                self.goods[index] = taken._replace(quantity=taken.quantity - returned)
                self.movements.append(Taken(taken.stock, -returned, event))
                quantity -= returned
        self.goods = [taken for taken in self.goods if taken.quantity]

    def _correct(self, source: StockKey, event: Event[Message]) -> None:
        """Book what was taken last, all from one place, at the place that it really came from."""
        if not self.goods or self.goods[-1].stock == source:
            return
        wrong = self.goods[-1].stock
        quantity = ZERO
        while self.goods and self.goods[-1].stock == wrong:
            quantity += self.goods.pop().quantity
        self.movements.append(Taken(wrong, -quantity, event))
        self._take(Taken(source, quantity, event))


def _names_a_place(report: LineConfirmation) -> bool:
    return (report.sku, report.bin, report.lot, report.container) != (None, None, None, None)


def _report_order(seen: RecordedEvent) -> tuple[object, ...]:
    """Return a sort key. If nothing else tells, a total grows, and a short pick ends it."""
    report: Any = seen.event.data
    is_short = isinstance(report, LineShort)
    return seen.event.time, place_in_sequence(seen.event), report.quantity, is_short

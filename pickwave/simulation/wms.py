"""A WMS that sends a scenario to the service, and whose pickers walk the lists that come back."""

import heapq
import uuid
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import count
from random import Random

from pickwave.domain import incoming, outgoing, slotting
from pickwave.domain.envelope import Event, wrap
from pickwave.domain.message import Message
from pickwave.simulation.audit.record import Seen
from pickwave.simulation.clock import FastClock
from pickwave.simulation.links import Link
from pickwave.simulation.orders import OrderBook
from pickwave.simulation.picker import Picker, Process, Shelves
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.tally import Tally

_REPLENISH_AFTER_S, _REPLENISHMENT = 900, Decimal(50)
_COUNT_AFTER_S, _MOVE_S = 600, 90
_LONGEST_WAIT_S = 0.05


class SimulatedWms:
    """Call `step` until `done`. In push mode its pickers take lists; else they ask for them."""

    def __init__(
        self, scenario: Scenario, link: Link, clock: FastClock, *, seed: int = 0, push: bool = False
    ) -> None:
        self.book = OrderBook()
        self.tally = Tally(scenario)
        levels = {(level.sku, level.bin): level.quantity for level in scenario.stock}
        self.shelves = Shelves(dict(levels), scenario.short_share, seed)
        self.pickers = {
            name: Picker(name, self._say, self.book, self.shelves)
            for name in scenario.picker_names()
        }
        self.record: list[Seen] = []
        """Every event in either direction, for the auditor."""
        self.dead_letters: list[outgoing.EventRejected] = []
        self.proposal: slotting.SlottingProposed | None = None
        self.moves_done = 0
        self.done = False
        self._scenario = scenario
        self._site = scenario.site
        self._link = link
        self._clock = clock
        self._push = push
        self._random = Random(seed)
        self._full = levels
        self._by_guests: dict[tuple[str, int], Decimal] = {}
        self._untaken: list[str] = []
        self._received: set[str] = set()
        self._source, self._ids = f"simulated-wms/{uuid.uuid4()}", count(1)
        self._outgoing: list[Event[Message]] = []
        self._agenda: list[tuple[datetime, int, Process]] = []
        self._now = clock()
        self._on_duty = False
        self._start(self._work())

    def step(self) -> None:
        """Do what is due, send it, and take in what the service has published."""
        until = self._clock()
        while self._agenda and self._agenda[0][0] <= until:
            due, _, process = heapq.heappop(self._agenda)
            self._now = max(self._now, due)
            if (pause_s := next(process, None)) is not None:
                self._start(process, pause_s)
        self._now = max(self._now, until)
        self._dispatch()
        if self._outgoing:
            self.record += (Seen(self._clock.real_s(), event) for event in self._outgoing)
            self._link.send(self._outgoing)
            self._outgoing = []
        wait_s = _LONGEST_WAIT_S
        if self._agenda:
            wait_s = (self._agenda[0][0] - self._clock()).total_seconds() / self._clock.speed
        for event in self._link.receive(min(max(wait_s, 0.01), _LONGEST_WAIT_S)):
            self.record.append(Seen(self._clock.real_s(), event))
            if event.id not in self._received:
                self._received.add(event.id)
                self._take_in(event.data)

    def _start(self, process: Process, after_s: float = 0.0) -> None:
        due = self._now + timedelta(seconds=after_s)
        heapq.heappush(self._agenda, (due, next(self._ids), process))

    def _say(self, message: Message, ago: timedelta = timedelta()) -> None:
        self._now += timedelta(microseconds=1)
        self._outgoing.append(
            wrap(message, source=self._source, id=str(next(self._ids)), time=self._now - ago)
        )

    def _work(self) -> Process:
        for message in self._scenario.site_data():
            self._say(message)
        for days, past in self._scenario.history:
            self._say(past, timedelta(days))
        self._start(self._begin_picking())
        for shift, arrivals in enumerate(self._scenario.shifts):
            elapsed_s = 0.0
            for at_s, order in arrivals:
                if at_s > elapsed_s:
                    yield at_s - elapsed_s
                    elapsed_s = at_s
                if due_s := self._scenario.due_after_s.get(order.order_id):
                    order = order.model_copy(
                        update={"due_at": self._now + timedelta(seconds=due_s)}
                    )
                self.book.place(order, self._now)
                self.tally.arrived(order.order_id, shift)
                self._say(order)
                if self._random.random() < self._scenario.cancelled_share:
                    self._start(self._cancel(order.order_id), self._random.uniform(0, 1200))
            while self._busy():
                yield _LONGEST_WAIT_S * self._clock.speed
        self.done = True

    def _begin_picking(self) -> Process:
        # A real quarter second, so that the first request does not race the shift's orders.
        yield 0.25 * self._clock.speed
        self._on_duty = True

    def _busy(self) -> bool:
        states = self.book.count()
        # Any other hold ends when the site data, or a replenishment, has arrived.
        passing = any(h.reason is not outgoing.HoldReason.TOO_LARGE for h in self.book.holds())
        return bool(states["waiting"] or states["picking"] or passing)

    def _cancel(self, order_id: str) -> Process:
        if self.book.cancel(order_id):
            self._say(incoming.OrderCancelled(site=self._site, order_id=order_id))
        yield from ()

    def _dispatch(self) -> None:
        idle = [p for p in self.pickers.values() if not p.walking and not p.asked and self._on_duty]
        if self._push:
            self._untaken = [list_id for list_id in self._untaken if list_id in self.book.lists]
            for picker in idle[: len(self._untaken)]:
                self._hand_over(self.book.lists[self._untaken.pop(0)], picker)
        else:
            for picker in idle:
                picker.asked = True
                self._say(incoming.WorkRequested(site=self._site, picker=picker.name))

    def _take_in(self, message: Message) -> None:
        match message:
            case outgoing.ListReleased():
                self.book.lists[message.list_id] = message
                if message.picker in self.pickers:
                    self._hand_over(message, self.pickers[message.picker])
                elif message.picker is None:
                    self._untaken.append(message.list_id)
            case outgoing.ListRevised() if message.list_id in self.book.lists:
                self.book.lists[message.list_id] = message
                for picker in self.pickers.values():
                    if picker.walking and picker.walking.list_id == message.list_id:
                        picker.see(message)
            case outgoing.ListWithdrawn():
                self.book.lists.pop(message.list_id, None)
            case outgoing.PickConfirmed():
                line = message.list_id, message.line_id
                more = message.quantity - self._by_guests.get(line, 0)
                self._by_guests[line] = message.quantity
                self.book.orders[message.order_id].unpicked -= more
                if (shelf := (message.sku, message.bin)) in self.shelves.quantities:
                    self.shelves.quantities[shelf] = max(
                        self.shelves.quantities[shelf] - more, Decimal(0)
                    )
            case outgoing.ListCompleted() if message.list_id in self.book.lists:
                self.book.finish(self.book.lists[message.list_id], self._now)
            case slotting.SlottingProposed():
                self.proposal = message
            case slotting.MovesReleased():
                self._start(self._move(message))
            case outgoing.CountRequested():
                self._start(self._count(message.sku, message.bin), _COUNT_AFTER_S)
            case outgoing.OrderHeld():
                booked = self.book.orders[message.order_id]
                booked.hold = message
                if message.reason is outgoing.HoldReason.OUT_OF_STOCK:
                    self._start(self._replenish(message.order_id))
            case outgoing.OrderResumed():
                self.book.orders[message.order_id].hold = None
            case outgoing.EventRejected():
                self.dead_letters.append(message)

    def _hand_over(self, pick_list: outgoing.PickList, picker: Picker) -> None:
        picker.asked, picker.walking = False, pick_list
        self._start(self._walk(picker), (self._clock() - self._now).total_seconds())

    def _walk(self, picker: Picker) -> Process:
        assert picker.walking is not None
        picker.walking = self.book.lists.get(picker.walking.list_id, picker.walking)
        yield from picker.walk(self.tally)
        self.book.finish(picker.walking, self._now)
        picker.walking = None

    def _move(self, chain: slotting.MovesReleased) -> Process:
        for move in chain.moves:
            yield _MOVE_S
            old, new = (move.sku, move.from_bin), (move.sku, move.to_bin)
            quantity = self.shelves.quantities[new] = self.shelves.quantities.pop(old)
            self._full[new] = self._full.pop(old)
            lots = [slotting.LotQuantity(quantity=quantity)] if quantity else []
            self._say(slotting.MoveDone(site=self._site, move_id=move.move_id, lots=lots))
            self.moves_done += 1

    def _count(self, sku: str, bin_: str) -> Process:
        """The bin is filled again as it is counted."""
        if (sku, bin_) not in self._full:
            return
        quantity = max(self.shelves.quantities[sku, bin_], self._full[sku, bin_])
        self.shelves.quantities[sku, bin_] = quantity
        self._say(incoming.StockLevel(site=self._site, sku=sku, bin=bin_, quantity=quantity))
        yield from ()

    def _replenish(self, order_id: str) -> Process:
        """For as long as the order is held, bring more of the SKUs that the notice names."""
        booked = self.book.orders[order_id]
        hold = booked.hold
        yield _REPLENISH_AFTER_S
        while hold and booked.hold is hold and not booked.cancelled:
            skus = {x.sku for x in booked.order.lines if f"SKU {x.sku}:" in hold.detail}
            for sku, bin_ in [shelf for shelf in self.shelves.quantities if shelf[0] in skus]:
                self.shelves.quantities[sku, bin_] += _REPLENISHMENT
                more = incoming.StockAdjusted(
                    site=self._site, sku=sku, bin=bin_, change=_REPLENISHMENT
                )
                self._say(more)
            yield _REPLENISH_AFTER_S + self._clock.speed

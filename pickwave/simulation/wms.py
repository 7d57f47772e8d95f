"""A simulated WMS: it sends a scenario to the service, and its pickers pick the lists it gets.

This is a discrete-event simulation. Each activity is a generator that yields how long it waits.
"""

import heapq
import uuid
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import count
from random import Random

from pickwave.domain import incoming, outgoing, slotting
from pickwave.domain.envelope import Event, wrap
from pickwave.domain.message import Message
from pickwave.simulation.audit.record import RecordedEvent
from pickwave.simulation.clock import FastClock
from pickwave.simulation.links import Link
from pickwave.simulation.orders import OrderBook
from pickwave.simulation.picker import PhysicalStock, Picker, Process
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.tally import Tally

# How long the warehouse takes over each task, in simulated seconds.
_REPLENISH_AFTER_S = 900
_COUNT_AFTER_S = 600
_MOVE_S = 90
# The units that one replenishment adds to a bin. An order that needs more gets another.
_REPLENISHMENT = Decimal(50)
# A cancellation comes within this time of its order, so some find the order already on a list.
_CANCEL_WITHIN_S = 1200
# A step waits at least this many real seconds for events, so that the loop does not spin.
_SHORTEST_WAIT_S = 0.01
# It waits at most this long, so that the caller's display stays current.
_LONGEST_WAIT_S = 0.05
# Pickers start after this many real seconds, so that their requests do not race the first orders.
_PICKERS_START_AFTER_S = 0.25


class SimulatedWms:
    """A WMS that plays one scenario. Call `step` until `done`.

    In push mode its pickers take lists that are already out. Otherwise they ask for work.
    """

    def __init__(
        self, scenario: Scenario, link: Link, clock: FastClock, *, seed: int = 0, push: bool = False
    ) -> None:
        self.book = OrderBook()
        self.tally = Tally(scenario)
        levels = {(level.sku, level.bin): level.quantity for level in scenario.stock}
        self.stock = PhysicalStock(dict(levels), scenario.short_share, seed)
        self.pickers = {
            name: Picker(name, self._send, self.book, self.stock)
            for name in scenario.picker_names()
        }
        self.record: list[RecordedEvent] = []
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
        self._opening_levels = levels
        self._picked_by_guests: dict[tuple[str, int], Decimal] = {}
        self._untaken_list_ids: list[str] = []
        self._received_ids: set[str] = set()
        self._source = f"simulated-wms/{uuid.uuid4()}"
        # These number the events, and keep processes that are due together in order.
        self._numbers = count(1)
        self._unsent: list[Event[Message]] = []
        self._schedule: list[tuple[datetime, int, Process]] = []
        self._now = clock()
        self._pickers_have_started = False
        self._start(self._play_scenario())

    def step(self) -> None:
        """Do what is due, send the events that result, and take in what the service published."""
        self._run_until(self._clock())
        self._find_work_for_idle_pickers()
        if self._unsent:
            self.record += (RecordedEvent(self._clock.real_s(), event) for event in self._unsent)
            self._link.send(self._unsent)
            self._unsent = []
        for event in self._link.receive(self._wait_s()):
            self.record.append(RecordedEvent(self._clock.real_s(), event))
            if event.id not in self._received_ids:
                self._received_ids.add(event.id)
                self._handle(event.data)

    def _run_until(self, until: datetime) -> None:
        while self._schedule and self._next_due() <= until:
            due, _, process = heapq.heappop(self._schedule)
            self._now = max(self._now, due)
            pause_s = next(process, None)
            if pause_s is not None:
                self._start(process, pause_s)
        self._now = max(self._now, until)

    def _next_due(self) -> datetime:
        due, _, _ = self._schedule[0]
        return due

    def _wait_s(self) -> float:
        """Return the real seconds to wait for events: about until the next process is due."""
        if not self._schedule:
            return _LONGEST_WAIT_S
        wait_s = (self._next_due() - self._clock()).total_seconds() / self._clock.speed
        return min(max(wait_s, _SHORTEST_WAIT_S), _LONGEST_WAIT_S)

    def _start(self, process: Process, after_s: float = 0.0) -> None:
        due = self._now + timedelta(seconds=after_s)
        heapq.heappush(self._schedule, (due, next(self._numbers), process))

    def _send(self, message: Message, ago: timedelta = timedelta()) -> None:
        """Queue a message for this step. Each gets a time of its own, so their order is clear."""
        self._now += timedelta(microseconds=1)
        event_id = str(next(self._numbers))
        self._unsent.append(wrap(message, source=self._source, id=event_id, time=self._now - ago))

    def _play_scenario(self) -> Process:
        """Send the site's data, and then each shift's orders as they arrive."""
        for message in self._scenario.site_data():
            self._send(message)
        for days_ago, past_order in self._scenario.history:
            self._send(past_order, timedelta(days_ago))
        self._start(self._start_pickers())
        for shift, arrivals in enumerate(self._scenario.shifts):
            elapsed_s = 0.0
            for at_s, order in arrivals:
                if at_s > elapsed_s:
                    yield at_s - elapsed_s
                    elapsed_s = at_s
                self._place(order, shift)
            while self._has_work_left():
                yield _LONGEST_WAIT_S * self._clock.speed
        self.done = True

    def _start_pickers(self) -> Process:
        yield _PICKERS_START_AFTER_S * self._clock.speed
        self._pickers_have_started = True

    def _place(self, order: incoming.OrderPlaced, shift: int) -> None:
        if due_s := self._scenario.due_after_s.get(order.order_id):
            order = order.model_copy(update={"due_at": self._now + timedelta(seconds=due_s)})
        self.book.place(order, self._now)
        self.tally.record_arrival(order.order_id, shift)
        self._send(order)
        if self._random.random() < self._scenario.cancelled_share:
            self._start(self._cancel(order.order_id), self._random.uniform(0, _CANCEL_WITHIN_S))

    def _has_work_left(self) -> bool:
        states = self.book.count()
        if states["waiting"] or states["picking"]:
            return True
        # Any other hold ends when the site data, or a replenishment, has arrived.
        return any(hold.reason is not outgoing.HoldReason.TOO_LARGE for hold in self.book.holds())

    def _cancel(self, order_id: str) -> Process:
        if self.book.cancel(order_id):
            self._send(incoming.OrderCancelled(site=self._site, order_id=order_id))
        yield from ()  # makes this a process, which takes no time

    def _find_work_for_idle_pickers(self) -> None:
        if not self._pickers_have_started:
            return
        idle = [p for p in self.pickers.values() if not p.walking and not p.has_asked_for_work]
        if self._push:
            untaken = [list_id for list_id in self._untaken_list_ids if list_id in self.book.lists]
            for picker, list_id in zip(idle, untaken, strict=False):
                self._assign(self.book.lists[list_id], picker)
            self._untaken_list_ids = untaken[len(idle) :]
        else:
            for picker in idle:
                picker.has_asked_for_work = True
                self._send(incoming.WorkRequested(site=self._site, picker=picker.name))

    def _handle(self, message: Message) -> None:
        """React to a message that the service published."""
        match message:
            case outgoing.ListReleased():
                self.book.lists[message.list_id] = message
                if message.picker in self.pickers:
                    self._assign(message, self.pickers[message.picker])
                elif message.picker is None:
                    self._untaken_list_ids.append(message.list_id)
            case outgoing.ListRevised() if message.list_id in self.book.lists:
                self.book.lists[message.list_id] = message
                for picker in self.pickers.values():
                    if picker.walking and picker.walking.list_id == message.list_id:
                        picker.see_revision(message)
            case outgoing.ListWithdrawn():
                self.book.lists.pop(message.list_id, None)
            case outgoing.PickConfirmed():
                self._book_guest_pick(message)
            case outgoing.ListCompleted() if message.list_id in self.book.lists:
                self.book.finish(self.book.lists[message.list_id], self._now)
            case slotting.SlottingProposed():
                self.proposal = message
            case slotting.MovesReleased():
                self._start(self._make_moves(message))
            case outgoing.CountRequested():
                self._start(self._count(message.sku, message.bin), _COUNT_AFTER_S)
            case outgoing.OrderHeld():
                self.book.orders[message.order_id].hold = message
                if message.reason is outgoing.HoldReason.OUT_OF_STOCK:
                    self._start(self._replenish(message.order_id))
            case outgoing.OrderResumed():
                self.book.orders[message.order_id].hold = None
            case outgoing.EventRejected():
                self.dead_letters.append(message)

    def _book_guest_pick(self, pick: outgoing.PickConfirmed) -> None:
        """Book a pick that a person made on the handheld. Its quantity is the line's total."""
        line = pick.list_id, pick.line_id
        newly_picked = pick.quantity - self._picked_by_guests.get(line, 0)
        self._picked_by_guests[line] = pick.quantity
        self.book.orders[pick.order_id].unpicked -= newly_picked
        place = pick.sku, pick.bin
        quantities = self.stock.quantities
        if place in quantities:
            quantities[place] = max(quantities[place] - newly_picked, Decimal(0))

    def _assign(self, pick_list: outgoing.PickList, picker: Picker) -> None:
        picker.has_asked_for_work = False
        picker.walking = pick_list
        # The clock has moved on while this step waited for the list.
        self._start(self._pick_list(picker), (self._clock() - self._now).total_seconds())

    def _pick_list(self, picker: Picker) -> Process:
        assert picker.walking is not None
        # The list may have been revised since it was assigned.
        picker.walking = self.book.lists.get(picker.walking.list_id, picker.walking)
        yield from picker.walk(self.tally)
        self.book.finish(picker.walking, self._now)
        picker.walking = None

    def _make_moves(self, released: slotting.MovesReleased) -> Process:
        for move in released.moves:
            yield _MOVE_S
            old, new = (move.sku, move.from_bin), (move.sku, move.to_bin)
            quantity = self.stock.quantities.pop(old)
            self.stock.quantities[new] = quantity
            self._opening_levels[new] = self._opening_levels.pop(old)
            lots = [slotting.LotQuantity(quantity=quantity)] if quantity else []
            self._send(slotting.MoveDone(site=self._site, move_id=move.move_id, lots=lots))
            self.moves_done += 1

    def _count(self, sku: str, bin_: str) -> Process:
        """Refill a bin to its opening level and report it, unless the SKU has been moved away."""
        if (sku, bin_) not in self._opening_levels:
            return
        quantity = max(self.stock.quantities[sku, bin_], self._opening_levels[sku, bin_])
        self.stock.quantities[sku, bin_] = quantity
        self._send(incoming.StockLevel(site=self._site, sku=sku, bin=bin_, quantity=quantity))
        yield from ()  # makes this a process, which takes no time

    def _replenish(self, order_id: str) -> Process:
        """Bring more of the SKUs that an order's hold names, for as long as the hold lasts."""
        booked = self.book.orders[order_id]
        hold = booked.hold
        yield _REPLENISH_AFTER_S
        while hold and booked.hold is hold and not booked.cancelled:
            skus = {line.sku for line in booked.order.lines if f"SKU {line.sku}:" in hold.detail}
            for sku, bin_ in self.stock.quantities:
                if sku in skus:
                    self.stock.quantities[sku, bin_] += _REPLENISHMENT
                    adjustment = incoming.StockAdjusted(
                        site=self._site, sku=sku, bin=bin_, change=_REPLENISHMENT
                    )
                    self._send(adjustment)
            # One real second more gives the service time to end the hold, at any clock speed.
            yield _REPLENISH_AFTER_S + self._clock.speed

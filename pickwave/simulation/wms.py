"""A WMS that sends a scenario to the service, and whose pickers walk the lists that come back."""

import heapq
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import count
from random import Random

import numpy as np

from pickwave.domain import incoming, outgoing
from pickwave.domain.envelope import Event, wrap
from pickwave.domain.message import Message
from pickwave.simulation.audit.record import Seen
from pickwave.simulation.clock import FastClock
from pickwave.simulation.links import Link
from pickwave.simulation.orders import OrderBook
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.tally import Tally

# Something that happens over time: it yields the simulated seconds to wait before going on.
Process = Iterator[float]

_SPEED_M_S, _STOP_S, _LINE_S = 1.0, 5.0, 5.0
_REPLENISH_AFTER_S, _REPLENISHMENT = 900, Decimal(50)
_LONGEST_WAIT_S = 0.05


@dataclass
class Picker:
    name: str
    asked: bool = False
    walking: outgoing.PickList | None = None
    stops_done: int = 0
    lists_done: int = 0


class SimulatedWms:
    """Call `step` until `done`. In push mode its pickers take lists; else they ask for them."""

    def __init__(
        self, scenario: Scenario, link: Link, clock: FastClock, *, seed: int = 0, push: bool = False
    ) -> None:
        self.book = OrderBook()
        self.tally = Tally(scenario)
        self.pickers = {name: Picker(name) for name in scenario.picker_names()}
        self.record: list[Seen] = []
        """Every event in either direction, for the auditor."""
        self.dead_letters: list[outgoing.EventRejected] = []
        self.done = False
        self._scenario = scenario
        self._site = scenario.site
        self._link = link
        self._clock = clock
        self._push = push
        self._random = Random(seed)
        self._shelves = {(level.sku, level.bin): level.quantity for level in scenario.stock}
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
            self.record += (Seen(time.monotonic(), event) for event in self._outgoing)
            self._link.send(self._outgoing)
            self._outgoing = []
        wait_s = _LONGEST_WAIT_S
        if self._agenda:
            wait_s = (self._agenda[0][0] - self._clock()).total_seconds() / self._clock.speed
        for event in self._link.receive(min(max(wait_s, 0.01), _LONGEST_WAIT_S)):
            self.record.append(Seen(time.monotonic(), event))
            if event.id not in self._received:
                self._received.add(event.id)
                self._take_in(event.data)

    def _start(self, process: Process, after_s: float = 0.0) -> None:
        due = self._now + timedelta(seconds=after_s)
        heapq.heappush(self._agenda, (due, next(self._ids), process))

    def _say(self, message: Message) -> None:
        self._now += timedelta(microseconds=1)
        self._outgoing.append(
            wrap(message, source=self._source, id=str(next(self._ids)), time=self._now)
        )

    def _work(self) -> Process:
        for message in self._scenario.site_data():
            self._say(message)
        for shift, arrivals in enumerate(self._scenario.shifts):
            self._on_duty, elapsed_s = False, 0.0
            self._start(self._begin_picking())
            for at_s, order in arrivals:
                if at_s > elapsed_s:
                    yield at_s - elapsed_s
                    elapsed_s = at_s
                self.book.place(order)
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
        elif idle and self.book.count()["waiting"]:
            for picker in idle:
                picker.asked = True
                self._say(incoming.WorkRequested(site=self._site, picker=picker.name))

    def _take_in(self, message: Message) -> None:
        match message:
            case outgoing.ListReleased():
                self.book.lists[message.list_id] = message
                if message.picker:
                    self._hand_over(message, self.pickers[message.picker])
                else:
                    self._untaken.append(message.list_id)
            case outgoing.ListRevised() if message.list_id in self._untaken:
                self.book.lists[message.list_id] = message
            case outgoing.ListWithdrawn() if message.list_id in self._untaken:
                del self.book.lists[message.list_id]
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
        picker.asked, picker.walking, picker.stops_done = False, pick_list, 0
        self._start(self._walk(pick_list, picker), (self._clock() - self._now).total_seconds())

    def _walk(self, pick_list: outgoing.PickList, picker: Picker) -> Process:
        site, list_id, floor = self._site, pick_list.list_id, self.tally.floor
        self._say(incoming.ListStarted(site=site, list_id=list_id, picker=picker.name))
        points = [
            floor.start,
            *(self.tally.stop_of[stop.bin] for stop in pick_list.stops),
            floor.end,
        ]
        *legs_m, home_m = np.diagonal(floor.distances(points[:-1], points[1:])).tolist()
        for stop, leg_m in zip(pick_list.stops, legs_m, strict=True):
            yield leg_m / _SPEED_M_S + _STOP_S
            for line in stop.lines:
                yield _LINE_S
                shelf = line.sku, stop.bin
                if self._random.random() < self._scenario.short_share:
                    self._shelves[shelf] = min(self._shelves[shelf], line.quantity // 2)
                found = min(line.quantity, self._shelves[shelf])
                self._shelves[shelf] -= found
                self.book.orders[line.order_id].unpicked -= found
                report = incoming.LinePicked if found == line.quantity else incoming.LineShort
                self._say(report(site=site, list_id=list_id, line_id=line.line_id, quantity=found))
            picker.stops_done += 1
        yield home_m / _SPEED_M_S
        self._say(incoming.ListFinished(site=site, list_id=list_id))
        self.tally.finished(self.book.lists.pop(list_id))
        picker.walking = None
        picker.lists_done += 1

    def _replenish(self, order_id: str) -> Process:
        """For as long as the order is held, bring more of the SKUs that the notice names."""
        booked = self.book.orders[order_id]
        hold = booked.hold
        yield _REPLENISH_AFTER_S
        while hold and booked.hold is hold and not booked.cancelled:
            for sku, bin_ in self._shelves:
                if f"SKU {sku}:" in hold.detail:
                    self._shelves[sku, bin_] += _REPLENISHMENT
                    self._say(
                        incoming.StockAdjusted(
                            site=self._site, sku=sku, bin=bin_, change=_REPLENISHMENT
                        )
                    )
            yield _REPLENISH_AFTER_S + self._clock.speed

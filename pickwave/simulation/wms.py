"""A simulated WMS: it sends a scenario to the service, and hands the answers to its people."""

from datetime import timedelta
from decimal import Decimal

from pickwave.domain import incoming, outgoing, slotting
from pickwave.domain.message import Message
from pickwave.simulation.audit.record import RecordedEvent
from pickwave.simulation.clock import FastClock
from pickwave.simulation.inspector import Inspector
from pickwave.simulation.links import Link
from pickwave.simulation.mover import Mover
from pickwave.simulation.order_desk import OrderDesk
from pickwave.simulation.picker import Picker
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.stock import Place
from pickwave.simulation.stock_keeper import StockKeeper
from pickwave.simulation.tally import Tally
from pickwave.simulation.timeline import Process
from pickwave.simulation.warehouse import Warehouse

# A step waits at least this many real seconds for events, so that the loop does not spin.
_SHORTEST_WAIT_S = 0.01
# It waits at most this long, so that the caller's display stays current.
_LONGEST_WAIT_S = 0.05
# Pickers start after this many real seconds, so that their requests do not race the first orders.
_PICKERS_START_AFTER_S = 0.25
# The service has this many real seconds to react to an event, at any clock speed.
_REACTION_S = 1


class SimulatedWms:
    """A WMS that plays one scenario. Call `step` until `done`.

    In push mode its pickers take lists that are already out. Otherwise they ask for work.
    """

    def __init__(
        self, scenario: Scenario, link: Link, clock: FastClock, *, seed: int = 0, push: bool = False
    ) -> None:
        warehouse = Warehouse(scenario, clock(), seed)
        self.timeline = warehouse.timeline
        self.book = warehouse.book
        self.stock = warehouse.stock
        self.tally = Tally(scenario)
        self.inspector = Inspector(warehouse)
        self.desk = OrderDesk(warehouse, scenario, seed)
        self.stock_keeper = StockKeeper(warehouse, _REACTION_S * clock.speed)
        self.mover = Mover(warehouse, self.inspector)
        self.pickers = {
            name: Picker(name, warehouse, self.inspector) for name in scenario.picker_names()
        }
        self.record: list[RecordedEvent] = []
        """Every event in either direction, for the auditor."""
        self.dead_letters: list[outgoing.EventRejected] = []
        self.proposal: slotting.SlottingProposed | None = None
        self.done = False
        self._scenario = scenario
        self._link = link
        self._clock = clock
        self._push = push
        self._picked_by_guests: dict[tuple[str, int], dict[Place, Decimal]] = {}
        self._untaken_list_ids: list[str] = []
        self._received_ids: set[str] = set()
        self._pickers_have_started = False
        self.timeline.start(self._play_scenario())

    def step(self) -> None:
        """Do what is due, send the events that result, and take in what the service published."""
        self.timeline.run_until(self._clock())
        self._find_work_for_idle_pickers()
        if events := self.timeline.take_unsent():
            self.record += (RecordedEvent(self._clock.real_s(), event) for event in events)
            self._link.send(events)
        for event in self._link.receive(self._wait_s()):
            self.record.append(RecordedEvent(self._clock.real_s(), event))
            if event.id not in self._received_ids:
                self._received_ids.add(event.id)
                self._handle(event.data)
        self.inspector.check_holds()

    def _wait_s(self) -> float:
        """Return the real seconds to wait for events: about until the next process is due."""
        due = self.timeline.next_due()
        if due is None:
            return _LONGEST_WAIT_S
        wait_s = (due - self._clock()).total_seconds() / self._clock.speed
        return min(max(wait_s, _SHORTEST_WAIT_S), _LONGEST_WAIT_S)

    def _play_scenario(self) -> Process:
        """Send the site's data, and then each shift's orders as they arrive."""
        for message in self._scenario.site_data():
            self.timeline.send(message)
        for days_ago, past_order in self._scenario.history:
            self.timeline.send(past_order, timedelta(days_ago))
        self.timeline.start(self._start_pickers())
        if minutes := self._scenario.realities.recall_every_minutes:
            self.timeline.start(self.stock_keeper.recall_lots(60 * minutes))
        for shift, arrivals in enumerate(self._scenario.shifts):
            elapsed_s = 0.0
            for at_s, order in arrivals:
                if at_s > elapsed_s:
                    yield at_s - elapsed_s
                    elapsed_s = at_s
                self.tally.record_arrival(order.order_id, shift)
                self.desk.place(order)
            while self._has_work_left():
                yield _LONGEST_WAIT_S * self._clock.speed
        self.done = True

    def _start_pickers(self) -> Process:
        yield _PICKERS_START_AFTER_S * self._clock.speed
        self._pickers_have_started = True

    def _has_work_left(self) -> bool:
        states = self.book.count()
        if states["waiting"] or states["picking"] or self.desk.orders_to_place_again:
            return True
        return not all(map(self.desk.is_held_for_good, self.book.holds()))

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
            site = self._scenario.site
            for picker in idle:
                picker.has_asked_for_work = True
                self.timeline.send(incoming.WorkRequested(site=site, picker=picker.name))

    def _handle(self, message: Message) -> None:
        """React to a message that the service published."""
        match message:
            case outgoing.ListReleased():
                self.book.lists[message.list_id] = message
                if message.picker is None:
                    self._untaken_list_ids.append(message.list_id)
                for picker in self.pickers.values():
                    if picker.name == message.picker:
                        self._assign(message, picker)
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
                self.book.finish(self.book.lists[message.list_id], self.timeline.now)
            case slotting.SlottingProposed():
                self.proposal = message
            case slotting.MovesReleased():
                self.timeline.start(self.stock_keeper.make_moves(message))
            case outgoing.CountRequested():
                self.stock_keeper.see_count_request(message)
            case outgoing.ReplenishmentRequested():
                self.mover.see_request(message)
            case outgoing.OrderHeld():
                self.book.orders[message.order_id].hold = message
                self.stock_keeper.see_hold(message)
                self.desk.see_hold(message)
            case outgoing.OrderResumed():
                self.book.orders[message.order_id].hold = None
            case outgoing.EventRejected():
                self.dead_letters.append(message)

    def _book_guest_pick(self, pick: outgoing.PickConfirmed) -> None:
        """Book a pick that a person made on the handheld. It replaces the line's earlier ones."""
        booked = self.book.orders[pick.order_id]
        for place, quantity in self._picked_by_guests.get((pick.list_id, pick.line_id), {}).items():
            booked.add_goods(pick.order_line_id, place, -quantity)
            self.stock.add(place, quantity)
        goods: dict[Place, Decimal] = {}
        for taken in pick.taken:
            place = Place(taken.sku, taken.bin, taken.lot, pick.owner or "", taken.container or "")
            booked.add_goods(pick.order_line_id, place, taken.quantity)
            self.stock.take(place, taken.quantity)
            self.inspector.excuse(place)
            goods[place] = goods.get(place, 0) + taken.quantity
        self._picked_by_guests[pick.list_id, pick.line_id] = goods

    def _assign(self, pick_list: outgoing.PickList, picker: Picker) -> None:
        picker.has_asked_for_work = False
        picker.walking = pick_list
        # The clock has moved on while this step waited for the list.
        waited_s = (self._clock() - self.timeline.now).total_seconds()
        self.timeline.start(self._pick_list(picker), waited_s)

    def _pick_list(self, picker: Picker) -> Process:
        assert picker.walking is not None
        # The list may have been revised since it was assigned.
        picker.walking = self.book.lists.get(picker.walking.list_id, picker.walking)
        yield from picker.walk(self.tally)
        self.book.finish(picker.walking, self.timeline.now)
        picker.walking = None

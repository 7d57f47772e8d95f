"""The simulated WMS's order desk: it places and cancels orders, and reserves their lines."""

from datetime import datetime, timedelta
from decimal import Decimal
from random import Random
from typing import Any

from pickwave.domain.incoming import OrderCancelled, OrderChanged, OrderLine, OrderPlaced
from pickwave.domain.outgoing import HoldReason, OrderHeld
from pickwave.domain.values import EARLIEST
from pickwave.simulation.orders import BookedOrder
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.stock import Place
from pickwave.simulation.timeline import Process
from pickwave.simulation.warehouse import Warehouse

# A cancellation comes within this time of its order, so some find the order already on a list.
_CANCEL_WITHIN_S = 1200
# For an order that is placed again it may come later, so that some have been picked by then.
_RESTOCK_WITHIN_S = 3600
# The desk looks this often whether a cancelled order's cart has come back.
_LOOK_AGAIN_S = 60
_RESERVE_AGAIN_AFTER_S = 300
# Half of the reservations name a lot as well as the bin, so that both kinds occur.
_RESERVED_BY_LOT_SHARE = 0.5
_NOT_BEFORE_MINUTES = 10, 60
# An order is due at the first cut-off after its lead time. Few are express, so that the pickers of
# a generated site can meet the cut-offs, if they take the urgent orders first.
_EXPRESS_SHARE = 0.1
_EXPRESS_LEAD_MINUTES = 40
_USUAL_LEAD_MINUTES = 90, 180


class OrderDesk:
    """Sends all that the WMS has to say about orders."""

    def __init__(self, warehouse: Warehouse, scenario: Scenario, seed: int) -> None:
        self.orders_to_place_again = 0
        self._warehouse = warehouse
        self._timeline = warehouse.timeline
        self._book = warehouse.book
        self._scenario = scenario
        self._random = Random(seed)

    def place(self, order: OrderPlaced) -> None:
        """Place a new order, and decide what is to become of it."""
        self._place(order)
        if self._random.random() < self._scenario.cancelled_share:
            after_s = self._random.uniform(0, _CANCEL_WITHIN_S)
            self._timeline.start(self._cancel_unless_done(order.order_id), after_s)
        elif self._warehouse.happens(self._warehouse.realities.placed_again):
            self.orders_to_place_again += 1
            after_s = self._warehouse.random.uniform(0, _RESTOCK_WITHIN_S)
            self._timeline.start(self._place_again(order), after_s)

    def see_hold(self, hold: OrderHeld) -> None:
        """Reserve again those of a held order's lines whose reserved stock has failed."""
        booked = self._book.orders[hold.order_id]
        if any(line.bin for line in booked.lines_on_hold()):
            self._timeline.start(self._reserve_again(booked, hold), _RESERVE_AGAIN_AFTER_S)

    def is_held_for_good(self, hold: OrderHeld) -> bool:
        """Return whether nothing that the warehouse can do will end a hold."""
        if hold.reason is HoldReason.TOO_LARGE:
            return True
        booked = self._book.orders[hold.order_id]
        return any(
            booked.missing(line) > 0 and not self._warehouse.right_places(booked, line)
            for line in booked.order.lines
            if not line.bin
        )

    def _place(self, order: OrderPlaced) -> None:
        if times := self._times_of(order):
            order = order.model_copy(update=times)
        self._book.place(order, self._timeline.now)
        booked = self._book.orders[order.order_id]
        for line in order.lines:
            if self._warehouse.happens(self._warehouse.realities.reserved):
                self._reserve(booked, line)
        self._timeline.send(booked.order)

    def _times_of(self, order: OrderPlaced) -> dict[str, datetime]:
        """Return the order's `not_before` and `due_at`, as far as it has them."""
        random = self._warehouse.random
        realities = self._warehouse.realities
        times = {}
        start = self._timeline.now
        if self._warehouse.happens(realities.not_before):
            start += timedelta(minutes=random.randint(*_NOT_BEFORE_MINUTES))
            times["not_before"] = start
        if due_s := self._scenario.due_after_s.get(order.order_id):
            times["due_at"] = start + timedelta(seconds=due_s)
        elif realities.cut_offs_every_minutes:
            is_express = self._warehouse.happens(_EXPRESS_SHARE)
            minutes = _EXPRESS_LEAD_MINUTES if is_express else random.randint(*_USUAL_LEAD_MINUTES)
            earliest = start + timedelta(minutes=minutes)
            between_cut_offs = timedelta(minutes=realities.cut_offs_every_minutes)
            times["due_at"] = earliest + (EARLIEST - earliest) % between_cut_offs
        return times

    def _cancel_unless_done(self, order_id: str) -> Process:
        if self._book.orders[order_id].done_at is None:
            self._cancel(order_id)
        yield from ()  # makes this a process, which takes no time

    def _cancel(self, order_id: str, *, restocked: bool = False) -> None:
        self._book.cancel(order_id)
        site = self._warehouse.site
        self._timeline.send(OrderCancelled(site=site, order_id=order_id, restocked=restocked))

    def _place_again(self, order: OrderPlaced) -> Process:
        """Cancel an order, restock its goods once they are off the carts, and place it again."""
        if self._book.orders[order.order_id].done_at is None:
            self._cancel(order.order_id)
            yield _LOOK_AGAIN_S
        while order.order_id in self._book.on_lists():
            yield _LOOK_AGAIN_S
        self._cancel(order.order_id, restocked=True)
        for goods in self._book.orders[order.order_id].goods.values():
            for place, quantity in goods.items():
                self._timeline.send(self._warehouse.stock.adjust(place, quantity))
        self._place(order)
        self.orders_to_place_again -= 1

    def _reserve_again(self, booked: BookedOrder, hold: OrderHeld) -> Process:
        if booked.hold is hold and not booked.cancelled:
            for line in booked.lines_on_hold():
                if line.bin:
                    self._reserve(booked, line)
            self._timeline.send(OrderChanged(**dict(booked.order)))
        yield from ()  # makes this a process, which takes no time

    def _reserve(self, booked: BookedOrder, line: OrderLine) -> None:
        """Reserve a line where enough is free. If that is nowhere, leave it to the service."""
        if line.single_lot or (line.lot and not line.bin):
            return  # the customer chose the lot, and the desk would overwrite that
        warehouse = self._warehouse
        line = line.model_copy(update={"bin": None, "lot": None})
        places = warehouse.pick_places(booked, line)
        places = [place for place in places if self._free(place) >= booked.missing(line)]
        if places:
            place = warehouse.random.choice(places)
            reservation: dict[str, Any] = {"bin": place.bin}
            if place.lot and warehouse.happens(_RESERVED_BY_LOT_SHARE):
                reservation["lot"] = place.lot
            line = line.model_copy(update=reservation)
        lines = list((booked.lines | {line.line_id: line}).values())
        booked.change(booked.order.model_copy(update={"lines": lines}), self._timeline.now)

    def _free(self, place: Place) -> Decimal:
        """Return what a place holds, less all that lists and reservations ask of its bin."""
        listed = sum(
            line.quantity
            for pick_list in self._book.lists.values()
            for bin_, line in pick_list.lines()
            if (line.sku, bin_) == (place.sku, place.bin)
        )
        reserved = sum(
            booked.missing(line)
            for booked in self._book.open_orders()
            for line in booked.order.lines
            if (line.sku, line.bin) == (place.sku, place.bin)
        )
        return self._warehouse.stock.units[place] - listed - reserved

"""The simulated stock keeper, who counts, writes off, takes deliveries, recalls and reslots."""

from collections import defaultdict
from decimal import Decimal

from pickwave.domain import slotting
from pickwave.domain.outgoing import CountRequested, HoldReason, OrderHeld
from pickwave.domain.rules import StockBlocked
from pickwave.simulation.stock import Place
from pickwave.simulation.timeline import Process
from pickwave.simulation.warehouse import Warehouse

# How long each task takes, in simulated seconds.
_DELIVERY_AFTER_S = 900
_COUNT_AFTER_S = 600
_WRITE_OFF_AFTER_S = 60
_MOVE_S = 90
# The units that one delivery adds to a bin. An order that needs more gets another.
_DELIVERY = Decimal(50)


class StockKeeper:
    """Keeps the bins stocked, and tells the service of each change."""

    def __init__(self, warehouse: Warehouse, lag_s: float) -> None:
        """`lag_s` is the simulated time that the service may take to react to an event."""
        self.moves_done = 0
        self._warehouse = warehouse
        self._timeline = warehouse.timeline
        self._stock = warehouse.stock
        self._lag_s = lag_s

    def see_count_request(self, request: CountRequested) -> None:
        """Count a bin that was found short, or only write off what is missing."""
        owner, container = request.owner or "", request.container or ""
        place = Place(request.sku, request.bin, request.lot, owner, container)
        is_missing = self._stock.missing.get(place)
        if is_missing and self._warehouse.happens(self._warehouse.realities.written_off):
            self._timeline.start(self._write_off(place), _WRITE_OFF_AFTER_S)
        else:
            self._timeline.start(self._count(place), _COUNT_AFTER_S)

    def see_hold(self, hold: OrderHeld) -> None:
        """Order more of what has run out, or has been recalled."""
        is_recall = hold.reason is HoldReason.BLOCKED_STOCK and self._stock.recalled_at
        if hold.reason is HoldReason.OUT_OF_STOCK or is_recall:
            self._timeline.start(self._deliver(hold.order_id))

    def make_moves(self, released: slotting.MovesReleased) -> Process:
        """Make slotting's moves, one after the other."""
        for move in released.moves:
            yield _MOVE_S
            by_lot: dict[str, Decimal] = defaultdict(Decimal)
            for place in self._stock.places_of(move.sku):
                if place.bin == move.from_bin:
                    by_lot[place.lot] += self._stock.relocate(place, move.to_bin)
            lots = [slotting.LotQuantity(lot=lot, quantity=n) for lot, n in by_lot.items() if n]
            site = self._warehouse.site
            self._timeline.send(slotting.MoveDone(site=site, move_id=move.move_id, lots=lots))
            self.moves_done += 1

    def recall_lots(self, every_s: float) -> Process:
        """Now and then, recall a lot that is in a tote. No SKU loses its newest lot."""
        expiry = self._stock.expiry
        while True:
            yield every_s
            lots = [
                (place.sku, place.lot)
                for order_id in sorted(self._warehouse.book.on_lists())
                for goods in self._warehouse.book.orders[order_id].goods.values()
                for place in goods
            ]
            older = [
                (sku, lot)
                for sku, lot in lots
                if (sku, lot) in expiry.keys() - self._stock.recalled_at.keys()
                and expiry[sku, lot] < max(day for (of, _), day in expiry.items() if of == sku)
            ]
            if older:
                sku, lot = self._warehouse.random.choice(older)
                self._stock.recalled_at[sku, lot] = self._timeline.now
                site = self._warehouse.site
                self._timeline.send(StockBlocked(site=site, sku=sku, lot=lot, reason="recall"))

    def _count(self, place: Place) -> Process:
        """Refill a bin to its opening level and report it, unless the SKU has been moved away."""
        if place in self._stock.units:
            lacking = self._stock.opening_units.get(place, 0) - self._stock.units[place]
            self._stock.add(place, max(lacking, Decimal(0)))
            self._timeline.send(self._stock.count(place))
        yield from ()  # makes this a process, which takes no time

    def _write_off(self, place: Place) -> Process:
        if self._stock.missing.get(place):
            self._timeline.send(self._stock.write_off(place))
        yield from ()  # makes this a process, which takes no time

    def _deliver(self, order_id: str) -> Process:
        """Bring more of the SKUs that an order's hold names, for as long as the hold lasts."""
        booked = self._warehouse.book.orders[order_id]
        hold = booked.hold
        yield _DELIVERY_AFTER_S
        while hold and booked.hold is hold and not booked.cancelled:
            wanted: set[Place] = set()
            for line in booked.lines_on_hold():
                places = self._warehouse.right_places(booked, line)
                in_reserve = [place for place in places if place.bin in self._stock.reserve_bins]
                wanted.update(in_reserve or places)
            for place in [place for place in self._stock.units if place in wanted]:
                self._timeline.send(self._stock.adjust(place, _DELIVERY))
            yield _DELIVERY_AFTER_S + self._lag_s

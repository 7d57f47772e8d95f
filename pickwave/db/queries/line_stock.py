"""Find which stock a picker may take for one line of a list, by the planner's own rule."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from pickwave.db.planning.reader import SiteReader
from pickwave.planner.allocation.eligibility import (
    in_name_order,
    rotation_key,
    why_ineligible,
    why_no_picker,
    why_spoilt,
)
from pickwave.planner.allocation.reservations import Reservations
from pickwave.planner.options import PlannerOptions
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, LiveList, Order, Snapshot


class LineStock:
    """The stock of one line's SKU, as that line's order and picker may use it."""

    def __init__(
        self,
        reader: SiteReader,
        live: LiveList,
        line_id: int,
        order: Order,
        options: PlannerOptions,
        now: datetime,
    ) -> None:
        self.line = line = live.state.lines[line_id]
        self._reader = reader
        self._live = live
        self._order_line = Line(line.order_line_id, line.sku)
        self._order = _as_the_picker_may_fill(order, self._order_line)
        self._now = now
        stock, stock_notes = reader.stock([line.sku])
        self._bins = reader.bins({line.bin, *(place.bin for place in stock[line.sku])})
        snapshot = Snapshot(
            layout=reader.layout(),
            bins=dict(self._bins),
            sku_specs=reader.sku_specs([line.sku]),
            pickers=reader.pickers([live.state.picker] if live.state.picker else []),
            rules=reader.rules(None),
            stock=stock,
            stock_notes=stock_notes,
        )
        self._site = Site(live.pick_list.site, options)
        self._site.apply(snapshot, now)
        self._site.expire_lots(now)
        self.listed = self.place(line.bin, line.lot, line.container)
        """The stock that the list names."""

    def place(self, bin_: str, lot: str, container: str) -> BinLot:
        """Return the line's owner's stock of this bin, lot and container, with its dates."""
        return self._site.bin_lot(self.line.sku, bin_, lot, self.line.owner, container)

    def known(self) -> list[BinLot]:
        """Return every place that is known to hold the SKU, in order of rotation."""
        places = in_name_order(self._site.stock[self.line.sku])
        return sorted(places, key=lambda place: rotation_key(self._site, self.line.sku, place))

    def barcodes_of(self, bin_: str) -> tuple[str, ...]:
        """Return the barcodes of the line's bin, or of another that holds the SKU."""
        return self._bins[bin_].barcodes if bin_ in self._bins else ()

    def alternatives(self) -> list[BinLot]:
        """Return the stock that may be taken in place of the listed stock, in order of rotation."""
        others = (place for place in self.known() if place.key != self.listed.key)
        return [place for place in others if not self.why_not(place)]

    def most_from(self, place: BinLot) -> Decimal | None:
        """Return how much may be taken from a place, or None if only the line limits that."""
        if place.key == self.listed.key or place.key not in self._unpromised:
            return None
        free = max(self._unpromised[place.key], Decimal(0))
        pack_size = self._order.packs.get(self._order_line)
        return free - free % pack_size if pack_size else free

    def why_not(self, place: BinLot) -> str | None:
        """Return why the picker may not take this stock for the line, or None if they may."""
        if place.key == self.listed.key:
            return self.why_spoilt(place)
        site = self._site
        if obstacle := why_ineligible(site, self._order, self._order_line, place):
            return obstacle.cause
        groups = [PickerGroup.of(picker) for picker in site.pickers.values()]
        if groups and why_no_picker(site, place.bin, groups):
            return f"bin {place.bin} is not in your zones"
        if site.exclusive_zone_of(place.bin) != site.exclusive_zone_of(self.line.bin):
            return f"bin {place.bin} is in a zone that is picked with other carts"
        if self.most_from(place) == 0:
            return f"too little of it in bin {place.bin} is left after other orders"
        return None

    def why_spoilt(self, place: BinLot) -> str | None:
        """Return why the goods are blocked, or were too old when the list was released, or None."""
        day = self._live.state.released_at.astimezone(self._site.options.zone).date()
        obstacle = why_spoilt(self._site, self._order, self.line.sku, place, day)
        return obstacle.cause if obstacle else None

    @cached_property
    def _unpromised(self) -> dict[tuple[str, str, str, str], Decimal]:
        """What neither live lists nor the WMS's reservations hold, by the key of its place.

        This reads the site's open orders, so it is left until other stock is asked about.
        """
        sku = self.line.sku
        orders = self._reader.orders(self._reader.orders_of_skus([sku]))
        reservations = Reservations(self._site)
        reservations.update(self._site.apply(Snapshot(orders=orders), self._now))
        return {place.key: free for place, free in (reservations.unreserved(sku) or {}).items()}


def _as_the_picker_may_fill(order: Order, line: Line) -> Order:
    """Return the order without the line's reservation, if the picker may depart from that."""
    terms = order.terms_of(line)
    if not terms.picker_may_choose:
        return order
    free = terms._replace(bin=None, lot=None, container=None)
    return replace(order, terms={**order.terms, line: free})

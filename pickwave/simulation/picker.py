"""A simulated picker, who follows a pick list and its revisions."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

from pickwave.domain import incoming
from pickwave.domain.outgoing import ListLine, PickList, PutBack, Stop
from pickwave.simulation.inspector import Inspector, Pick
from pickwave.simulation.scenario import relief_of
from pickwave.simulation.stock import Place
from pickwave.simulation.tally import Tally
from pickwave.simulation.timeline import Process
from pickwave.simulation.warehouse import Warehouse

# The picker's pace, in round numbers. The replay's picker-hours are computed from these.
SPEED_M_S = 1.0
STOP_S = 5.0
LINE_S = 5.0
# The time spent looking for the missing units after a short pick.
_LOOKING_S = 10.0
# The time that it takes to find goods that were overlooked, and again to correct the report.
_SECOND_LOOK_S = 30.0
# Weighed goods are off by up to this share of their tolerance, and are weighed to the gram.
_SHARE_OF_TOLERANCE = 0.8
_GRAM = Decimal("0.001")

_ZERO = Decimal(0)


class Picker:
    """A picker who walks one list at a time, and reports each step."""

    def __init__(self, name: str, warehouse: Warehouse, inspector: Inspector) -> None:
        self.name = name
        """Who is pushing the cart. It changes when they hand over to their relief."""
        self.has_asked_for_work = False
        self.walking: PickList | None = None
        """The revision of the list that the picker is following, or None when idle."""
        self.stops_done = 0
        self.lists_done = 0
        self.busy_s = 0.0
        self._relief = relief_of(name)
        self._warehouse = warehouse
        self._realities = warehouse.realities
        self._book = warehouse.book
        self._stock = warehouse.stock
        self._inspector = inspector
        self._is_picking = False
        self._lines: dict[int, ListLine] = {}
        self._picked: dict[int, Pick] = {}
        self._stops_passed = 0

    def walk(self, tally: Tally) -> Process:
        """Pick the current list and return to the depot, counting the time as busy."""
        for pause_s in self._walk(tally):
            self.busy_s += pause_s
            yield pause_s

    def see_revision(self, revised: PickList) -> None:
        """Follow a revised list, and put back whatever must not go out.

        A picker who is already on the way back to the depot does not look at it.
        """
        if not self._is_picking:
            return
        self._follow(revised)
        by_line = defaultdict(list)
        for entry in revised.put_back:
            if entry.line_id in self._picked:
                by_line[entry.line_id].append(entry)
        for line_id, entries in by_line.items():
            self._put_back(line_id, entries)

    @property
    def _list(self) -> PickList:
        assert self.walking is not None
        return self.walking

    @property
    def _is_list_live(self) -> bool:
        return self._list.list_id in self._book.lists

    def _walk(self, tally: Tally) -> Process:
        self._picked = {}
        self._is_picking = True
        self.stops_done = 0
        self._follow(self._list)
        floor = tally.floor
        here = floor.start
        visited = []
        while stop := self._next_stop():
            visited.append(stop.bin)
            there = tally.stop_of[stop.bin]
            yield floor.length([], here, there) / SPEED_M_S + STOP_S
            here = there
            if self._warehouse.happens(self._realities.handed_over):
                self._hand_over()
            for line in stop.lines:
                yield LINE_S
                yield from self._pick(stop.bin, line.line_id)
            self.stops_done += 1
        self._is_picking = False
        yield floor.length([], here, floor.end) / SPEED_M_S
        line_ids = (line.line_id for _, line in self._list.lines())
        unpicked = [line_id for line_id in line_ids if line_id not in self._picked]
        self._report(incoming.ListFinished, unpicked_line_ids=unpicked)
        self._inspector.check_cart(self._list.list_id, self._picked.values())
        tally.record_list(self._list, visited)
        self.lists_done += 1

    def _follow(self, pick_list: PickList) -> None:
        """Switch to this revision of the list, and tell the service that it was seen."""
        self.walking = pick_list
        self._stops_passed = 0
        self._lines = {line.line_id: line for _, line in pick_list.lines()}
        self._report(incoming.ListStarted, picker=self.name)

    def _hand_over(self) -> None:
        """Let the relief take over the cart, and go off shift."""
        send, site = self._warehouse.timeline.send, self._warehouse.site
        self.name, self._relief = self._relief, self.name
        send(incoming.PickerStatus(site=site, picker=self.name, status="on"))
        self._report(incoming.ListStarted, picker=self.name)
        send(incoming.PickerStatus(site=site, picker=self._relief, status="off"))

    def _next_stop(self) -> Stop | None:
        """Return the first stop with lines left to pick, cut down to those lines."""
        if not self._is_list_live:
            return None
        for stop in self._list.stops[self._stops_passed :]:
            if lines := [line for line in stop.lines if line.line_id not in self._picked]:
                return stop.model_copy(update={"lines": lines})
            self._stops_passed += 1
        return None

    def _pick(self, bin_: str, line_id: int) -> Process:
        """Pick and report a line if it is still on the list."""
        line = self._lines.get(line_id)
        if line is None or not self._is_list_live:
            return
        unwanted = sum(back.quantity for back in self._list.put_back if back.line_id == line_id)
        wanted = max(line.quantity - unwanted, _ZERO)
        place = Place.of(bin_, line)
        if wanted:
            self._inspector.check_pick(self._list.list_id, line, place, wanted)
        if self._stock.vanish_by_chance(place, line, wanted):
            self._inspector.excuse(place)

        if wanted and self._warehouse.happens(self._realities.short_taken_back):
            yield from self._overlook(line, place, wanted)
        elif wanted and (other := self._another_place(line, place, wanted)):
            self._inspector.excuse(other)
            self._take(line, other, wanted, bin=other.bin, lot=other.lot, container=other.container)
        elif not self._take(line, place, self._as_weighed(place, wanted)):
            yield _LOOKING_S

    def _take(self, line: ListLine, place: Place, wanted: Decimal, **taken_from: str) -> bool:
        """Take and report a line's goods, and return whether there were enough."""
        found = self._stock.take(place, wanted)
        self._picked[line.line_id] = Pick(line, place, found)
        self._book.orders[line.order_id].add_goods(line.order_line_id, place, found)
        is_enough = found >= min(wanted, line.quantity)
        kind = incoming.LinePicked if is_enough else incoming.LineShort
        self._report(kind, line_id=line.line_id, quantity=found, **taken_from)
        return is_enough

    def _overlook(self, line: ListLine, place: Place, wanted: Decimal) -> Process:
        """Report a line as short, look again, and take what is there after all."""
        self._report(incoming.LineShort, line_id=line.line_id, quantity=_ZERO)
        yield _SECOND_LOOK_S
        self._inspector.excuse(place)
        self._take(line, place, wanted)
        yield _SECOND_LOOK_S

    def _another_place(self, line: ListLine, listed: Place, wanted: Decimal) -> Place | None:
        """Now and then, return another bin that has the goods, if the line leaves a choice."""
        if not self._warehouse.happens(self._realities.from_another_bin):
            return None
        booked = self._book.orders[line.order_id]
        ordered = booked.lines[line.order_line_id]
        if ordered.bin or ordered.single_lot:
            return None
        for place in self._warehouse.pick_places(booked, ordered):
            if place.bin != listed.bin and self._stock.units[place] >= wanted:
                return place
        return None

    def _as_weighed(self, place: Place, wanted: Decimal) -> Decimal:
        """Return what the picker takes for a quantity: for weighed goods, a little more or less."""
        sku = self._book.skus.get(place.sku)
        if not sku or not sku.tolerance_percent:
            return wanted
        error = Decimal(self._warehouse.random.uniform(-1, 1) * _SHARE_OF_TOLERANCE)
        weighed = wanted + (wanted * error * sku.tolerance_percent / 100).quantize(_GRAM)
        if weighed > wanted:
            self._inspector.excuse(place)
        return weighed

    def _put_back(self, line_id: int, entries: list[PutBack]) -> None:
        """Return a line's goods to their bin, as far as that has not been done already."""
        line, place, in_tote = self._picked[line_id]
        recalled = [(e.bin, e.lot) for e in entries if e.reason != "not_wanted"]
        kept = _ZERO
        if line_id in self._lines and (place.bin, place.lot) not in recalled:
            unwanted = sum(entry.quantity for entry in entries if entry.reason == "not_wanted")
            kept = max(self._lines[line_id].quantity - unwanted, _ZERO) if unwanted else in_tote
        if in_tote > kept:
            self._stock.add(place, in_tote - kept)
            self._inspector.excuse(place)
            self._book.orders[line.order_id].add_goods(line.order_line_id, place, kept - in_tote)
            self._picked[line_id] = Pick(line, place, kept)
            self._report(incoming.LinePicked, line_id=line_id, quantity=kept)

    def _report(self, kind: type[incoming.ListProgress], **fields: Any) -> None:
        current = self._list
        self._warehouse.timeline.send(
            kind(site=current.site, list_id=current.list_id, revision=current.revision, **fields)
        )

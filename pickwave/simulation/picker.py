"""A simulated picker, who follows a pick list and its revisions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from random import Random
from typing import Any

from pickwave.domain import incoming
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListLine, PickList, Stop
from pickwave.simulation.orders import OrderBook
from pickwave.simulation.tally import Tally

# Something that happens over time: it yields the simulated seconds to wait before going on.
Process = Iterator[float]

# The picker's pace, in round numbers. The replay's picker-hours are computed from these.
SPEED_M_S = 1.0
STOP_S = 5.0
LINE_S = 5.0
# The time spent looking for the missing units after a short pick.
_LOOKING_S = 10.0


@dataclass
class PhysicalStock:
    """What the bins really hold, which may be less than the WMS has told the service."""

    quantities: dict[tuple[str, str], Decimal]
    """The units, by SKU and bin."""
    short_share: float
    """The share of order lines that find their bin short."""
    seed: int
    _lines_tried: set[str] = field(default_factory=set)

    def take(self, bin_: str, line: ListLine, wanted: Decimal) -> Decimal:
        """Take up to `wanted` units from a bin, and return how many were there.

        Whether a line finds its bin short depends only on the seed and the order line, so every
        plan for a scenario meets the same short picks.
        """
        place = line.sku, bin_
        line_seed = f"{self.seed} {line.order_id} {line.order_line_id}"
        if self.short_share and line_seed not in self._lines_tried:
            self._lines_tried.add(line_seed)
            if Random(line_seed).random() < self.short_share:
                self.quantities[place] = min(self.quantities[place], wanted // 2)
        found = min(wanted, self.quantities[place])
        self.quantities[place] -= found
        return found


class Picker:
    """A picker who walks one list at a time, and reports each step through `send`."""

    def __init__(
        self, name: str, send: Callable[[Message], None], book: OrderBook, stock: PhysicalStock
    ) -> None:
        self.name = name
        self.has_asked_for_work = False
        self.walking: PickList | None = None
        """The revision of the list that the picker is following, or None when idle."""
        self.stops_done = 0
        self.lists_done = 0
        self.busy_s = 0.0
        self._send = send
        self._book = book
        self._stock = stock
        self._is_picking = False
        self._lines: dict[int, ListLine] = {}
        self._picked: dict[int, Decimal] = {}
        self._stops_passed = 0

    def walk(self, tally: Tally) -> Process:
        """Pick the current list and return to the depot, counting the time as busy."""
        for pause_s in self._walk(tally):
            self.busy_s += pause_s
            yield pause_s

    def see_revision(self, revised: PickList) -> None:
        """Follow a revised list, and put back whatever it no longer wants.

        A picker who is already on the way back to the depot does not look at it.
        """
        if not self._is_picking:
            return
        self._follow(revised)
        for put_back in revised.put_back:
            listed = self._lines.get(put_back.line_id, put_back).quantity
            kept = max(listed - put_back.quantity, Decimal(0))
            returned = self._picked.get(put_back.line_id, kept) - kept
            if returned > 0:
                self._stock.quantities[put_back.sku, put_back.bin] += returned
                self._book.orders[put_back.order_id].unpicked += returned
                self._picked[put_back.line_id] = kept
                self._report(incoming.LinePicked, line_id=put_back.line_id, quantity=kept)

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
            for line in stop.lines:
                yield LINE_S
                was_short = self._pick(stop.bin, line.line_id)
                if was_short:
                    yield _LOOKING_S
            self.stops_done += 1
        self._is_picking = False
        yield floor.length([], here, floor.end) / SPEED_M_S
        line_ids = (line.line_id for _, line in self._list.lines())
        unpicked = [line_id for line_id in line_ids if line_id not in self._picked]
        self._report(incoming.ListFinished, unpicked_line_ids=unpicked)
        tally.record_list(self._list, visited)
        self.lists_done += 1

    def _follow(self, pick_list: PickList) -> None:
        """Switch to this revision of the list, and tell the service that it was seen."""
        self.walking = pick_list
        self._stops_passed = 0
        self._lines = {line.line_id: line for _, line in pick_list.lines()}
        self._report(incoming.ListStarted, picker=self.name)

    def _next_stop(self) -> Stop | None:
        """Return the first stop with lines left to pick, cut down to those lines."""
        if not self._is_list_live:
            return None
        for stop in self._list.stops[self._stops_passed :]:
            if lines := [line for line in stop.lines if line.line_id not in self._picked]:
                return stop.model_copy(update={"lines": lines})
            self._stops_passed += 1
        return None

    def _pick(self, bin_: str, line_id: int) -> bool:
        """Pick and report a line if it is still wanted. Return whether the bin was short."""
        line = self._lines.get(line_id)
        if line is None or not self._is_list_live:
            return False
        unwanted = sum(back.quantity for back in self._list.put_back if back.line_id == line_id)
        wanted = line.quantity - unwanted
        found = self._stock.take(bin_, line, max(wanted, Decimal(0)))
        self._picked[line_id] = found
        self._book.orders[line.order_id].unpicked -= found
        is_short = found < wanted
        kind = incoming.LineShort if is_short else incoming.LinePicked
        self._report(kind, line_id=line_id, quantity=found)
        return is_short

    def _report(self, kind: type[incoming.ListProgress], **fields: Any) -> None:
        current = self._list
        self._send(
            kind(site=current.site, list_id=current.list_id, revision=current.revision, **fields)
        )

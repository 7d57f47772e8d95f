"""A simulated picker, who follows a list and its revisions."""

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

SPEED_M_S, STOP_S, LINE_S = 1.0, 5.0, 5.0
_LOOKING_S = 10.0  # after a short pick


@dataclass
class Shelves:
    quantities: dict[tuple[str, str], Decimal]
    short_share: float
    seed: int
    _tried: set[str] = field(default_factory=set)

    def take(self, bin_: str, line: ListLine, wanted: Decimal) -> Decimal:
        """Whether a line finds its bin short is its own luck, so every plan meets the same."""
        shelf, luck = (line.sku, bin_), f"{self.seed} {line.order_id} {line.order_line_id}"
        if self.short_share and luck not in self._tried:
            self._tried.add(luck)
            if Random(luck).random() < self.short_share:
                self.quantities[shelf] = min(self.quantities[shelf], wanted // 2)
        found = min(wanted, self.quantities[shelf])
        self.quantities[shelf] -= found
        return found


class Picker:
    def __init__(
        self, name: str, say: Callable[[Message], None], book: OrderBook, shelves: Shelves
    ) -> None:
        self.name = name
        self.asked = False
        self.walking: PickList | None = None
        self.stops_done = self.lists_done = 0
        self.busy_s = 0.0
        self._say = say
        self._book = book
        self._shelves = shelves
        self._picked: dict[int, Decimal] = {}
        self._is_picking = False
        self._lines: dict[int, ListLine] = {}
        self._passed = 0

    def walk(self, tally: Tally) -> Process:
        for pause_s in self._walk(tally):
            self.busy_s += pause_s
            yield pause_s

    def see(self, revised: PickList) -> None:
        """On the way home, nobody looks."""
        if not self._is_picking:
            return
        self._take_up(revised)
        for back in revised.put_back:
            kept = max(self._lines.get(back.line_id, back).quantity - back.quantity, Decimal(0))
            if (returned := self._picked.get(back.line_id, kept) - kept) > 0:
                self._shelves.quantities[back.sku, back.bin] += returned
                self._book.orders[back.order_id].unpicked += returned
                self._picked[back.line_id] = kept
                self._report(incoming.LinePicked, line_id=back.line_id, quantity=kept)

    def _walk(self, tally: Tally) -> Process:
        self._picked, self._is_picking, self.stops_done = {}, True, 0
        assert self.walking is not None
        self._take_up(self.walking)
        floor, here, visited = tally.floor, tally.floor.start, []
        while stop := self._next_stop():
            visited.append(stop.bin)
            before, here = here, tally.stop_of[stop.bin]
            yield floor.length([], before, here) / SPEED_M_S + STOP_S
            for line_id in [line.line_id for line in stop.lines]:
                yield LINE_S
                if self._pick(stop.bin, line_id):
                    yield _LOOKING_S
            self.stops_done += 1
        self._is_picking = False
        yield floor.length([], here, floor.end) / SPEED_M_S
        assert self.walking is not None
        left = [x.line_id for _, x in self.walking.lines() if x.line_id not in self._picked]
        self._report(incoming.ListFinished, unpicked_line_ids=left)
        tally.finished(self.walking, visited)
        self.lists_done += 1

    def _take_up(self, pick_list: PickList) -> None:
        self.walking, self._passed = pick_list, 0
        self._lines = {line.line_id: line for _, line in pick_list.lines()}
        self._report(incoming.ListStarted, picker=self.name)

    def _next_stop(self) -> Stop | None:
        assert self.walking is not None
        for stop in (
            self.walking.stops[self._passed :] if self.walking.list_id in self._book.lists else ()
        ):
            if lines := [line for line in stop.lines if line.line_id not in self._picked]:
                return stop.model_copy(update={"lines": lines})
            self._passed += 1
        return None

    def _pick(self, bin_: str, line_id: int) -> bool:
        """Returns whether the bin was short."""
        assert self.walking is not None
        line = self._lines.get(line_id)
        if line is None or self.walking.list_id not in self._book.lists:
            return False
        wanted = line.quantity - sum(
            b.quantity for b in self.walking.put_back if b.line_id == line_id
        )
        found = self._picked[line_id] = self._shelves.take(bin_, line, max(wanted, Decimal(0)))
        self._book.orders[line.order_id].unpicked -= found
        kind = incoming.LineShort if found < wanted else incoming.LinePicked
        self._report(kind, line_id=line_id, quantity=found)
        return found < wanted

    def _report(self, kind: type[incoming.ListProgress], **facts: Any) -> None:
        assert self.walking is not None
        site, list_id, revision = self.walking.site, self.walking.list_id, self.walking.revision
        self._say(kind(site=site, list_id=list_id, revision=revision, **facts))

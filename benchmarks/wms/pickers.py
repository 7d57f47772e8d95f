"""Simulated pickers: with a handheld, or confirming in the WMS. Each step does one thing."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from random import Random
from typing import Any, NamedTuple

from benchmarks.wms.handheld import Handheld
from benchmarks.wms.office import BatchOffice, Order
from benchmarks.wms.truth import Truth, Visit
from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.model import ZERO, Place
from pickwave.domain.outgoing import ListLine, PickList, PutBack

# Stock goes missing at every n-th line, and every n-th is taken from another bin or lot.
_LINES_PER_LOSS = 60
_LINES_PER_OTHER_SOURCE = 25
# Both first happen this early, so that a short shift has them too.
_FIRST_LOSS = 9
_FIRST_OTHER_SOURCE = 5


class Mishaps:
    """Decides at which lines something out of the ordinary happens, for all pickers."""

    def __init__(self, truth: Truth, random: Random) -> None:
        self._truth = truth
        self._random = random

    def before_pick(self, place: Place, wanted: Decimal) -> None:
        """Count a line, and now and then let its goods go missing, wholly or in part."""
        played = self._truth.played
        played["lines"] += 1
        if played["lines"] % _LINES_PER_LOSS == _FIRST_LOSS:
            self._truth.lose_all_but(place, Decimal(self._random.randrange(int(wanted))))

    def is_other_source_due(self) -> bool:
        """Return whether the picker would rather take this line from somewhere else."""
        played = self._truth.played
        due_at = _FIRST_OTHER_SOURCE + _LINES_PER_OTHER_SOURCE * played["picks_from_elsewhere"]
        return played["lines"] >= due_at


class Picker(ABC):
    """What all pickers do: ask for a list, and follow its revisions until it is over."""

    def __init__(self, name: str, handheld: Handheld, truth: Truth, mishaps: Mishaps) -> None:
        self.name = name
        self.pick_list: PickList | None = None
        self.handheld = handheld
        self._truth = truth
        self._mishaps = mishaps
        self._has_asked = False
        self._finished: str | None = None
        self._tour: list[Visit] = []

    def step(self) -> None:
        """Look at the list, and do the next thing."""
        shown = self.handheld.shown
        if shown is None or shown["list_id"] == self._finished:
            self.pick_list = None
            if not self._has_asked:
                self.handheld.report("work.requested", picker=self.name)
                self._has_asked = True
        else:
            self._has_asked = False
            if self.pick_list is None or self.pick_list.list_id != shown["list_id"]:
                self._begin_tour()
                self._hear(shown)
            elif self.pick_list.revision < shown["revision"]:
                self._hear(shown)
            assert self.pick_list is not None
            self._work(self.pick_list)
        self.handheld.send()

    def _begin_tour(self) -> None:
        self._tour = []
        self._truth.tours.append(self._tour)

    def _hear(self, shown: dict[str, Any]) -> None:
        self.pick_list = PickList.model_validate(shown)

    @abstractmethod
    def _work(self, pick_list: PickList) -> None:
        """Pick a list to its end."""


class _InTote(NamedTuple):
    place: Place
    quantity: Decimal


class HandheldPicker(Picker):
    """Does what the handheld's page would show: see `tasksOf` in `web/static/walk.js`."""

    def _begin_tour(self) -> None:
        super()._begin_tour()
        self._picked: dict[int, _InTote] = {}

    def _hear(self, shown: dict[str, Any]) -> None:
        super()._hear(shown)
        self._at_revision = {progress["line_id"]: progress for progress in shown["reported"]}
        self._report("list.started")

    def _work(self, pick_list: PickList) -> None:
        for entry, quantity in self._returns(pick_list):
            self._put_back(entry, quantity)
            return
        for bin_, line in pick_list.lines():
            if line.line_id not in self._picked:
                self._pick(pick_list, line, _place_of(bin_, line))
                return
        unpicked = [
            line.line_id
            for _, line in pick_list.lines()
            if self._picked[line.line_id].quantity < line.quantity
        ]
        self._report("list.finished", unpicked_line_ids=unpicked)
        self._finished, self.pick_list = pick_list.list_id, None

    def _pick(self, pick_list: PickList, line: ListLine, listed: Place) -> None:
        entries = [entry for entry in pick_list.put_back if entry.line_id == line.line_id]
        wanted = line.quantity - sum(entry.quantity for entry in entries)
        if wanted <= 0 or any(entry.reason != "not_wanted" for entry in entries):
            self._picked[line.line_id] = _InTote(listed, ZERO)
            self._report("line.picked", line_id=line.line_id, quantity=0)
            return
        self._mishaps.before_pick(listed, wanted)
        place = self._other_source(listed, wanted) or listed
        found = self._truth.take(line.order_id, place, wanted)
        self._tour.append(Visit(place.bin, line.order_id))
        self._picked[line.line_id] = _InTote(place, found)
        if found < wanted:
            self._truth.played["shorts"] += 1
            self._report("line.short", line_id=line.line_id, quantity=found, reason="Bin empty")
        else:
            source = {} if place == listed else _source_of(place)
            self._report("line.picked", line_id=line.line_id, quantity=found, **source)

    def _other_source(self, listed: Place, wanted: Decimal) -> Place | None:
        if not self._mishaps.is_other_source_due() or self._truth.on_shelf(listed) < wanted:
            return None
        if place := self._truth.plenty_elsewhere(listed, wanted):
            self._truth.played["picks_from_elsewhere"] += 1
        return place

    def _returns(self, pick_list: PickList) -> Iterator[tuple[PutBack, Decimal]]:
        """Yield what must come out of the totes. An entry counts from its revision's time."""
        lines = {line.line_id: (_place_of(bin_, line), line) for bin_, line in pick_list.lines()}
        for entry in pick_list.put_back:
            place = Place(entry.sku, entry.bin, entry.lot, entry.container or "")
            in_tote = self._picked.get(entry.line_id)
            if in_tote is None or in_tote.place != place:
                continue
            kept = ZERO
            if entry.reason == "not_wanted":
                then = self._at_revision.get(entry.line_id, {"quantity": 0, "short": False})
                covered = Decimal(then["quantity"])
                listed, line = lines.get(entry.line_id, (None, None))
                if line and listed == place and not then["short"]:
                    covered = max(covered, line.quantity)
                kept = max(covered - entry.quantity, ZERO)
            if in_tote.quantity > kept:
                yield entry, in_tote.quantity - kept

    def _put_back(self, entry: PutBack, quantity: Decimal) -> None:
        place, had = self._picked[entry.line_id]
        self._truth.put_back(entry.order_id, place, quantity)
        self._truth.played["put_backs"] += 1
        self._tour.append(Visit(place.bin, None))
        self._picked[entry.line_id] = _InTote(place, had - quantity)
        left = had - quantity
        self._report("line.picked", line_id=entry.line_id, quantity=left, **_source_of(place))

    def _report(self, type_: str, **data: object) -> None:
        assert self.pick_list is not None
        list_id, revision = self.pick_list.list_id, self.pick_list.revision
        self.handheld.report(type_, list_id=list_id, revision=revision, **data)


class BatchPicker(Picker):
    """Asks pickwave for work, and then picks and validates the batch in the WMS.

    Only the walking order comes from pickwave. A line whose goods are not all there is left.
    """

    def __init__(
        self, name: str, handheld: Handheld, truth: Truth, mishaps: Mishaps, office: BatchOffice
    ) -> None:
        super().__init__(name, handheld, truth, mishaps)
        self._office = office

    def _begin_tour(self) -> None:
        super()._begin_tour()
        self._left: set[tuple[str, Place]] = set()

    def _work(self, pick_list: PickList) -> None:
        orders = [
            order
            for order in self._office.read_orders({tote.order_id for tote in pick_list.totes})
            if order.batch == pick_list.list_id and order.state in ("waiting", "ready")
        ]
        ranks = {stop.bin: rank for rank, stop in enumerate(pick_list.stops)}
        lines = [
            (order, place)
            for order in orders
            for place in order.reserved
            if (order.name, place) not in self._left
        ]
        # If the WMS refuses, pickwave was writing the same records. The next step tries again.
        with suppress(Refused):
            if lines:
                self._pick(*min(lines, key=lambda line: ranks.get(line[1].bin, len(ranks))))
            elif picked := [order.name for order in orders if order.picked]:
                self._office.validate(picked)
                self._truth.played["validated_by_pickers_in_the_wms"] += len(picked)

    def _pick(self, order: Order, place: Place) -> None:
        wanted = order.reserved[place]
        self._mishaps.before_pick(place, wanted)
        self._tour.append(Visit(place.bin, order.name))
        if self._truth.on_shelf(place) < wanted:
            self._truth.played["shorts"] += 1
            self._left.add((order.name, place))
        else:
            self._truth.take(order.name, place, self._office.confirm_pick(order.name, place))


def _place_of(bin_: str, line: ListLine) -> Place:
    return Place(line.sku, bin_, line.lot, line.container or "")


def _source_of(place: Place) -> dict[str, str]:
    return {"bin": place.bin, "lot": place.lot, "container": place.container}

"""A list's next revision, in the making. The stops that are done or next are never touched."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any

from pickwave.domain.outgoing import Cause, ListRevised, ListWithdrawn, PutBack, Stop
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.context import CycleContext
from pickwave.planner.decisions import ListChange
from pickwave.planner.lists.compose import (
    Entry,
    entries_of,
    path_and_duration,
    route_lines,
    tote_of,
)
from pickwave.planner.state.snapshot import LiveList, load_of
from pickwave.solvers.batching.model.loads import Load, limits_of
from pickwave.solvers.floor import base


class RevisionDraft:
    def __init__(self, context: CycleContext, live: LiveList) -> None:
        self.live = live
        self.fixed = live.pick_list.stops[: live.stops_fixed]
        later = live.pick_list.stops[live.stops_fixed :]
        self.rest: list[Entry] = [(stop.bin, line) for stop in later for line in stop.lines]
        self.totes = {tote.order_id: tote for tote in live.pick_list.totes}
        self.put_back: list[PutBack] = []
        self.causes: dict[Cause, None] = {}
        self.parts: list[OrderPart] = []
        self._context = context

    def revisions_left(self) -> int:
        walk, most = self.live.state, self._context.site.options.max_revisions
        return most - (walk.revision - walk.taken_revision)

    def anchor(self) -> base.Stop | None:
        """Where the open part of the walk begins; None if the floor no longer has that place."""
        site = self._context.site
        with suppress(base.Unreachable):
            if site.floor:
                return site.stop_of(self.fixed[-1].bin) if self.fixed else site.floor.start
        return None

    def cut(self, line_id: int, quantity: Decimal, cause: Cause) -> None:
        lowered = (
            (
                bin_,
                x.model_copy(update={"quantity": x.quantity - quantity})
                if x.line_id == line_id
                else x,
            )
            for bin_, x in self.rest
        )
        self.rest = [(bin_, line) for bin_, line in lowered if line.quantity]
        self.causes[cause] = None

    def add(self, part: OrderPart) -> None:
        if part.order_id in self.totes:
            self.totes[part.order_id] = self.totes[part.order_id].model_copy(
                update={"more": part.more}
            )
            self.causes[Cause.ORDER_COMPLETED] = None
        else:
            self.totes[part.order_id] = tote_of(part, self.free_totes()[0])
            self.causes[Cause.ORDER_ADDED] = None
        self.rest += entries_of(part, self.totes[part.order_id].tote)
        self.parts.append(part)
        self._context.given.add(part.order_id)

    def free_totes(self) -> list[int]:
        """Those that are empty, and that no revision which the picker may hold would fill."""
        lines, line_quantities = self.live.state.lines, self.live.line_quantities
        used = {tote.tote for tote in self.totes.values()}
        used.update(lines[line_id].tote for line_id, share in line_quantities.items() if any(share))
        count = self._context.site.carts[self.live.pick_list.cart].max_orders
        return [position for position in range(1, count + 1) if position not in used]

    def room(self) -> Load:
        """What the cart has left, if every line is picked as planned or beyond."""
        site, lines = self._context.site, self.live.state.lines
        carried = [
            (claim.sku, max(sum(share, Decimal(0)), claim.quantities[-1][1] * (not claim.short)))
            for claim, share in zip(lines.values(), self.live.line_quantities.values(), strict=True)
        ]
        carried += ((pick.line.sku, pick.quantity) for part in self.parts for pick in part.picks)
        room = limits_of(site.carts[self.live.pick_list.cart]).less(
            load_of(carried, site.sku_specs)
        )
        return room._replace(totes=len(self.free_totes()))

    def list_change(self) -> ListChange | None:
        """None if nothing has changed, or the list may not be revised again."""
        old = self.live.pick_list
        if self.put_back != old.put_back:
            self.causes[Cause.NOT_WANTED] = None
        revision = old.revision + 1
        if not self.fixed and not self.rest:
            return ListChange(
                ListWithdrawn(site=old.site, list_id=old.list_id, revision=revision), []
            )
        if not self.causes or self.revisions_left() <= 0:
            return None
        walk = self._walk()
        floor = self._context.site.floor
        if floor and floor.closed_m(walk.get("path", old.path)) >= floor.closed_m(old.path):
            self.causes.pop(Cause.DETOUR, None)
        if not self.causes:
            return None
        used = {line.order_id for stop in walk["stops"] for line in stop.lines}
        totes = sorted((t for t in self.totes.values() if t.order_id in used), key=lambda t: t.tote)
        news = {"revision": revision, "totes": totes, "put_back": self.put_back}
        return ListChange(
            ListRevised(**old.content() | walk | news, causes=list(self.causes)), self.parts
        )

    def _walk(self) -> dict[str, Any]:
        site = self._context.site
        try:
            if site.floor is None:
                raise base.Unreachable(site.floor_fault)
            rest = route_lines(site, self.rest, self.anchor(), max(self.live.state.lines) + 1)
            return path_and_duration(site, self._context.pace, [*self.fixed, *rest])
        except base.Unreachable:
            # The floor has changed under the list. Its old path still passes every stop.
            self.parts = []
            for cause in Cause.ORDER_ADDED, Cause.ORDER_COMPLETED:
                self.causes.pop(cause, None)
            return {"stops": [*self.fixed, *self._as_they_were()]}

    def _as_they_were(self) -> Iterable[Stop]:
        kept = {line.line_id: line for _, line in self.rest}
        for stop in self.live.pick_list.stops[len(self.fixed) :]:
            if lines := [kept[line.line_id] for line in stop.lines if line.line_id in kept]:
                yield stop.model_copy(update={"lines": lines})

"""A list's next revision, in the making. The stops that are done or next are never touched."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any

from pickwave.domain.outgoing import Cause, ListRevised, ListWithdrawn, PutBack, Stop
from pickwave.planner.decisions import Amendment
from pickwave.planner.desk import Desk
from pickwave.planner.jobs import Job
from pickwave.planner.picklist import Entry, arrange, entries_of, measure, tote_of
from pickwave.planner.snapshot import LiveList, load_of
from pickwave.solvers.batching.loads import Load, limits_of
from pickwave.solvers.floor import base


class Draft:
    def __init__(self, desk: Desk, live: LiveList) -> None:
        self.live = live
        self.fixed = live.pick_list.stops[: live.stops_fixed]
        later = live.pick_list.stops[live.stops_fixed :]
        self.rest: list[Entry] = [(stop.bin, line) for stop in later for line in stop.lines]
        self.totes = {tote.order_id: tote for tote in live.pick_list.totes}
        self.put_back: list[PutBack] = []
        self.causes: dict[Cause, None] = {}
        self.jobs: list[Job] = []
        self._desk = desk

    def revisions_left(self) -> int:
        walk, most = self.live.walk, self._desk.site.options.max_revisions
        return most - (walk.revision - walk.taken_revision)

    def anchor(self) -> base.Stop | None:
        """Where the open part of the walk begins; None if the floor no longer has that place."""
        site = self._desk.site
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

    def add(self, job: Job) -> None:
        if job.order_id in self.totes:
            self.totes[job.order_id] = self.totes[job.order_id].model_copy(
                update={"more": job.more}
            )
            self.causes[Cause.ORDER_COMPLETED] = None
        else:
            self.totes[job.order_id] = tote_of(job, self.free_totes()[0])
            self.causes[Cause.ORDER_ADDED] = None
        self.rest += entries_of(job, self.totes[job.order_id].tote)
        self.jobs.append(job)
        self._desk.given.add(job.order_id)

    def free_totes(self) -> list[int]:
        """Those that are empty, and that no revision which the picker may hold would fill."""
        claims, shares = self.live.walk.claims, self.live.shares
        used = {tote.tote for tote in self.totes.values()}
        used.update(claims[line_id].tote for line_id, share in shares.items() if any(share))
        count = self._desk.site.carts[self.live.pick_list.cart].max_orders
        return [position for position in range(1, count + 1) if position not in used]

    def room(self) -> Load:
        """What the cart has left, if every line is picked as planned or beyond."""
        site, claims = self._desk.site, self.live.walk.claims
        carried = [
            (claim.sku, max(sum(share, Decimal(0)), claim.quantities[-1][1] * (not claim.short)))
            for claim, share in zip(claims.values(), self.live.shares.values(), strict=True)
        ]
        carried += ((pick.line.sku, pick.quantity) for job in self.jobs for pick in job.picks)
        room = limits_of(site.carts[self.live.pick_list.cart]).less(load_of(carried, site.articles))
        return room._replace(totes=len(self.free_totes()))

    def amendment(self) -> Amendment | None:
        """None if nothing has changed, or the list may not be revised again."""
        old = self.live.pick_list
        if self.put_back != old.put_back:
            self.causes[Cause.NOT_WANTED] = None
        revision = old.revision + 1
        if not self.fixed and not self.rest:
            return Amendment(
                ListWithdrawn(site=old.site, list_id=old.list_id, revision=revision), []
            )
        if not self.causes or self.revisions_left() <= 0:
            return None
        walk = self._walk()
        floor = self._desk.site.floor
        if floor and floor.closed_m(walk.get("path", old.path)) >= floor.closed_m(old.path):
            self.causes.pop(Cause.DETOUR, None)
        if not self.causes:
            return None
        used = {line.order_id for stop in walk["stops"] for line in stop.lines}
        totes = sorted((t for t in self.totes.values() if t.order_id in used), key=lambda t: t.tote)
        news = {"revision": revision, "totes": totes, "put_back": self.put_back}
        return Amendment(
            ListRevised(**old.content() | walk | news, causes=list(self.causes)), self.jobs
        )

    def _walk(self) -> dict[str, Any]:
        site = self._desk.site
        try:
            if site.floor is None:
                raise base.Unreachable(site.floor_fault)
            rest = arrange(site, self.rest, self.anchor(), max(self.live.walk.claims) + 1)
            return measure(site, self._desk.pace, [*self.fixed, *rest])
        except base.Unreachable:
            # The floor has changed under the list. Its old path still passes every stop.
            self.jobs = []
            for cause in Cause.ORDER_ADDED, Cause.ORDER_COMPLETED:
                self.causes.pop(cause, None)
            return {"stops": [*self.fixed, *self._as_they_were()]}

    def _as_they_were(self) -> Iterable[Stop]:
        kept = {line.line_id: line for _, line in self.rest}
        for stop in self.live.pick_list.stops[len(self.fixed) :]:
            if lines := [kept[line.line_id] for line in stop.lines if line.line_id in kept]:
                yield stop.model_copy(update={"lines": lines})

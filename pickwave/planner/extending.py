"""More work for a list that is being walked: the rest of its own orders, then new ones."""

from pickwave.planner.desk import Desk
from pickwave.planner.draft import Draft
from pickwave.planner.jobs import Job, Kind
from pickwave.planner.joining import OpenRoute
from pickwave.planner.site import Crew
from pickwave.planner.staff import expected_end_s
from pickwave.planner.stock import FreeStock
from pickwave.planner.touring import along

_KEPT_FOR_TROUBLE = 2  # revisions that are never spent on new orders
_AT_THE_LAST_STOP_S = 20  # after which the picker is on the way home
_FEWEST_STOPS_AHEAD = 2  # for a new order: a revision must have time to arrive


def extend(desk: Desk, draft: Draft, add_orders: bool) -> None:
    site, live = desk.site, draft.live
    pick_list, stops_ahead = live.pick_list, len(live.pick_list.stops) - live.stops_done
    heard_s = (live.walk.heard_at or live.walk.released_at).timestamp()
    if draft.revisions_left() <= 0 or (
        not stops_ahead and desk.now_s - heard_s > _AT_THE_LAST_STOP_S
    ):
        return
    picker = site.pickers.get(live.walk.picker or "")
    crew = Crew(pick_list.cart, picker.zones if picker else None)
    kind = Kind(site.exclusive_zone_of(pick_list.stops[0].bin), pick_list.delivery)
    wave = desk.waves.of_crew.get(crew, {}).get(kind)
    if wave is None or (picker and picker.duty != "on"):
        return
    grants = filter(None, map(desk.allocation.grants.get, draft.totes))
    own = [job for grant in grants for job in grant.jobs if job in wave.cart_of]
    add_orders &= stops_ahead >= _FEWEST_STOPS_AHEAD and draft.revisions_left() > _KEPT_FOR_TROUBLE
    if (own or (add_orders and draft.free_totes())) and (anchor := draft.anchor()):
        stops = [site.stop_of(bin_) for bin_, _ in draft.rest]
        joiner = _Joiner(
            desk, draft, crew, OpenRoute(desk.waves.cover([anchor, *stops]), anchor, stops)
        )
        for job in own:
            joiner.complete(job)
        while add_orders and draft.free_totes():
            if not (other := joiner.route.best_joiner(wave, desk.usual.m_per_stop, joiner.admits)):
                break
            joiner.take(other)


class _Joiner:
    def __init__(self, desk: Desk, draft: Draft, crew: Crew, route: OpenRoute) -> None:
        self.route = route
        self._desk, self._draft, self._crew = desk, draft, crew
        site, orders = desk.site, map(desk.site.orders.get, draft.totes)
        self._due_s = {o.order_id: site.urgency(o).due_s for o in orders if o and not o.cancelled}
        self._end_s = expected_end_s(draft.live, desk.now_s)
        self._former = {claim.order_id for claim in draft.live.walk.claims.values()}
        picked = (line.sku for stop in draft.fixed for line in stop.lines)
        self._precedence = max(site.articles[sku].precedence for sku in picked)

    def complete(self, job: Job) -> None:
        """The rest of an order on this cart: worth any detour short of a tour of its own."""
        if self._may_come(job, 0.0):
            trial = self._along(job, self._desk.free.draft())
            alone_m = OpenRoute(self._desk.waves.cover(trial.stops), None, ()).with_stops(
                trial.stops
            )[1]
            detour_m = self.route.with_stops(trial.stops)[1]
            if detour_m <= alone_m + 0.01 and self._may_come(trial, detour_m):
                self.take(job)

    def admits(self, job: Job, detour_m: float) -> bool:
        in_time = self._end_after(job, detour_m) + self._desk.margin_s <= job.urgency.due_s
        return job.order_id not in self._former and in_time and self._may_come(job, detour_m)

    def take(self, job: Job) -> None:
        job = self._along(job, self._desk.free)
        self._desk.waves.cover(job.stops)
        self.route, detour_m = self.route.with_stops(job.stops)
        self._end_s, self._due_s[job.order_id] = self._end_after(job, detour_m), job.urgency.due_s
        self._draft.add(job)

    def _may_come(self, job: Job, detour_m: float) -> bool:
        desk, articles = self._desk, self._desk.site.articles
        others = (due_s for name, due_s in self._due_s.items() if name != job.order_id)
        return (
            job.order_id not in desk.given
            and all(self._end_after(job, detour_m) + desk.margin_s <= due_s for due_s in others)
            and all(articles[pick.line.sku].precedence >= self._precedence for pick in job.picks)
            and job.load._replace(totes=0).fits(self._draft.room())
        )

    def _along(self, job: Job, free: FreeStock) -> Job:
        stops = [self._desk.site.stop_of(self._draft.fixed[-1].bin), *self.route.stops]
        return along(self._desk.site, job, self._crew, stops, free)

    def _end_after(self, job: Job, detour_m: float) -> float:
        return self._end_s + self._desk.pace.duration_s(detour_m, len(job.stops), len(job.picks))

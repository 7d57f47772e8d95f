"""Give stock to orders, the most urgent first, working only on what the news touches."""

from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from pickwave.planner.jobs import Held, Job, check_plannable, cut, source
from pickwave.planner.site import News, Site, Urgency
from pickwave.planner.snapshot import Order, Status
from pickwave.planner.stock import FreeStock, Pick
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import MAX_STOPS


@dataclass(slots=True)
class Grant:
    """What an order has been given."""

    order: Order
    urgency: Urgency
    picks: list[Pick] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    lack: Held | None = None


@dataclass
class Shuffle:
    """What one round of allocation changed."""

    orders: set[str] = field(default_factory=set)
    gone: list[Job] = field(default_factory=list)
    new: list[Job] = field(default_factory=list)


class Allocation:
    """No order lacks stock that a less urgent one holds.

    Orders are settled from a queue, the most urgent first, and each can unsettle
    only those after it. So one pass ends with the whole site settled.
    """

    def __init__(self, site: Site) -> None:
        self.free = FreeStock(site.stock.get)
        self.grants: dict[str, Grant] = {}
        self.stops: Counter[Stop] = Counter()
        self.queue: list[Urgency] = []
        """The orders that wait for their turn in a full wave; the most urgent first."""
        self._site = site
        self._queued: dict[str, Urgency] = {}
        self._in_wave: list[Urgency] = []
        self._holders: dict[str, set[str]] = defaultdict(set)
        self._lacking: dict[str, set[str]] = defaultdict(set)
        self._before: dict[str, Grant] = {}

    def hold_of(self, order_id: str) -> Status | None:
        grant = self.grants.get(order_id)
        return grant.lack.status() if grant and grant.lack and not grant.jobs else None

    def settle(self, news: News) -> Shuffle:
        site, shuffle = self._site, Shuffle()
        stale = {*self.grants, *site.orders, *self._queued} if news.everything else set(news.orders)
        for sku in news.skus:
            stale |= self._holders[sku] | self._lacking[sku]
        for sku in news.stock:
            stale |= self._lacking[sku]
            stale |= self._holders[sku] if self.free.is_overdrawn(sku) else set()
        for order_id in stale:
            self._unsettle(order_id)
        while self.queue:
            if self._is_full() and self.queue[0] > self._in_wave[-1]:
                break
            order_id = self.queue.pop(0).order_id
            self._settle(Grant(site.orders[order_id], self._queued.pop(order_id)))
            while self._is_full(spare=1) and len(self._in_wave) > 1:
                last = self._in_wave[-1].order_id
                self._unsettle(last)
                if last == order_id:
                    break
            if order_id in self._queued:
                break
        for order_id, before in self._before.items():
            jobs = self.grants[order_id].jobs if order_id in self.grants else []
            shuffle.orders.add(order_id)
            shuffle.gone += (job for job in before.jobs if job not in jobs)
            shuffle.new += (job for job in jobs if job not in before.jobs)
        shuffle.new.sort(key=lambda job: job.urgency)
        self._before = {}
        return shuffle

    def _is_full(self, spare: int = 0) -> bool:
        most = self._site.options.wave_orders
        return len(self._in_wave) >= most + spare or len(self.stops) >= MAX_STOPS + spare

    def _unsettle(self, order_id: str) -> None:
        """Take back what the order has, and queue it. Those that lack such stock try again."""
        pending = [order_id]
        while pending:
            order_id = pending.pop()
            if (urgency := self._queued.pop(order_id, None)) is not None:
                del self.queue[bisect_left(self.queue, urgency)]
            if grant := self.grants.pop(order_id, None):
                self._before.setdefault(order_id, grant)
                self._enter(grant, -1)
                for pick in grant.picks:
                    pending += self._after(grant, self._lacking[pick.line.sku])
            if (order := self._site.orders.get(order_id)) and order.needed:
                self._queued[order_id] = self._site.urgency(order)
                insort(self.queue, self._queued[order_id])

    def _settle(self, grant: Grant) -> None:
        site, order = self._site, grant.order
        before = self._before.setdefault(order.order_id, Grant(order, grant.urgency))
        try:
            check_plannable(site, order)
            grant.picks, grant.lack = source(site, order, self.free)
            self.free.give_back(grant.picks)
            if grant.lack and self._displace(grant, grant.lack.skus):
                grant.picks, grant.lack = source(site, order, self.free)
                self.free.give_back(grant.picks)
            if grant.lack and not order.partial:
                raise grant.lack
            jobs = cut(site, order, grant.urgency, grant.picks, grant.lack is not None)
            grant.jobs = [next(filter(job.is_like, before.jobs), job) for job in jobs]
        except Held as held:
            grant.picks, grant.lack = [], held.with_traceback(None)
        self.grants[order.order_id] = grant
        self._enter(grant, 1)

    def _displace(self, grant: Grant, skus: Iterable[str]) -> bool:
        """Take these SKUs from all less urgent orders. False if they have none."""
        others = {name for sku in skus for name in self._after(grant, self._holders[sku])}
        for order_id in others:
            self._unsettle(order_id)
        return bool(others)

    def _after(self, grant: Grant, order_ids: set[str]) -> list[str]:
        return [name for name in order_ids if self.grants[name].urgency > grant.urgency]

    def _enter(self, grant: Grant, sign: int) -> None:
        """Enter the grant in the indexes, or with -1 strike it out."""
        mark = set.add if sign > 0 else set.discard
        for pick in grant.picks:
            mark(self._holders[pick.line.sku], grant.order.order_id)
        for line in grant.order.needed if grant.lack else ():
            mark(self._lacking[line.sku], grant.order.order_id)
        for stop in (stop for job in grant.jobs for stop in job.stops):
            self.stops[stop] += sign
            if not self.stops[stop]:
                del self.stops[stop]
        if sign > 0:
            self.free.take(grant.picks)
        else:
            self.free.give_back(grant.picks)
        if grant.jobs and sign > 0:
            insort(self._in_wave, grant.urgency)
        elif grant.jobs:
            del self._in_wave[bisect_left(self._in_wave, grant.urgency)]

"""One site's planner: allocate, roll the wave, release."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from pickwave.domain.outgoing import ListRevised, ListWithdrawn, OrderHeld, OrderResumed
from pickwave.planner.allocate import Allocation, allocate
from pickwave.planner.decisions import Decisions, Release
from pickwave.planner.options import PlannerOptions
from pickwave.planner.picklist import compose, trim
from pickwave.planner.site import Site
from pickwave.planner.snapshot import Order, Request, Snapshot, State, Status
from pickwave.planner.touring import make_tour
from pickwave.planner.wave import Wave
from pickwave.solvers.floor.stops import StopMatrix

SLICE_S = 0.05


class Planner:
    """Call `update` with what changed, then `decide`; call `improve` while there is time.

    Deciding changes nothing that the planner believes: it learns from the next
    snapshot which of its decisions were carried out.
    """

    def __init__(
        self, name: str, options: PlannerOptions, new_list_id: Callable[[], str], seed: int = 0
    ) -> None:
        self.revision: int | None = None
        self._name = name
        self._options = options
        self._new_list_id = new_list_id
        self._seed = seed
        self._site = Site(pushes=options.mode == "push")
        self._allocation = Allocation()
        self._stops: StopMatrix | None = None
        self._waves: dict[str, Wave] = {}
        self._to_review: set[str] = set()

    def update(self, snapshot: Snapshot) -> None:
        if snapshot.whole:
            self._site = Site(pushes=self._options.mode == "push")
            self._allocation = Allocation()
        site = self._site
        changes, master_data_changes = site.changes, site.master_data_changes
        site.apply(snapshot)
        self.revision = snapshot.revision
        self._to_review.update(snapshot.orders)
        if site.changes != changes or snapshot.whole:
            standing = self._allocation.jobs
            if site.master_data_changes != master_data_changes:
                standing = {}
            self._allocation = allocate(site, self._options.wave_orders, standing)
            self._to_review.update(self._allocation.jobs, self._allocation.holds)
            self._roll_waves()

    def decide(self) -> Decisions:
        assert self.revision is not None
        decisions = Decisions(self.revision)
        self._review_orders(decisions)
        decisions.amendments += self._trim_lists()
        decisions.releases += self._release()
        return decisions

    def improve(self) -> bool:
        """Search for a short while. False if the plans have had all the time that they need."""
        wave = max(self._waves.values(), key=lambda wave: wave.search_owed_s, default=None)
        if wave is None or wave.search_owed_s == 0:
            return False
        wave.improve(SLICE_S)
        return True

    def _roll_waves(self) -> None:
        site, jobs = self._site, self._allocation.jobs.values()
        self._waves = {name: wave for name, wave in self._waves.items() if name in site.carts}
        if site.floor is None:
            self._stops, self._waves = None, {}
            return
        if self._stops is None or self._stops.floor is not site.floor:
            self._stops, self._waves = StopMatrix(site.floor), {}
        self._stops.cover(stop for job in jobs for stop in job.stops)
        for name, cart in site.carts.items():
            if name not in self._waves or self._waves[name].cart != cart:
                self._waves[name] = Wave(cart, self._stops, self._seed)
            self._waves[name].roll(jobs)

    def _review_orders(self, decisions: Decisions) -> None:
        for order_id in self._to_review:
            order = self._site.orders.get(order_id)
            if order and (status := self._status_of(order)) != order.status:
                decisions.statuses[order_id] = status
        for order_id, (_, reason, detail) in sorted(decisions.statuses.items()):
            if reason and detail:
                notice = OrderHeld(site=self._name, order_id=order_id, reason=reason, detail=detail)
                decisions.notices.append(notice)
            elif self._site.orders[order_id].status.state is State.HELD:
                decisions.notices.append(OrderResumed(site=self._name, order_id=order_id))
        self._to_review = set(decisions.statuses)

    def _status_of(self, order: Order) -> Status:
        if order.needed:
            beyond_the_wave = order.order_id not in self._allocation.jobs
            if beyond_the_wave and order.status.state is State.HELD:
                return self._allocation.holds.get(order.order_id, order.status)
            return self._allocation.holds.get(order.order_id, Status(State.WAITING))
        if order.on_live_list:
            return Status(State.RELEASED)
        return Status(State.CANCELLED if order.cancelled else State.PICKED)

    def _trim_lists(self) -> Iterator[ListRevised | ListWithdrawn]:
        site = self._site
        trimmed: set[str] = set()
        for live in site.lists.values():
            if live.unstarted is None:
                continue
            orders = {tote.order_id for tote in live.unstarted.totes}
            # An order's surplus comes off one list at a time, or it would be counted twice.
            if orders.isdisjoint(trimmed) and (
                amendment := trim(live.unstarted, site, self._options)
            ):
                trimmed |= orders
                yield amendment

    def _demand(self) -> dict[str, list[Request | None]]:
        """For each type of cart, who wants a list. None stands for the WMS in push mode."""
        demand: dict[str, list[Request | None]] = defaultdict(list)
        for request in self._site.requests:
            demand[request.cart].append(request)
        if self._options.mode == "push":
            unstarted = Counter(live.cart for live in self._site.lists.values() if live.unstarted)
            for cart in self._site.carts:
                demand[cart] += [None] * (self._options.unstarted_lists - unstarted[cart])
        return demand

    def _release(self) -> Iterator[Release]:
        """Release for one type of cart; the next cycle plans the others without those orders."""
        for cart, askers in self._demand().items():
            if not askers or cart not in self._waves:
                continue
            tours = self._waves[cart].take(len(askers), SLICE_S)
            free = self._allocation.free.draft()
            for (jobs, stops), request in zip(tours, askers, strict=False):
                tour = make_tour(self._site, jobs, stops, free, self._seed)
                pick_list = compose(
                    tour,
                    self._site,
                    self._options,
                    name=self._name,
                    list_id=self._new_list_id(),
                    cart=cart,
                    picker=request.picker if request else None,
                )
                yield Release(pick_list, tour.jobs, self._site.carts[cart], request)
            if tours:
                return

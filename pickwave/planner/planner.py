"""One site's planner, which keeps a plan between cycles and makes each cycle's decisions."""

import math
from collections.abc import Callable, Iterable
from datetime import datetime

from pickwave.domain.outgoing import ListReleased
from pickwave.planner.allocation.allocate import Allocation
from pickwave.planner.context import CycleContext, RecentWalking, Strategy
from pickwave.planner.decisions import Decisions, Release, ReplenishmentPlan
from pickwave.planner.labour.arrivals import Arrivals
from pickwave.planner.labour.pace import Pace
from pickwave.planner.labour.roster import build_rosters
from pickwave.planner.lists.abandoned import resume_lists, withdraw_abandoned
from pickwave.planner.lists.release import release_lists
from pickwave.planner.lists.revise import revise_lists
from pickwave.planner.lists.stock_check import StockCheck
from pickwave.planner.options import PlannerOptions
from pickwave.planner.replenishment.requests import follow_replenishments, plan_replenishments
from pickwave.planner.reporting.at_risk import orders_at_risk
from pickwave.planner.reporting.forecast import ReleaseForecast, forecast_releases
from pickwave.planner.reporting.statuses import decide_statuses
from pickwave.planner.state.site import Site, SiteChanges
from pickwave.planner.state.snapshot import Snapshot
from pickwave.planner.waves.queue_set import QueueSet
from pickwave.planner.waves.wave_set import BackgroundRun, WaveSet

# A stream of urgent orders must not keep an old one waiting for ever, so after this many lists
# one old order is promoted to the top priority. With fewer, old orders delay urgent ones more.
_LISTS_PER_PROMOTION = 5
# An order is promoted only when it is this far past its maximum wait, so that an ordinary backlog
# is still picked in order of urgency.
_PROMOTE_AFTER_S = 3600
# A new need for reserve stock is asked for after this long, or at a review if one comes sooner.
# Orders that arrive together are then served by one request, and in order of urgency.
_GATHER_NEEDS_S = 1.0


class Planner:
    """Plans one site. Each cycle calls `update`, then `decide`, then `record_releases`.

    The plan has two layers. The allocation says which stock each order gets, and splits the
    order into order parts, each for one cart. The waves say which parts share a cart. Between
    cycles, the caller may run `next_search` to improve the waves.

    Deciding takes no order out of the plan, because the commit may drop a decision. The planner
    learns from the next snapshot which of them were carried out.
    """

    def __init__(
        self,
        name: str,
        options: PlannerOptions,
        new_list_id: Callable[[], str],
        seed: int = 0,
        strategy: Strategy | None = None,
    ) -> None:
        self.site_revision: int | None = None
        """The site revision of the last snapshot."""
        self.forecast: ReleaseForecast | None = None
        """The forecast that the last review made."""
        self._new_list_id = new_list_id
        self._seed = seed
        self._strategy = strategy or Strategy()
        # Events count as arriving until `set_ingest_health` says otherwise.
        self._healthy_since: object = 0
        # Since when the planner has run with no gap in the events. The next update sets it.
        self._listening_since_s = math.inf
        # In shadow mode nobody walks the lists, so each picker is taken to be busy until then.
        self._shadow_busy_until_s: dict[str, float] = {}
        self._lists_since_promotion = 0
        self._statuses_to_check: set[str] = set()
        self._stock_check = StockCheck()
        self._replenishments_to_follow: set[str] = set()  # their SKUs
        self._replenish_at_s = math.inf
        self._reset(Site(name, options))

    def update(self, snapshot: Snapshot | None, now: datetime) -> None:
        """Bring the site, the allocation and the waves up to date. With None, only time passed."""
        changes = self._apply_snapshot(snapshot, now) if snapshot else SiteChanges()
        self._listening_since_s = min(self._listening_since_s, now.timestamp())
        changes.skus |= self._site.expire_lots(now)
        changes.orders |= self._site.start_orders(now)
        if promoted := self._promote_oldest_order(now.timestamp()):
            changes.orders.add(promoted)

        reallocated = self._allocation.reallocate(changes)
        self._waves.update(reallocated)

        self._statuses_to_check |= reallocated.orders
        self._replenishments_to_follow |= changes.stock & self._site.replenishments.keys()
        if self._site.reserve_bins and self._allocation.awaits_refill(reallocated.orders):
            self._replenish_at_s = min(self._replenish_at_s, now.timestamp() + _GATHER_NEEDS_S)
        changed_lists = list(snapshot.lists.values()) if snapshot else []
        self._stock_check.add(self._site, self._allocation.reservations, changes, changed_lists)

    def decide(self, now: datetime, *, review: bool = False) -> Decisions:
        """Decide the orders' statuses, the changes to live lists, and the new lists.

        A review also does the work that can wait a few seconds. It forecasts the releases, warns
        of late orders, withdraws abandoned lists, adds new orders to live lists, and chases
        overdue replenishments.
        """
        assert self.site_revision is not None
        context = CycleContext(
            site=self._site,
            allocation=self._allocation,
            waves=self._waves,
            pace=self._pace,
            recent_walking=self._recent_walking,
            strategy=self._strategy,
            seed=self._seed,
            now=now,
        )
        decisions = Decisions(self.site_revision, is_shadow=self._site.options.mode == "shadow")
        queues = self._queues(now)

        decide_statuses(context, self._statuses_to_check, decisions)
        # The commit may drop a new status, so each is checked again in the next cycle.
        self._statuses_to_check = set(decisions.statuses)
        if review:
            self._review_queues(context, queues, decisions)
        self._update_live_lists(context, decisions, review)
        decisions.releases = self._release(context, queues)
        if not decisions.is_shadow:
            decisions.replenishments = self._replenish(context, review)
        return decisions

    def record_releases(self, released: Iterable[ListReleased], now: datetime) -> None:
        """Take note of the lists that a commit released, which may be fewer than were decided."""
        for pick_list in released:
            self._recent_walking.record(pick_list)
            self._lists_since_promotion += 1
            if self._site.options.mode == "shadow" and pick_list.picker:
                self._shadow_busy_until_s[pick_list.picker] = now.timestamp() + pick_list.duration_s

    def set_ingest_health(self, healthy_since: object) -> None:
        """Tell the planner whether the WMS's events are arriving.

        `healthy_since` is only compared, and is None while they are not. After every such gap it
        has a new value. During a gap, no list is given more work or withdrawn as abandoned.
        """
        if healthy_since is None or healthy_since != self._healthy_since:
            self._listening_since_s = math.inf
        self._healthy_since = healthy_since

    def next_search(self, now: datetime) -> BackgroundRun | None:
        """Return a run that improves a wave in the background, or None if none needs one.

        Its result must be applied before the next run is asked for.
        """
        return self._waves.next_search(lambda group: self._queues(now).conditions_of(group))

    def next_release_s(self, now: datetime) -> float:
        """Return when a picker who is being kept waiting is due a cart, if nothing changes."""
        if self._site.rules.paused:
            return math.inf
        queues = self._queues(now)
        times_s = (
            queues.queue_of(group).next_release_s()
            for group, roster in queues.rosters.items()
            if roster.requesters
        )
        return min([*times_s, *self._site.not_yet_s.values()], default=math.inf)

    def _reset(self, site: Site) -> None:
        """Start a new plan, on a site of which nothing is known yet."""
        self._site = site
        self._allocation = Allocation(site)
        self._waves = WaveSet(site, self._allocation, self._strategy.batcher, self._seed)
        self._pace = Pace(site.options)
        self._recent_walking = RecentWalking()
        self._arrivals = Arrivals(60 * site.options.max_wait_minutes)

    def _apply_snapshot(self, snapshot: Snapshot, now: datetime) -> SiteChanges:
        """Update the site, and learn from the orders that came and the lists that were finished."""
        if snapshot.whole:
            self._reset(Site(self._site.name, self._site.options))
        site = self._site
        self.site_revision = snapshot.site_revision
        new_orders = [
            order_id
            for order_id, order in snapshot.orders.items()
            if order and order_id not in site.orders and not order.not_before
        ]
        newly_finished = [
            live
            for list_id, live in snapshot.lists.items()
            if live.state.finished_at and (snapshot.whole or list_id in site.lists)
        ]
        changes = site.apply(snapshot, now)
        self._arrivals.record(site.arrived_s[order_id] for order_id in new_orders)
        self._statuses_to_check.update(snapshot.orders)
        if site.options.learn_pace:
            for live in newly_finished:
                self._pace.learn(live, site)
        return changes

    def _promote_oldest_order(self, now_s: float) -> str | None:
        """Give the top priority to the oldest waiting order if that is due, and return its id."""
        if self._lists_since_promotion < _LISTS_PER_PROMOTION:
            return None
        self._lists_since_promotion = 0
        site = self._site
        latest_arrival_s = now_s - 60 * site.options.max_wait_minutes - _PROMOTE_AFTER_S
        for order_id in sorted(site.arrived_s, key=site.arrived_s.__getitem__):
            if site.arrived_s[order_id] > latest_arrival_s:
                break
            is_waiting = site.orders[order_id].needed and not self._allocation.hold_of(order_id)
            if is_waiting and order_id not in site.promoted:
                site.promoted.add(order_id)
                return order_id
        return None

    def _review_queues(self, context: CycleContext, queues: QueueSet, decisions: Decisions) -> None:
        """Forecast the releases, warn of late orders, and have waves that are behind searched."""
        by_group = {group: queues.queue_of(group) for group in queues.rosters}
        self.forecast = forecast_releases(context, by_group, queues.rosters)
        if not decisions.is_shadow:
            for warning in orders_at_risk(context, by_group):
                decisions.warnings[warning.order_id] = warning.due_at
                decisions.notices.append(warning)
        for queue in by_group.values():
            for wave in queue.waves_behind():
                wave.call_for_search()

    def _update_live_lists(self, context: CycleContext, decisions: Decisions, review: bool) -> None:
        """Withdraw, revise or send again the lists that have been released and are not over."""
        site = self._site
        if review:
            decisions.list_changes += withdraw_abandoned(
                site, context.now_s, self._listening_since_s
            )
        withdrawn = {change.message.list_id for change in decisions.list_changes}

        # Without reports, the picker may be long past the place where more work would join.
        may_extend = self._healthy_since is not None and not site.rules.paused
        if self._healthy_since is not None:
            self._stock_check.add_running_low()
        revised = revise_lists(
            context,
            [live for list_id, live in site.lists.items() if list_id not in withdrawn],
            stock_check=self._stock_check,
            may_extend=may_extend,
            add_orders=review,
        )
        decisions.list_changes += revised
        # The commit may drop a revision, so the check is repeated until it calls for none.
        if not revised:
            self._stock_check = StockCheck(running_low=self._stock_check.running_low)

        changed = {change.message.list_id for change in decisions.list_changes}
        decisions.resumptions += (
            resumption
            for resumption in resume_lists(site)
            if resumption.message.list_id not in changed
        )

    def _release(self, context: CycleContext, queues: QueueSet) -> list[Release]:
        """Return new lists for the first picker group that has a picker waiting and a cart due.

        An order can be planned for several groups at once. So a cycle serves only one group, and
        the next cycle plans the others without the orders that have gone.
        """
        if self._site.rules.paused:
            return []
        for group, roster in queues.rosters.items():
            if not roster.requesters:
                continue
            if releases := release_lists(context, group, queues, self._new_list_id):
                return releases
        return []

    def _replenish(self, context: CycleContext, review: bool) -> ReplenishmentPlan:
        """Note arrivals at once, before picks hide them. New requests are gathered first."""
        if review or context.now_s >= self._replenish_at_s:
            self._replenish_at_s = math.inf
            plan = plan_replenishments(context, self._new_list_id)
        elif self._replenishments_to_follow:
            plan = follow_replenishments(context, self._replenishments_to_follow)
        else:
            return ReplenishmentPlan()
        self._replenishments_to_follow = set(plan.open_by_sku)  # the commit may drop these
        if plan.requests:
            self._replenish_at_s = context.now_s + _GATHER_NEEDS_S
        return plan

    def _queues(self, now: datetime) -> QueueSet:
        """Return the pickers and the planned carts as they stand at this time."""
        now_s = now.timestamp()
        rosters = build_rosters(self._site, now_s, self._shadow_busy_until_s)
        arrivals = self._arrivals if self._strategy.batcher else None
        return QueueSet(self._site, self._waves, rosters, self._pace, arrivals, now_s)

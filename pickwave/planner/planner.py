"""One site's planner: allocate, roll the waves, revise what is out, release what is due."""

import math
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial

from pickwave.domain.outgoing import ListReleased
from pickwave.planner.allocation.allocate import Allocation
from pickwave.planner.context import CycleContext, RecentWalking, Strategy
from pickwave.planner.decisions import Decisions
from pickwave.planner.labour.arrivals import Arrivals
from pickwave.planner.labour.pace import Pace
from pickwave.planner.labour.roster import Roster, rosters
from pickwave.planner.lists import abandoned
from pickwave.planner.lists.release import release
from pickwave.planner.lists.revise import revise
from pickwave.planner.options import PlannerOptions
from pickwave.planner.reporting import forecast, statuses
from pickwave.planner.state.site import PickerGroup, Site, SiteChanges
from pickwave.planner.state.snapshot import Snapshot
from pickwave.planner.waves.queue import CartQueue
from pickwave.planner.waves.wave_set import Search, WaveSet

# Every so many lists, the oldest order goes first, if it is this far past its maximum wait.
_LISTS_PER_PROMOTION, _STARVING_S = 5, 3600


class Planner:
    """Call `update` with what changed, then `decide`; run `next_search` while there is time.

    The planner learns from the next snapshot which of its decisions were carried out.
    """

    def __init__(
        self,
        name: str,
        options: PlannerOptions,
        new_list_id: Callable[[], str],
        seed: int = 0,
        strategy: Strategy | None = None,
    ) -> None:
        self.revision: int | None = None
        self.forecast: forecast.ReleaseForecast | None = None
        """As of the last review."""
        self._listening_since_s = math.inf
        self._spell: object = 0
        self._new_list_id = new_list_id
        self._seed = seed
        self._strategy = strategy or Strategy()
        self._shadow_busy_s: dict[str, float] = {}
        self._lists_out = 0
        self._to_review: set[str] = set()
        self._stock_is_in_doubt = False
        self._begin(Site(name, options))

    def set_ingest_health(self, spell: object) -> None:
        """`spell` changes with every gap in the WMS's reports, and is None during one."""
        if spell is None or spell != self._spell:
            self._listening_since_s = math.inf
        self._spell = spell

    def update(self, snapshot: Snapshot | None, now: datetime) -> None:
        """With None, only time has passed."""
        news = SiteChanges()
        if snapshot:
            if snapshot.whole:
                self._begin(Site(self._site.name, self._site.options))
            news = self._take_in(snapshot, now)
        self._listening_since_s = min(self._listening_since_s, now.timestamp())
        news.skus |= self._site.expire_lots(now)
        news.orders |= self._promote(now.timestamp())
        changes = self._allocation.reallocate(news)
        self._waves.update(changes)
        self._to_review |= changes.orders
        overdrawn = (n < 0 for sku in news.stock for n in self._site.stock[sku].values())
        self._stock_is_in_doubt |= bool(news.everything or news.skus) or any(overdrawn)

    def decide(self, now: datetime, *, review: bool = False) -> Decisions:
        """A review, every few seconds, also does all that can wait that long."""
        assert self.revision is not None
        site = self._site
        parts = self._allocation, self._waves, self._pace, self._recent_walking, self._strategy
        context = CycleContext(site, *parts, self._seed, now)
        decisions = Decisions(self.revision, site.options.mode == "shadow")
        staff = rosters(site, context.now_s, self._shadow_busy_s)
        statuses.record(context, self._to_review, decisions)
        self._to_review = set(decisions.statuses)
        if review:
            self._review(context, staff, decisions)
        self._update_live_lists(context, decisions, review)
        # One crew at a time: the next round plans the others without those orders.
        for picker_group, roster in staff.items():
            if roster.requesters and not decisions.releases and not site.rules.paused:
                line_up = partial(self._lineup, picker_group, staff)
                decisions.releases += release(
                    context, picker_group, roster, line_up, self._new_list_id
                )
        return decisions

    def record_releases(self, released: Iterable[ListReleased], now: datetime) -> None:
        """Take note of the lists that a commit released, which may be fewer than were decided."""
        for pick_list in released:
            self._recent_walking.note(pick_list)
            self._lists_out += 1
            if self._site.options.mode == "shadow" and pick_list.picker:
                self._shadow_busy_s[pick_list.picker] = now.timestamp() + pick_list.duration_s

    def next_search(self, give_way: Callable[[], object] | None = None) -> Search | None:
        return self._waves.next_search(give_way)

    def next_release_s(self, now: datetime) -> float:
        """When a picker who is being kept waiting is due a cart, if nothing changes."""
        staff = rosters(self._site, now.timestamp(), self._shadow_busy_s)
        queues = (
            self._lineup(picker_group, staff)
            for picker_group, roster in staff.items()
            if roster.requesters
        )
        times = (queue.next_go_s(now.timestamp()) for queue in queues)
        return math.inf if self._site.rules.paused else min(times, default=math.inf)

    def _begin(self, site: Site) -> None:
        self._site, self._allocation = site, Allocation(site)
        self._waves = WaveSet(site, self._allocation, self._strategy.batcher, self._seed)
        self._pace, self._recent_walking = Pace(site.options), RecentWalking()
        self._arrivals = Arrivals(60 * site.options.max_wait_minutes)

    def _take_in(self, snapshot: Snapshot, now: datetime) -> SiteChanges:
        site, self.revision = self._site, snapshot.revision
        fresh = [
            name for name, order in snapshot.orders.items() if order and name not in site.orders
        ]
        ended = [x for n, x in snapshot.lists.items() if snapshot.whole or n in site.lists]
        news = site.apply(snapshot, now)
        self._arrivals.note(site.arrived_s[name] for name in fresh)
        self._to_review.update(snapshot.orders)
        for live in ended:
            if live.state.finished_at and site.options.learn_pace:
                self._pace.learn(live, site)
        return news

    def _promote(self, now_s: float) -> set[str]:
        site = self._site
        if self._lists_out < _LISTS_PER_PROMOTION:
            return set()
        self._lists_out, before_s = 0, now_s - 60 * site.options.max_wait_minutes - _STARVING_S
        for name, since_s in sorted(site.arrived_s.items(), key=lambda entry: entry[1]):
            if since_s > before_s:
                break
            is_waiting = site.orders[name].needed and not self._allocation.hold_of(name)
            if is_waiting and name not in site.promoted:
                site.promoted.add(name)
                return {name}
        return set()

    def _lineup(self, picker_group: PickerGroup, staff: dict[PickerGroup, Roster]) -> CartQueue:
        waves = self._waves.by_picker_group.get(picker_group, {}).values()
        full_go_from_s = self._arrivals.lull_from_s() if self._strategy.batcher else 0.0
        margin_s = 60 * self._site.options.cut_off_margin_minutes
        staffed = {other for other, roster in staff.items() if roster.free_s}
        return CartQueue(
            waves, staff[picker_group].free_s, self._pace, margin_s, full_go_from_s, staffed
        )

    def _review(
        self, context: CycleContext, staff: dict[PickerGroup, Roster], decisions: Decisions
    ) -> None:
        queues = {picker_group: self._lineup(picker_group, staff) for picker_group in staff}
        self.forecast = forecast.forecast_releases(context, queues, staff)
        for warning in forecast.at_risk(context, queues) if not decisions.is_shadow else ():
            decisions.warnings[warning.order_id] = warning.due_at
            decisions.notices.append(warning)
        for picker_group, waves in (
            self._waves.by_picker_group.items() if self._strategy.batcher else ()
        ):
            for wave in waves.values():
                wave.set_horizon(queues[picker_group].horizon(wave, context.now_s))

    def _update_live_lists(self, context: CycleContext, decisions: Decisions, review: bool) -> None:
        site = self._site
        if review:
            decisions.list_changes += abandoned.abandoned(
                site, context.now_s, self._listening_since_s
            )
        gone = {list_change.message.list_id for list_change in decisions.list_changes}
        lists = [live for list_id, live in site.lists.items() if list_id not in gone]
        # Without reports, the picker may be long past the place where more work would join.
        may_extend = self._spell is not None and not site.rules.paused
        in_doubt = self._stock_is_in_doubt
        list_changes = list(
            revise(context, lists, check_stock=in_doubt, may_extend=may_extend, add_orders=review)
        )
        decisions.list_changes += list_changes
        gone.update(list_change.message.list_id for list_change in list_changes)
        # Until a snapshot shows it carried out, a revision is owed.
        self._stock_is_in_doubt &= bool(list_changes)
        decisions.resumptions += (
            r for r in abandoned.resumed(site) if r.message.list_id not in gone
        )

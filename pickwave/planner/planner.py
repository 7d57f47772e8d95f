"""One site's planner: allocate, roll the waves, revise what is out, release what is due."""

import math
from collections.abc import Callable
from datetime import datetime
from functools import partial

from pickwave.planner import attendance, outlook, statuses
from pickwave.planner.allocate import Allocation
from pickwave.planner.decisions import Decisions
from pickwave.planner.desk import Desk, Strategy, Usual
from pickwave.planner.options import PlannerOptions
from pickwave.planner.pace import Pace
from pickwave.planner.releasing import release
from pickwave.planner.revising import revise
from pickwave.planner.site import Crew, News, Site
from pickwave.planner.snapshot import Snapshot
from pickwave.planner.staff import Roster, rosters
from pickwave.planner.timing import Arrivals, Lineup
from pickwave.planner.waves import Search, Waves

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
        self.outlook: outlook.Outlook | None = None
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

    def hear(self, spell: object) -> None:
        """`spell` changes with every gap in the WMS's reports, and is None during one."""
        if spell is None or spell != self._spell:
            self._listening_since_s = math.inf
        self._spell = spell

    def update(self, snapshot: Snapshot | None, now: datetime) -> None:
        """With None, only time has passed."""
        news = News()
        if snapshot:
            if snapshot.whole:
                self._begin(Site(self._site.name, self._site.options))
            news = self._take_in(snapshot, now)
        self._listening_since_s = min(self._listening_since_s, now.timestamp())
        news.skus |= self._site.turn_day(now)
        news.orders |= self._promote(now.timestamp())
        shuffle = self._allocation.settle(news)
        self._waves.roll(shuffle)
        self._to_review |= shuffle.orders
        overdrawn = (n < 0 for sku in news.stock for n in self._site.stock[sku].values())
        self._stock_is_in_doubt |= bool(news.everything or news.skus) or any(overdrawn)

    def decide(self, now: datetime, *, review: bool = False) -> Decisions:
        """A review, every few seconds, also does all that can wait that long."""
        assert self.revision is not None
        site = self._site
        parts = self._allocation, self._waves, self._pace, self._usual, self._strategy
        desk = Desk(site, *parts, self._seed, now)
        decisions = Decisions(self.revision, site.options.mode == "shadow")
        staff = rosters(site, desk.now_s, self._shadow_busy_s)
        statuses.record(desk, self._to_review, decisions)
        self._to_review = set(decisions.statuses)
        if review:
            self._review(desk, staff, decisions)
        self._tend_lists(desk, decisions, review)
        # One crew at a time: the next round plans the others without those orders.
        for crew, roster in staff.items():
            if roster.askers and not decisions.releases and not site.rules.paused:
                line_up = partial(self._lineup, crew, staff)
                decisions.releases += release(desk, crew, roster, line_up, self._new_list_id)
        for pick_list, *_ in decisions.releases:
            self._usual.note(pick_list)
            self._lists_out += 1
            if decisions.is_shadow and pick_list.picker:
                self._shadow_busy_s[pick_list.picker] = desk.now_s + pick_list.duration_s
        return decisions

    def next_search(self, give_way: Callable[[], object] | None = None) -> Search | None:
        return self._waves.next_search(give_way)

    def next_release_s(self, now: datetime) -> float:
        """When a picker who is being kept waiting is due a cart, if nothing changes."""
        staff = rosters(self._site, now.timestamp(), self._shadow_busy_s)
        lineups = (self._lineup(crew, staff) for crew, roster in staff.items() if roster.askers)
        times = (lineup.next_go_s(now.timestamp()) for lineup in lineups)
        return math.inf if self._site.rules.paused else min(times, default=math.inf)

    def _begin(self, site: Site) -> None:
        self._site, self._allocation = site, Allocation(site)
        self._waves = Waves(site, self._allocation, self._strategy.batcher, self._seed)
        self._pace, self._usual = Pace(site.options), Usual()
        self._arrivals = Arrivals(60 * site.options.max_wait_minutes)

    def _take_in(self, snapshot: Snapshot, now: datetime) -> News:
        site, self.revision = self._site, snapshot.revision
        fresh = [
            name for name, order in snapshot.orders.items() if order and name not in site.orders
        ]
        ended = [x for n, x in snapshot.lists.items() if snapshot.whole or n in site.lists]
        news = site.apply(snapshot, now)
        self._arrivals.note(site.arrived_s[name] for name in fresh)
        self._to_review.update(snapshot.orders)
        for live in ended:
            if live.walk.finished_at and site.options.learn_pace:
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

    def _lineup(self, crew: Crew, staff: dict[Crew, Roster]) -> Lineup:
        waves = self._waves.of_crew.get(crew, {}).values()
        full_go_from_s = self._arrivals.lull_from_s() if self._strategy.batcher else 0.0
        margin_s = 60 * self._site.options.cut_off_margin_minutes
        staffed = {other for other, roster in staff.items() if roster.free_s}
        return Lineup(waves, staff[crew].free_s, self._pace, margin_s, full_go_from_s, staffed)

    def _review(self, desk: Desk, staff: dict[Crew, Roster], decisions: Decisions) -> None:
        lineups = {crew: self._lineup(crew, staff) for crew in staff}
        self.outlook = outlook.look_out(desk, lineups, staff)
        for warning in outlook.at_risk(desk, lineups) if not decisions.is_shadow else ():
            decisions.warnings[warning.order_id] = warning.due_at
            decisions.notices.append(warning)
        for crew, waves in self._waves.of_crew.items() if self._strategy.batcher else ():
            for wave in waves.values():
                wave.narrow(lineups[crew].horizon(wave, desk.now_s))

    def _tend_lists(self, desk: Desk, decisions: Decisions, review: bool) -> None:
        site = self._site
        if review:
            decisions.amendments += attendance.abandoned(site, desk.now_s, self._listening_since_s)
        gone = {amendment.message.list_id for amendment in decisions.amendments}
        lists = [live for list_id, live in site.lists.items() if list_id not in gone]
        # Without reports, the picker may be long past the place where more work would join.
        may_extend = self._spell is not None and not site.rules.paused
        in_doubt = self._stock_is_in_doubt
        amendments = list(
            revise(desk, lists, check_stock=in_doubt, may_extend=may_extend, add_orders=review)
        )
        decisions.amendments += amendments
        gone.update(amendment.message.list_id for amendment in amendments)
        # Until a snapshot shows it carried out, a revision is owed.
        self._stock_is_in_doubt &= bool(amendments)
        decisions.resumptions += (
            r for r in attendance.resumed(site) if r.message.list_id not in gone
        )

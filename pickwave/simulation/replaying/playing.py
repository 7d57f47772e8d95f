"""Pick one day of a log again, as the site did and as pickwave would."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from pickwave.connectors.floors.aisles import FloorPlan
from pickwave.domain.incoming import CartDefined, SkuDefined
from pickwave.domain.message import SiteMessage
from pickwave.domain.rules import ZoneDefined
from pickwave.planner.context import Strategy
from pickwave.planner.options import PlannerOptions
from pickwave.simulation import offline
from pickwave.simulation.from_log import PlacedLog, from_log, site_of
from pickwave.simulation.own_lists import as_tour
from pickwave.simulation.replaying.days import Arrivals, Day, as_orders, index_of, parts_of
from pickwave.simulation.replaying.setup import Setup
from pickwave.simulation.replaying.staffing import Job, fewest_pickers, picking_s
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.tally import PickedTour, Tally
from pickwave.simulation.wms import SimulatedWms
from pickwave.simulation.workers import Report

# The time between looks for orders that can join a list being picked. Less is slower to run.
_REVIEW_S = 180


class Conditions(NamedTuple):
    """All that picking a day needs besides its lines. It is small enough to send to a worker."""

    plan: FloorPlan
    skus: Mapping[str, SkuDefined]
    zone_of: Mapping[str, str]
    has_own_lists: bool
    cart: CartDefined
    pickers: int
    arrivals: Arrivals
    max_wait_minutes: float
    seed: int
    may_choose_bins: bool

    @classmethod
    def of(cls, setup: Setup) -> "Conditions":
        """Return the conditions of the headline figures."""
        logged = setup.logged
        return cls(
            logged.plan,
            logged.sku_definitions,
            setup.zone_of,
            setup.has_own_lists,
            setup.cart,
            setup.pickers,
            setup.arrivals,
            setup.choices.max_wait_minutes,
            setup.choices.seed,
            # A WMS has reserved each line's bin, and will go on doing so.
            may_choose_bins=logged.wms is None,
        )


class Walked(NamedTuple):
    """One day's tours, with their length together."""

    tours: list[PickedTour]
    metres: float
    fewest_pickers: int


class PlayedDay(NamedTuple):
    """A day's walking, with one more thing changed at each step."""

    before: Walked
    rerouted_m: float
    """The same carts as before, each on its best route."""
    batched: Walked
    """The planner's carts, with each line picked in the bin that the log gives."""
    with_bin_choice: Walked
    """The same, if the planner may choose among the bins that a SKU was picked from that day."""


@dataclass
class _ZonedScenario(Scenario):
    """A scenario in which no pick list may leave the zone in which it begins."""

    def site_data(self) -> Iterator[SiteMessage]:
        for zone in sorted({place.zone for place in self.bins if place.zone}):
            yield ZoneDefined(site=self.site, zone=zone, exclusive=True)
        yield from super().site_data()


def play_day(conditions: Conditions, day: Day, report: Report) -> PlayedDay:
    """Pick the day's orders in each way. Each bin holds just what was picked from it that day."""
    player = _Player(conditions, day, report)
    if conditions.has_own_lists:
        before = player.own_lists()
    else:
        before = player.play(offline.FIRST_COME, math.inf, max_revisions=0)
    batched = chosen = player.play(offline.OURS, _REVIEW_S)
    if player.skus_with_choice:
        chosen = player.play(offline.OURS, _REVIEW_S, player.skus_with_choice)
    rerouted_m = sum(player.tally.shortest_m(tour.bins) for tour in before.tours)
    return PlayedDay(before, rerouted_m, batched, chosen)


class _Player:
    """Plays one day several times, and reports the progress of all those plays together."""

    def __init__(self, conditions: Conditions, day: Day, report: Report) -> None:
        self._conditions = conditions
        self._day = day
        self._report = report
        self._parts = parts_of(day, conditions.arrivals, conditions.zone_of)
        lines = as_orders(self._parts, day.date)
        plan = conditions.plan
        bins = {code: plan.bins[code] for code in sorted({str(line.bin) for line in lines})}
        self._logged = PlacedLog(lines, plan._replace(bins=bins), [], 0, skus=conditions.skus)
        self.skus_with_choice = self._in_several_bins() if conditions.may_choose_bins else set()
        self._plays = sum([not conditions.has_own_lists, True, bool(self.skus_with_choice)])
        self._plays_done = 0
        self.tally = Tally(site_of(self._logged, conditions.cart))

    def _scenario(self, free_skus: Collection[str]) -> Scenario:
        """Return the day as a scenario. Only lines of `free_skus` leave their bin open."""
        conditions = self._conditions
        scenario = from_log(
            self._logged,
            timed=True,
            cart=conditions.cart,
            pickers=conditions.pickers,
            reserved_skus={line.sku for line in self._logged.lines}.difference(free_skus),
        )
        scenario.bins = [
            place.model_copy(update={"zone": conditions.zone_of.get(place.bin)})
            for place in scenario.bins
        ]
        return _ZonedScenario(**vars(scenario))

    def play(
        self, strategy: Strategy, review_s: float, free_skus: Collection[str] = (), **settings: int
    ) -> Walked:
        """Return the tours of one play, with the orders under the log's own names."""
        conditions = self._conditions
        options = PlannerOptions(max_wait_minutes=conditions.max_wait_minutes)

        def on_step(wms: SimulatedWms) -> None:
            done = min(wms.tally.orders_done / len(self._parts), 1)
            self._report((self._plays_done + done) / self._plays)

        scenario, changed = self._scenario(free_skus), options.model_copy(update=settings)
        wms = offline.play(scenario, changed, strategy, conditions.seed, on_step, review_s)
        self._plays_done += 1
        tours, ready = [], []
        for tour in wms.tally.tours:
            parts = [self._parts[index_of(name)] for name in tour.order_ids]
            order_ids = list(dict.fromkeys(part.order_id for part in parts))
            tours.append(tour._replace(order_ids=order_ids))
            ready.append(max(part.arrives for part in parts))
        return self._walked(tours, ready)

    def own_lists(self) -> Walked:
        """Return the day as the log's own pick lists walked it."""
        # The parts are in order of arrival, so each list is left with its last.
        ready = {part.group: part.arrives for part in self._parts}
        tours = [as_tour(picks) for picks in self._day.groups]
        return self._walked(tours, [ready[group] for group in range(len(tours))])

    def _walked(self, tours: list[PickedTour], ready: Sequence[timedelta]) -> Walked:
        lengths_m = [self.tally.metres(tour.bins) for tour in tours]
        jobs = [
            Job(at.total_seconds(), picking_s(metres, [tour]))
            for at, metres, tour in zip(ready, lengths_m, tours, strict=True)
        ]
        return Walked(tours, sum(lengths_m), fewest_pickers(jobs))

    def _in_several_bins(self) -> set[str]:
        """Return the SKUs that were picked from several bins, all in one zone."""
        bins_of: dict[str, set[str]] = defaultdict(set)
        for line in self._logged.lines:
            bins_of[line.sku].add(str(line.bin))
        zone_of = self._conditions.zone_of
        return {
            sku
            for sku, bins in bins_of.items()
            if len(bins) > 1 and len({zone_of.get(code) for code in bins}) == 1
        }

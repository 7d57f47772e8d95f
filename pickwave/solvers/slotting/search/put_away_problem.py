"""A put-away problem, and the steps that its methods share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pickwave.solvers.batching.model.problem import Batch
from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.stops import START
from pickwave.solvers.slotting.costs.layout import Arrangement
from pickwave.solvers.slotting.model.demand import TourBuilder, rounds_of
from pickwave.solvers.slotting.model.records import Batching, Holding, SkuOrder, SlottingOptions
from pickwave.solvers.slotting.model.site import Site

_MOST_ORDERS = 3000  # of the latest waves that hold an arriving SKU


class Inbound:
    def __init__(
        self,
        site: Site,
        goods: Sequence[Holding],
        orders: Sequence[SkuOrder],
        batching: Batching,
        options: SlottingOptions,
    ) -> None:
        self.picker = TourBuilder(site, batching, goods)
        self.items = range(len(site.holdings), len(site.holdings) + len(goods))
        waves = self.picker.waves(orders)
        stops = np.append(site.stop_of[site.home], [START] * len(goods)).astype(np.int32)
        items = [self.picker.items(wave, stops) for wave in waves]
        every = [order for wave in items for order in wave]
        self.bare = site.problem(every, np.ones(len(every)), options, "shortest", arrivals=goods)
        """With each order as a round of its own."""
        wanted = [n for n, wave in enumerate(items) if max(map(max, wave)) in self.items]
        wanted = wanted[-max(1, _MOST_ORDERS // batching.waiting) :]
        self.waves, self.orders = [waves[n] for n in wanted], [items[n] for n in wanted]
        self.free = np.flatnonzero(self.bare.rules.is_open)
        self._away = self.bare.round_trips_m()
        self._needs, self._offers = self.bare.rules.needs.copy(), self.bare.rules.offers.copy()
        self._zones = self.bare.zones if site.has_zones else np.zeros_like(self.bare.zones)

    def batch(
        self, bin_of: Indices, effort: SearchControl, standing: Sequence[list[Batch]] = ()
    ) -> list[list[Batch]]:
        """A plan for each wave. An order of unplaced SKUs only is sent to the nearest bin."""
        stop_of, plans = self.bare.rules.stop_of, []
        stops = stop_of[bin_of].tolist()
        nearest = (
            int(stop_of[self._away[: len(self.picker.site.bins)].argmin()]) if self.waves else 0
        )
        for n, part in enumerate(effort.budget.split(len(self.waves))):
            effort.report(n / len(self.waves))
            rows = [[stops[i] for i in o if stops[i] != START] or [nearest] for o in self.orders[n]]
            earlier = standing[n] if standing else ()
            plans.append(self.picker.batch(self.waves[n], rows, effort.stage(0, 1, part), earlier))
        return plans

    def arrange(self, plans: Sequence[list[Batch]], bin_of: Indices) -> Arrangement:
        """The plans' carts as rounds, with the arrivals in these bins."""
        rounds = [r for n, plan in enumerate(plans) for r in rounds_of(plan, self.orders[n])]
        problem = replace(self.bare, rounds=rounds, weights=np.ones(len(rounds)))
        state = Arrangement(problem, bin_of=bin_of)
        state.terms = state.terms._replace(longest_trip=0)
        return state

    def suitable(self, item: int) -> Indices:
        """The free bins that are large enough, and of the item's class."""
        needs, offers = self._needs[item], self._offers[self.free]
        bins: Indices = self.free[(needs[:2] <= offers[:, :2]).all(1) & (needs[2] == offers[:, 2])]
        return bins

    def zones_off(self, item: int, bins: Indices) -> Floats:
        """How far each bin's zone is from the item's own. A slower zone is nearer than a faster.

        The zones are filled evenly, in order of picks. An item without picks belongs in B.
        """
        picks = self.bare.rules.picks
        rank = ((picks > picks[item]).sum() + (picks == picks[item]).sum() / 2) / len(picks)
        ends = np.bincount(self._zones, minlength=3).cumsum() / max(len(self._zones), 1)
        own = ends[:2].searchsorted(rank, "right") if picks[item] else 1
        off: Floats = abs(self._zones[bins] - own - 0.25)
        return off

    def confine(self, bin_of: Indices) -> None:
        """From now on each arrival keeps to the zone that it is in, as to a storage class."""
        rules = self.bare.rules
        zones = np.append(self._zones, np.zeros(len(self.items), np.int32))
        rules.needs[:, 2] = 3 * self._needs[:, 2] + zones[bin_of]
        rules.offers[:, 2] = 3 * self._offers[:, 2] + zones

    def place_greedily(self, state: Arrangement) -> None:
        """Each where it adds least, in its zone if that has room.

        Those that fit few bins go first, then the most picked.
        """
        rules, bins = state.rules, {item: self.suitable(item) for item in self.items}
        for item in sorted(bins, key=lambda i: (min(len(bins[i]), len(bins)), -rules.picks[i])):
            empty = bins[item][state.places.item_at[bins[item]] == NONE]
            away = self._away[empty]
            if rules.picks[item]:
                costs = _detours_m(state, item)[rules.stop_of[empty]] + 1e-3 * away
            else:
                costs = (
                    abs(away - np.median(self._away[: len(self.picker.site.bins)]))
                    if len(away)
                    else away
                )
            for bin_ in empty[np.lexsort((costs, self.zones_off(item, empty)))]:
                if state.attempt([item], [bin_]):
                    break
        self.confine(state.places.bin_of)

    def why_unplaced(self, item: int, bin_of: Indices) -> str:
        if not len(self.free):
            return "No bin is free."
        if not len(suitable := self.suitable(item)):
            return "No free bin is of its storage class and takes its volume and weight."
        if np.isin(suitable, bin_of).all():
            return "The free bins that could take it went to other SKUs."
        return "Every free bin that could take it would split its family or crowd an aisle."


def _detours_m(state: Arrangement, item: int) -> Floats:
    """For each stop, what it would add to the item's rounds."""
    rounds = state.rounds
    total = np.zeros(len(rounds.distances))
    for r in rounds.visits[rounds.first_visit[item] : rounds.first_visit[item + 1]]:
        begin, end = rounds.first[r : r + 2]
        around = rounds.distances[rounds.tours[begin : end - 1]]
        around += rounds.reverse[rounds.tours[begin + 1 : end]]
        total += (around - rounds.legs[begin + 1 : end, None]).min(axis=0)
    return total

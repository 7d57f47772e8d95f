"""A put-away problem, and the steps that its methods share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pickwave.solvers.batching.model.problem import Batch
from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.stops import START
from pickwave.solvers.slotting.costs.layout import Layout
from pickwave.solvers.slotting.costs.tours import Tours
from pickwave.solvers.slotting.model.demand import TourBuilder, rounds_of
from pickwave.solvers.slotting.model.occupancy import STORAGE_CLASS, VOLUME, WEIGHT
from pickwave.solvers.slotting.model.problem import ZONE_B, ZONE_C, ZONE_COUNT
from pickwave.solvers.slotting.model.records import Batching, Holding, SkuOrder, SlottingOptions
from pickwave.solvers.slotting.model.site import Site

# Of the waves that hold an arriving SKU, the latest are used, up to this many orders. More would
# price the bins more exactly, and leave less time to batch each wave.
_MAX_ORDERS = 3000
# Being under a half, this makes the next slower zone nearer to an item's own than the next faster.
_SLOWER_ZONE_BIAS = 0.25
# A bin's distance from the depot counts this much, which only breaks ties between equal detours.
_DEPOT_TIE_BREAK = 1e-3

Plans = list[list[Batch]]  # the batches of each wave


class PutAwayProblem:
    """Arriving goods that need empty bins, and the waves of orders by which those are priced."""

    def __init__(
        self,
        site: Site,
        goods: Sequence[Holding],
        orders: Sequence[SkuOrder],
        batching: Batching,
        options: SlottingOptions,
    ) -> None:
        self.builder = TourBuilder(site, batching, goods)
        self.items = range(len(site.holdings), len(site.holdings) + len(goods))
        """The arrivals."""
        waves = self.builder.waves(orders)
        stops = np.append(site.stop_of[site.home], [START] * len(goods)).astype(np.int32)
        items_by_wave = [self.builder.items(wave, stops) for wave in waves]
        rounds = [order for wave in items_by_wave for order in wave]
        weights = np.ones(len(rounds))
        self.unbatched = site.problem(rounds, weights, options, "shortest", arrivals=goods)
        """The slotting problem in which each order is a round of its own."""
        # Arrivals have the highest numbers, so a wave has one if its highest item is one.
        relevant = [n for n, wave in enumerate(items_by_wave) if max(map(max, wave)) in self.items]
        latest = relevant[-max(1, _MAX_ORDERS // batching.waiting) :]
        self.waves = [waves[n] for n in latest]
        self.orders = [items_by_wave[n] for n in latest]
        """The items of each order of each wave."""
        rules = self.unbatched.rules
        self._free = np.flatnonzero(rules.is_open)
        self._round_trips_m = self.unbatched.round_trips_m()[: len(site.bins)]
        # These are copies, because `_confine_to_zones` changes the rules' own.
        self._needs = rules.needs.copy()
        self._offers = rules.offers.copy()
        zones = self.unbatched.zones
        self._zones = zones if site.has_zones else np.zeros_like(zones)

    def batch(
        self, bin_of: Indices, control: SearchControl, start: Sequence[list[Batch]] = ()
    ) -> Plans:
        """Batch each wave with the items in these bins, improving on `start` if it is given.

        An arrival without a bin needs no stop. An order of only such is sent to the nearest bin.
        """
        if not self.waves:
            return []
        stop_of = self.unbatched.rules.stop_of
        stops = stop_of[bin_of].tolist()
        nearest = int(stop_of[self._round_trips_m.argmin()])
        plans = []
        for n, budget in enumerate(control.budget.split(len(self.waves))):
            control.report(n / len(self.waves))
            stops_of_order = [
                [stops[item] for item in order if stops[item] != START] or [nearest]
                for order in self.orders[n]
            ]
            earlier = start[n] if start else ()
            stage = control.stage(0, 1, budget)
            plans.append(self.builder.batch(self.waves[n], stops_of_order, stage, earlier))
        return plans

    def layout(self, plans: Plans, bin_of: Indices) -> Layout:
        """Return a layout with the items in these bins, whose rounds are the plans' carts."""
        rounds = [r for n, plan in enumerate(plans) for r in rounds_of(plan, self.orders[n])]
        problem = replace(self.unbatched, rounds=rounds, weights=np.ones(len(rounds)))
        layout = Layout(problem, bin_of=bin_of)
        layout.terms = layout.terms._replace(max_trip_size=0)
        return layout

    def suitable_bins(self, item: int) -> Indices:
        """Return the free bins that are large enough, and of the item's storage class."""
        needs, offers = self._needs[item], self._offers[self._free]
        has_room = (needs[VOLUME] <= offers[:, VOLUME]) & (needs[WEIGHT] <= offers[:, WEIGHT])
        bins: Indices = self._free[has_room & (needs[STORAGE_CLASS] == offers[:, STORAGE_CLASS])]
        return bins

    def zone_distances(self, item: int, bins: Indices) -> Floats:
        """Return how far each bin's zone is from the item's own.

        The zones are filled evenly, in order of picks. An item without picks belongs in B.
        """
        picks = self.unbatched.rules.picks
        own_zone = ZONE_B
        if picks[item]:
            rank = ((picks > picks[item]).sum() + (picks == picks[item]).sum() / 2) / len(picks)
            ends = np.bincount(self._zones, minlength=ZONE_COUNT).cumsum() / max(
                len(self._zones), 1
            )
            own_zone = int(ends[:ZONE_C].searchsorted(rank, "right"))
        distances: Floats = abs(self._zones[bins].astype(float) - own_zone - _SLOWER_ZONE_BIAS)
        return distances

    def place_greedily(self, layout: Layout) -> None:
        """Put each arrival where it adds least, in its own zone if that has room.

        Those that fit few bins go first, then the most picked. Each then keeps to its zone.
        """
        suitable = {item: self.suitable_bins(item) for item in self.items}

        def priority(item: int) -> tuple[int, float]:
            # An item with a bin for every arrival cannot be crowded out, so all such are equal.
            return min(len(suitable[item]), len(self.items)), -layout.rules.picks[item]

        for item in sorted(self.items, key=priority):
            empty = suitable[item][layout.occupancy.item_at[suitable[item]] == NONE]
            if not len(empty):
                continue
            costs = self._placement_costs(layout, item, empty)
            for bin_ in empty[np.lexsort((costs, self.zone_distances(item, empty)))]:
                if layout.attempt([item], [bin_]):
                    break
        self._confine_to_zones(layout.occupancy.bin_of)

    def why_unplaced(self, item: int, bin_of: Indices) -> str:
        """Say why an arrival has no bin."""
        if not len(self._free):
            return "No bin is free."
        suitable = self.suitable_bins(item)
        if not len(suitable):
            return "No free bin is of its storage class and takes its volume and weight."
        if np.isin(suitable, bin_of).all():
            return "The free bins that could take it went to other SKUs."
        return "Every free bin that could take it would split its family or crowd an aisle."

    def _placement_costs(self, layout: Layout, item: int, bins: Indices) -> Floats:
        """Price each bin by its detour. An item in no order prefers the median distance."""
        round_trips_m = self._round_trips_m[bins]
        costs: Floats
        if layout.rules.picks[item]:
            detours_m = _detours_m(layout.tours, item)[layout.rules.stop_of[bins]]
            costs = detours_m + _DEPOT_TIE_BREAK * round_trips_m
        else:
            costs = abs(round_trips_m - np.median(self._round_trips_m))
        return costs

    def _confine_to_zones(self, bin_of: Indices) -> None:
        """Keep each arrival in its present zone, by making the zone part of the storage class."""
        rules = self.unbatched.rules
        zones = np.append(self._zones, np.zeros(len(self.items), np.int32))
        rules.needs[:, STORAGE_CLASS] = ZONE_COUNT * self._needs[:, STORAGE_CLASS] + zones[bin_of]
        rules.offers[:, STORAGE_CLASS] = ZONE_COUNT * self._offers[:, STORAGE_CLASS] + zones


def _detours_m(tours: Tours, item: int) -> Floats:
    """Return, for each stop, what inserting it would add to all the item's tours."""
    total = np.zeros(len(tours.distances))
    for r in tours.visits[tours.first_visit[item] : tours.first_visit[item + 1]]:
        begin, end = tours.first[r], tours.first[r + 1]
        by_way_of_stop = tours.distances[tours.stops[begin : end - 1]]
        by_way_of_stop += tours.reverse[tours.stops[begin + 1 : end]]
        total += (by_way_of_stop - tours.legs[begin + 1 : end, None]).min(axis=0)
    return total

"""Turn orders into the tours that pick them, batched as the live planner would."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.batching.model.cargo import Cargo, Goods
from pickwave.solvers.batching.model.loads import Limits, Load, limits_of, order_load
from pickwave.solvers.batching.model.packing import Loading, loading_of
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.stops import END, START, StopMatrix
from pickwave.solvers.routing import policies
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.routing.route import quick_route, route
from pickwave.solvers.slotting.model.records import Batching, Comparison, History, Holding, SkuOrder
from pickwave.solvers.slotting.model.site import Site

# When walking is measured, batching gets this many iterations for each order. More would come
# closer to the live planner's carts, and take longer.
_BATCHING_ITERATIONS_PER_ORDER = 150
# Routing then gets this for each cart. Both count iterations, so two layouts get equal work.
_ROUTING_BUDGET = Budget.of(iterations=50)

Sources = tuple[int, ...]  # the items that a line could be picked from


class Wave(NamedTuple):
    """Orders that wait together, and so may share a cart."""

    order_ids: list[str]
    lines: list[list[Sources]]
    loading: Loading


def lines_in(waves: Iterable[Wave]) -> list[Sources]:
    """Return every line of every order."""
    return [line for wave in waves for lines in wave.lines for line in lines]


def with_lines(waves: Iterable[Wave], lines: Iterable[Sources]) -> list[Wave]:
    """Return the waves with other lines, which are given in the order of `lines_in`."""
    rest = iter(lines)
    return [
        wave._replace(lines=[list(islice(rest, len(order))) for order in wave.lines])
        for wave in waves
    ]


class TourBuilder:
    """Batches and routes orders in any layout of a site. A layout is given as each item's stop."""

    def __init__(self, site: Site, batching: Batching, arrivals: Sequence[Holding] = ()) -> None:
        if not batching.carts:
            raise PickwaveError("There is no cart")
        if batching.waiting < 1:
            raise PickwaveError("waiting must be 1 or more")
        if batching.policy != "shortest":
            policies.new_walker(site.matrix.grid, batching.policy, 0)  # refuses an unfit floor
        self.site = site
        self.batching = batching
        self._limits = [limits_of(cart) for cart in batching.carts]
        self._one_order_a_cart = all(limits.load.orders == 1 for limits in self._limits)
        self._positions = site.matrix.positions()
        items_of = defaultdict(list)
        for item, holding in enumerate(site.holdings):
            items_of[holding.sku].append(item)
        # An arriving SKU is picked from its new bin only, even if it has stock elsewhere.
        for item, holding in enumerate(arrivals, len(site.holdings)):
            items_of[holding.sku] = [item]
        self._items_of = {sku: tuple(items) for sku, items in items_of.items()}
        self.skus: list[Sources] = list(self._items_of.values())

    def waves(self, orders: Iterable[SkuOrder]) -> list[Wave]:
        """Cut the orders, in their sequence, into waves of equal size.

        Lines whose SKU has no bin are left out, and so are orders that have no other line.
        """
        order_ids, lines_of, cargoes = [], [], []
        for order in orders:
            lines = [self._sources(sku, n) for sku, n in order.lines if sku in self._items_of]
            if lines:
                order_ids.append(order.order_id)
                lines_of.append(lines)
                cargoes.append(self._cargo_of(order))
        total = len(order_ids)
        count = -(-total // self.batching.waiting)  # rounded up
        waves = []
        for n in range(count):
            part = slice(n * total // count, (n + 1) * total // count)
            waves.append(Wave(order_ids[part], lines_of[part], self._loading_of(cargoes[part])))
        return waves

    def items(self, wave: Wave, stops: Indices) -> list[list[int]]:
        """Return each order's items.

        A SKU in several bins is picked from the one that is nearest to the order's other stops.
        """
        chosen = []
        for lines in wave.lines:
            items = [sources[0] for sources in lines if len(sources) == 1]
            for sources in lines:
                if len(sources) > 1:
                    visited = np.append(stops[items], START)
                    away_m = self.site.matrix.distances[visited[:, None], stops[list(sources)]]
                    items.append(sources[away_m.min(axis=0).argmin()])
            chosen.append(list(dict.fromkeys(items)))
        return chosen

    def batch(
        self,
        wave: Wave,
        stops_of_order: Sequence[Sequence[int]],
        control: SearchControl,
        start: Sequence[Batch] = (),
    ) -> list[Batch]:
        """Batch the wave's orders into carts, improving on the batches `start` if there are any."""
        distinct = [list(dict.fromkeys(stops)) for stops in stops_of_order]
        if len(distinct) == 1 or self._one_order_a_cart:
            return [Batch([order], stops) for order, stops in enumerate(distinct)]
        matrix = self.site.matrix
        problem = Problem(
            matrix.distances,
            matrix.reverse(),
            distinct,
            wave.loading.loads,
            wave.loading.limits,
            matrix.grid,
            self.batching.policy,
            self._positions,
            wave.loading.packing,
        )
        return search(problem, control.budget, start, seed=control.seed, workers=control.workers)

    def rounds(self, waves: Iterable[Wave], random: np.random.Generator) -> list[list[int]]:
        """Return the items of each cart in the planner's first plan, made for a random layout.

        Carts made for today's layout would suit it better than any other, and so hide what moves
        can save. Stock is shuffled only within its storage class, and pinned SKUs stay.
        """
        today = self.site.stop_of[self.site.home]
        shuffled = today.copy()
        for same_class in self._movable_by_class:
            shuffled[same_class] = random.permutation(today[same_class])
        rounds = []
        for wave in waves:
            items = self.items(wave, today)
            stops_of_order = [shuffled[order].tolist() for order in items]
            batches = self.batch(wave, stops_of_order, SearchControl(Budget.of(iterations=0)))
            rounds += rounds_of(batches, items)
        return rounds

    @cached_property
    def _movable_by_class(self) -> list[Indices]:
        """The items of each storage class, without those of pinned SKUs."""
        items_of = defaultdict(list)
        for item, holding in enumerate(self.site.holdings):
            sku = self.site.sku(holding.sku)
            if not sku.pinned:
                items_of[sku.storage_class].append(item)
        return [np.array(items, np.int32) for items in items_of.values()]

    def walking_m(
        self, waves: Sequence[Wave], stops: Indices, control: SearchControl
    ) -> list[float]:
        """Return each wave's walking, batched and routed with the same work in every layout."""
        metres = []
        for done, wave in enumerate(waves):
            control.report(done / len(waves))
            stops_of_order = [stops[order].tolist() for order in self.items(wave, stops)]
            budget = Budget.of(iterations=_BATCHING_ITERATIONS_PER_ORDER * len(stops_of_order))
            tours = (
                route_tour(self.site.matrix, self.batching.policy, batch.stops, _ROUTING_BUDGET)
                for batch in self.batch(wave, stops_of_order, SearchControl(budget, control.seed))
            )
            metres.append(sum(tour.length_m for tour in tours))
        return metres

    def _sources(self, sku: str, quantity: Decimal) -> Sources:
        """Return the SKU's items that hold the quantity, or else those that hold most."""
        items = self._items_of[sku]
        if len(items) == 1:
            return items
        holdings = self.site.holdings
        enough = min(quantity, max(holdings[item].quantity for item in items))
        return tuple(item for item in items if holdings[item].quantity >= enough)

    def _cargo_of(self, order: SkuOrder) -> Cargo:
        """Return the order's cargo. If its load fits no cart, that is cut to the first cart's."""
        goods = []
        units = weight = volume = Decimal(0)
        for line, (name, quantity) in enumerate(order.lines):
            sku = self.site.sku(name)
            goods.append(Goods(line, quantity, sku.weight_kg, sku.volume_l))
            units += quantity
            weight += quantity * sku.weight_kg
            volume += quantity * sku.volume_l
        load = order_load(units, order.weight_kg or weight, order.volume_l or volume)
        if not any(load.fits(limits.load) for limits in self._limits):
            load = Load._make(map(min, load, self._limits[0].load))
        return Cargo(load, tuple(goods), is_single=len(goods) == 1)

    def _loading_of(self, cargoes: list[Cargo]) -> Loading:
        def own_totes(order: int, limits: Limits) -> int:
            return cargoes[order].estimated_totes(limits)

        return loading_of([cargo.load for cargo in cargoes], self._limits, own_totes)


def rounds_of(batches: Iterable[Batch], items: Sequence[Sequence[int]]) -> list[list[int]]:
    """Return each batch's distinct items, given the items of each order."""
    return [
        list(dict.fromkeys(item for order in batch.orders for item in items[order]))
        for batch in batches
    ]


class Tour(NamedTuple):
    """Distinct stops in walking order, and the length of the walk."""

    stops: list[int]
    length_m: float


def route_tour(matrix: StopMatrix, policy: Policy, stops: Sequence[int], budget: Budget) -> Tour:
    """Route the stops. Out of time, the tour is still no longer than their given order."""
    stops = list(dict.fromkeys(stops))
    if policy != "shortest":
        stops, path = policies.follow_policy(matrix.grid, policy, stops)
        # The path keeps to the aisles' centre lines, which the start and the end may lie off.
        from_start_m = np.hypot(*np.subtract(matrix.stops[START], path[0]))
        to_end_m = np.hypot(*np.subtract(matrix.stops[END], path[-1]))
        return Tour(stops, float(abs(np.diff(path, axis=0)).sum() + (from_start_m + to_end_m)))
    if budget.seconds_left() > 0:
        stops = [stops[i] for i in route(matrix.distances, stops, matrix.grid, budget=budget)]
    else:
        quick = quick_route(matrix.distances, stops)
        stops = min(stops, quick, key=lambda order: _length_m(matrix, order))
    return Tour(stops, _length_m(matrix, stops))


def _length_m(matrix: StopMatrix, stops: list[int]) -> float:
    return float(matrix.distances[[START, *stops], [*stops, END]].sum(dtype=float))


def compare(
    before: Site,
    after: Site,
    history: History,
    batching: Batching,
    control: SearchControl | None = None,
) -> Comparison:
    """Measure the walking of the same orders in two layouts, batched afresh for each.

    Only SKUs that have a bin in both are picked. The work is fixed: the budget is not read.
    """
    control = control or SearchControl(Budget())
    in_both = {h.sku for h in before.holdings} & {h.sku for h in after.holdings}

    def restricted(order: SkuOrder) -> SkuOrder:
        return order._replace(lines=[(sku, n) for sku, n in order.lines if sku in in_both])

    days = [list(map(restricted, orders)) for orders in history.values()]

    def walking_m(site: Site, stage: SearchControl) -> float:
        builder = TourBuilder(site, batching)
        waves = [wave for orders in days for wave in builder.waves(orders)]
        return sum(builder.walking_m(waves, site.stop_of[site.home], stage))

    return Comparison(
        walking_m(before, control.stage(0.0, 0.5)), walking_m(after, control.stage(0.5, 1.0))
    )

"""From orders to the tours that pick them, batched as the live planner would."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.batching.model.loads import limits_of, order_load
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Indices, Integers
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.stops import END, START, StopMatrix
from pickwave.solvers.routing import policies
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.routing.route import quick_route, route
from pickwave.solvers.slotting.model.records import Batching, Comparison, History, Holding, SkuOrder
from pickwave.solvers.slotting.model.site import Site

_BATCHING_PER_ORDER = 150  # iterations, when walking is measured
_KICKS = Budget.of(iterations=50)

Sources = tuple[int, ...]  # the items that a line could be picked from


class Wave(NamedTuple):
    """Orders that wait together."""

    order_ids: list[str]
    lines: list[list[Sources]]
    loads: Integers


class TourBuilder:
    """Picks orders in any layout of a site. A layout is given as each item's stop."""

    def __init__(self, site: Site, batching: Batching, arrivals: Sequence[Holding] = ()) -> None:
        if not batching.carts:
            raise PickwaveError("There is no cart")
        if batching.waiting < 1:
            raise PickwaveError("waiting must be 1 or more")
        if batching.policy != "shortest":
            policies.walker(site.matrix.grid, batching.policy, 0)  # refuses an unfit floor
        self.site, self.batching = site, batching
        self._limits = np.array([limits_of(cart) for cart in batching.carts])
        self._positions = site.matrix.positions()
        sources = defaultdict(list)
        for item, holding in enumerate(site.holdings):
            sources[holding.sku].append(item)
        sources.update({h.sku: [item] for item, h in enumerate(arrivals, len(site.holdings))})
        self._sources = {sku: tuple(items) for sku, items in sources.items()}

    def waves(self, orders: Iterable[SkuOrder]) -> list[Wave]:
        """Lines whose SKU has no bin are left out, and so are orders that have no other."""
        coded = [
            (order.order_id, lines, self._load_of(order))
            for order in orders
            if (lines := [self._offer(*line) for line in order.lines if line[0] in self._sources])
        ]
        count = -(-len(coded) // self.batching.waiting)
        waves = []
        for n in range(count):
            part = coded[n * len(coded) // count : (n + 1) * len(coded) // count]
            names, lines_of, loads = zip(*part, strict=True)
            waves.append(Wave(list(names), list(lines_of), self._within_a_cart(np.array(loads))))
        return waves

    def items(self, wave: Wave, stops: Indices) -> list[list[int]]:
        """Each order's items. A SKU in several bins comes from the one nearest the others."""
        chosen = []
        for lines in wave.lines:
            items = [line[0] for line in lines if len(line) == 1]
            for line in lines if len(items) < len(lines) else ():
                if len(line) > 1:
                    passed = np.append(stops[items], START)
                    away = self.site.matrix.distances[passed[:, None], stops[list(line)]]
                    items.append(line[away.min(axis=0).argmin()])
            chosen.append(list(dict.fromkeys(items)))
        return chosen

    def batch(
        self,
        wave: Wave,
        rows: Sequence[Sequence[int]],
        effort: SearchControl,
        standing: Sequence[Batch] = (),
    ) -> list[Batch]:
        """`rows` are each order's stops."""
        distinct = [list(dict.fromkeys(stops)) for stops in rows]
        if len(rows) == 1 or self._limits[:, 0].max() == 1:
            return [Batch([order], stops) for order, stops in enumerate(distinct)]
        matrix = self.site.matrix
        problem = Problem(
            matrix.distances,
            matrix.reverse(),
            distinct,
            wave.loads,
            self._limits,
            matrix.grid,
            self.batching.policy,
            self._positions,
        )
        return search(problem, effort.budget, standing, seed=effort.seed, workers=effort.workers)

    def rounds(self, wave: Wave, stops: Indices) -> list[list[int]]:
        """The items of each cart, in the planner's first plan."""
        items = self.items(wave, stops)
        rows = [stops[order].tolist() for order in items]
        return rounds_of(self.batch(wave, rows, SearchControl(Budget.of(iterations=0))), items)

    def walking_m(
        self, waves: Sequence[Wave], stops: Indices, effort: SearchControl
    ) -> list[float]:
        """For each wave, batched and routed afresh, with the same work in every layout."""
        metres = []
        for done, wave in enumerate(waves):
            effort.report(done / len(waves))
            rows = [stops[order].tolist() for order in self.items(wave, stops)]
            work = SearchControl(Budget.of(iterations=_BATCHING_PER_ORDER * len(rows)), effort.seed)
            tours = (
                tour(self.site.matrix, self.batching.policy, batch.stops, _KICKS)
                for batch in self.batch(wave, rows, work)
            )
            metres.append(sum(length for _, length in tours))
        return metres

    def _offer(self, sku: str, quantity: Decimal) -> Sources:
        sources, held = self._sources[sku], self.site.holdings
        if len(sources) == 1:
            return sources
        enough = min(quantity, max(held[item].quantity for item in sources))
        return tuple(item for item in sources if held[item].quantity >= enough)

    def _load_of(self, order: SkuOrder) -> tuple[int, ...]:
        units = weight = volume = Decimal(0)
        for name, quantity in order.lines:
            sku, units = self.site.sku(name), units + quantity
            weight, volume = weight + quantity * sku.weight_kg, volume + quantity * sku.volume_l
        return order_load(units, order.weight_kg or weight, order.volume_l or volume)

    def _within_a_cart(self, loads: Integers) -> Integers:
        """An order that fits no cart is taken to fill the first."""
        too_large = np.all(np.any(loads[:, None] > self._limits, axis=2), axis=1)
        loads[too_large] = np.minimum(loads[too_large], self._limits[0])
        return loads


def rounds_of(batches: Iterable[Batch], items: Sequence[Sequence[int]]) -> list[list[int]]:
    return [list({item: 0 for order in one.orders for item in items[order]}) for one in batches]


def tour(
    matrix: StopMatrix, policy: Policy, rows: Sequence[int], budget: Budget
) -> tuple[list[int], float]:
    """The distinct stops in walking order, and the length of the walk."""
    distances, rows = matrix.distances, list(dict.fromkeys(rows))
    if policy != "shortest":
        rows, walk = policies.follow(matrix.grid, policy, rows)
        depots = sum(np.hypot(*np.subtract(matrix.stops[r], walk[-r])) for r in (START, END))
        return rows, float(abs(np.diff(walk, axis=0)).sum() + depots)
    if budget.seconds_left() > 0:
        rows = [rows[i] for i in route(distances, rows, matrix.grid, budget=budget)]
    else:
        rows = min(rows, quick_route(distances, rows), key=lambda way: _length(matrix, way))
    return rows, _length(matrix, rows)


def _length(matrix: StopMatrix, rows: list[int]) -> float:
    return float(matrix.distances[[START, *rows], [*rows, END]].sum(dtype=float))


def compare(
    before: Site,
    after: Site,
    history: History,
    batching: Batching,
    effort: SearchControl | None = None,
) -> Comparison:
    """The walking of the same orders in two layouts, each batched afresh.

    Only SKUs that have a bin in both are picked. The work is fixed: the budget is not read.
    """
    effort = effort or SearchControl(Budget())
    both = {h.sku for h in before.holdings} & {h.sku for h in after.holdings}
    days = [
        [order._replace(lines=[li for li in order.lines if li[0] in both]) for order in orders]
        for orders in history.values()
    ]
    metres = []
    for site, begins in (before, 0.0), (after, 0.5):
        picker = TourBuilder(site, batching)
        waves = [wave for orders in days for wave in picker.waves(orders)]
        stage = effort.stage(begins, begins + 0.5)
        metres.append(sum(picker.walking_m(waves, site.stop_of[site.home], stage)))
    return Comparison(*metres)

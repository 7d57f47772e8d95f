"""Add up what the pickers walked, beside what first-come carts would have walked."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.outgoing import PickList
from pickwave.planner.state.snapshot import SkuSpec, load_of
from pickwave.planner.waves.baseline import Tote, first_come_m, own_totes_of, serpentine
from pickwave.simulation.scenario import Scenario
from pickwave.solvers.batching.model.loads import limits_of
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing.route import route

# The search for one tour's best route. A replay runs it for every tour, so more slows a replay.
_ROUTE_ITERATIONS = 1000


class PickedTour(NamedTuple):
    """One cart's tour, as it was picked."""

    order_ids: list[str]
    bins: list[str]
    """The bins in the order in which they were visited."""
    lines: int
    units: Decimal


class Tally:
    """The metres walked on finished lists, and a baseline to compare them with.

    The baseline picks the same lines from the same bins, on first-come carts in serpentine bin
    order. Its carts never wait: each is as full as that shift's orders allow. Both sides walk the
    shortest way between stops.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.walked_m = 0.0
        self.orders_done = 0
        self.tours: list[PickedTour] = []
        self.floor = build_floor(scenario.layout)
        self.stop_of = {place.bin: self.floor.locate(place) for place in scenario.bins}
        self._limits = limits_of(scenario.cart)
        self._sku_specs = {sku.sku: SkuSpec(sku.weight_kg, sku.volume_l) for sku in scenario.skus}
        self._shift_and_rank: dict[str, tuple[int, int]] = {}
        self._totes_by_shift: dict[int, list[Tote]] = defaultdict(list)
        self._baseline_m_by_shift: dict[int, float] = {}

    def record_arrival(self, order_id: str, shift: int) -> None:
        """Note an order's shift and its place in the order of arrival, for the baseline."""
        self._shift_and_rank[order_id] = shift, len(self._shift_and_rank)

    def record_list(self, pick_list: PickList, visited: list[str]) -> None:
        """Add a finished list, whose picker went to the bins in `visited`."""
        self.walked_m += self.metres(visited)
        self.orders_done += len({tote.order_id for tote in pick_list.totes if not tote.more})
        picks_by_order = defaultdict(list)
        for bin_, line in pick_list.lines():
            picks_by_order[line.order_id].append((bin_, line))
        for order_id, picks in picks_by_order.items():
            shift, rank = self._shift_and_rank[order_id]
            stops = {self.stop_of[bin_] for bin_, _ in picks}
            load = load_of(((line.sku, line.quantity) for _, line in picks), self._sku_specs)
            lines = ((line.order_line_id, line.sku, line.quantity) for _, line in picks)
            own_totes = own_totes_of(lines, self._sku_specs, self._limits)
            self._totes_by_shift[shift].append(Tote(rank, stops, load, own_totes))
            self._baseline_m_by_shift.pop(shift, None)
        quantities = [line.quantity for _, line in pick_list.lines()]
        units = sum(quantities, Decimal(0))
        self.tours.append(PickedTour(list(picks_by_order), visited, len(quantities), units))

    def baseline_m(self) -> float:
        """Return what the baseline would have walked. Only changed shifts are computed again."""
        for shift in self._totes_by_shift.keys() - self._baseline_m_by_shift.keys():
            totes = self._totes_by_shift[shift]
            self._baseline_m_by_shift[shift] = first_come_m(self.floor, totes, self._limits)
        return sum(self._baseline_m_by_shift.values())

    def metres(self, bins: Sequence[str]) -> float:
        """Return the length of a tour from the depot through these bins, in this order."""
        return self.floor.length([self.stop_of[bin_] for bin_ in bins])

    def serpentine_m(self, bins: Sequence[str]) -> float:
        """Return the length of a tour through these bins, up one aisle and down the next."""
        return self.floor.length(serpentine(self.floor, (self.stop_of[bin_] for bin_ in bins)))

    def shortest_m(self, bins: Sequence[str]) -> float:
        """Return the length of the best route found through these bins."""
        return self.metres(self.shortest(bins))

    def shortest(self, bins: Sequence[str]) -> list[str]:
        """Return the bins in the order of the best route found, with one bin for each stop."""
        bin_at = {self.stop_of[bin_]: bin_ for bin_ in bins}
        matrix = StopMatrix(self.floor, bin_at)
        rows = [matrix.row_of[stop] for stop in bin_at]
        budget = Budget.of(iterations=_ROUTE_ITERATIONS)
        sequence = route(matrix.distances, rows, matrix.grid, budget=budget)
        return [bin_at[matrix.stops[rows[i]]] for i in sequence]

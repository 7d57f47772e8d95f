"""What the pickers walked, beside what first-come carts in serpentine bin order would have."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.outgoing import PickList
from pickwave.planner.state.snapshot import SkuSpec, load_of
from pickwave.planner.waves.baseline import Tote, first_come_m
from pickwave.simulation.scenario import Scenario
from pickwave.solvers.batching.model.loads import limits_of
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing.route import route

_ROUTE_ITERATIONS = 1000


class Round(NamedTuple):
    """One cart's walk."""

    order_ids: list[str]
    bins: list[str]
    lines: int
    units: Decimal


class Tally:
    """Both sides pick the same lines from the same bins, and walk the shortest way between stops.

    The baseline's carts never wait: each is as full as that shift's orders allow.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.walked_m = 0.0
        self.orders_done = 0
        self.rounds: list[Round] = []
        self.floor = build_floor(scenario.layout)
        self.stop_of = {place.bin: self.floor.locate(place) for place in scenario.bins}
        self._limits = limits_of(scenario.cart)
        self._articles = {sku.sku: SkuSpec(sku.weight_kg, sku.volume_l) for sku in scenario.skus}
        self._arrival: dict[str, tuple[int, int]] = {}
        self._picked: dict[int, list[Tote]] = defaultdict(list)
        self._baselines: dict[int, float] = {}

    def arrived(self, order_id: str, shift: int) -> None:
        self._arrival[order_id] = shift, len(self._arrival)

    def finished(self, pick_list: PickList, visited: list[str]) -> None:
        self.walked_m += self.metres(visited)
        self.orders_done += sum(not tote.more for tote in pick_list.totes)
        lines = defaultdict(list)
        for bin_, line in pick_list.lines():
            lines[line.order_id].append((bin_, line))
        for order_id, own in lines.items():
            shift, turn = self._arrival[order_id]
            load = load_of(((line.sku, line.quantity) for _, line in own), self._articles)
            self._picked[shift].append(Tote(turn, {self.stop_of[bin_] for bin_, _ in own}, load))
            self._baselines.pop(shift, None)
        quantities = [line.quantity for _, line in pick_list.lines()]
        self.rounds.append(
            Round(list(lines), visited, len(quantities), sum(quantities, Decimal(0)))
        )

    def baseline_m(self) -> float:
        for shift in self._picked.keys() - self._baselines.keys():
            self._baselines[shift] = first_come_m(self.floor, self._picked[shift], self._limits)
        return sum(self._baselines.values())

    def metres(self, bins: Sequence[str]) -> float:
        return self.floor.length([self.stop_of[bin_] for bin_ in bins])

    def shortest(self, bins: Sequence[str]) -> list[str]:
        """One bin for each of their stops, on the best route."""
        named = {self.stop_of[bin_]: bin_ for bin_ in bins}
        matrix, budget = StopMatrix(self.floor, named), Budget.of(iterations=_ROUTE_ITERATIONS)
        rows = [matrix.row_of[stop] for stop in named]
        turns = route(matrix.distances, rows, matrix.grid, budget=budget)
        return [named[matrix.stops[rows[i]]] for i in turns]

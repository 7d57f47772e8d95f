"""What the pickers walked, beside what first-come carts in serpentine bin order would have."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from pickwave.domain.outgoing import PickList
from pickwave.planner.snapshot import Article, load_of
from pickwave.simulation.scenario import Scenario
from pickwave.solvers.batching.loads import Load, limits_of
from pickwave.solvers.batching.problem import first_come
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.build import build_floor


class Tally:
    """Both sides pick the same lines from the same bins, and walk the shortest way between stops.

    The baseline's carts never wait: each is as full as that shift's orders allow.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.walked_m = 0.0
        self.floor = build_floor(scenario.layout)
        self._cart = scenario.cart
        self.stop_of = {place.bin: self.floor.locate(place) for place in scenario.bins}
        self._articles = {sku.sku: Article(sku.weight_kg, sku.volume_l) for sku in scenario.skus}
        self._arrival: dict[str, tuple[int, int]] = {}
        self._picked: dict[int, list[tuple[int, set[Stop], Load]]] = defaultdict(list)
        self._walk = functools.lru_cache(20_000)(self._measure)

    def arrived(self, order_id: str, shift: int) -> None:
        self._arrival[order_id] = shift, len(self._arrival)

    def finished(self, pick_list: PickList, visited: Sequence[Stop]) -> None:
        self.walked_m += self._measure(tuple(visited))
        stops: dict[str, set[Stop]] = defaultdict(set)
        units: dict[str, list[tuple[str, Decimal]]] = defaultdict(list)
        for bin_, line in pick_list.lines():
            stops[line.order_id].add(self.stop_of[bin_])
            units[line.order_id].append((line.sku, line.quantity))
        for order_id, points in stops.items():
            shift, turn = self._arrival[order_id]
            self._picked[shift].append((turn, points, load_of(units[order_id], self._articles)))

    def baseline_m(self) -> float:
        total = 0.0
        for picked in self._picked.values():
            picked.sort(key=lambda order: order[0])
            loads = np.array([load for _, _, load in picked])
            for cart in first_come(loads, np.array([limits_of(self._cart)])):
                stops = set().union(*(picked[i][1] for i in cart))
                total += self._walk(tuple(sorted(stops, key=self.floor.serpentine_key)))
        return total

    def _measure(self, stops: tuple[Stop, ...]) -> float:
        return self.floor.length(stops)

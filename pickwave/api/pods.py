"""Waves for a site where robots carry pods to stations. It plans, and drives no robot."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pickwave.api.inputs import Order, skus_of
from pickwave.api.options import begin, check_choice
from pickwave.domain.errors import PickwaveError
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import NONE, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.pods import search
from pickwave.solvers.pods.grid import Energies, Location, Pod, PodFloor, energies
from pickwave.solvers.pods.problem import Method, Orders, Outcome, Problem, Visits

_DEEPEST_WAVES, _CHOOSING_SHARE = 3, 0.6
_MOST_ORDERS, _MOST_IMBALANCE = 1000, 10**6
_PODS_NAMED = 5
_SCENARIOS = {"default": 12, "look-ahead": 4, "stochastic": 4}


class PodTrip(NamedTuple):
    pod: str
    station: str
    from_location: Location
    to_location: Location
    energy_kj: float


class PodPick(NamedTuple):
    station: str
    order_id: str
    sku: str
    pod: str


@dataclass(frozen=True)
class PodWave:
    picks: list[PodPick]
    """By station, and then by order."""
    trips: list[PodTrip]
    pods: list[Pod]
    """All of them, where they stand afterwards: the next wave's input."""
    waiting: list[str]
    """The orders that are left for later waves."""
    unserved: dict[str, str]
    """For each order that cannot be picked, why."""
    imbalance: str | None
    """If the stations' lines could not be balanced: which stations, and why."""

    @property
    def energy_kj(self) -> float:
        return sum(trip.energy_kj for trip in self.trips)


def plan_pods(
    floor: PodFloor,
    pods: Sequence[Pod],
    orders: Sequence[Order],
    *,
    wave_size: int | None = None,
    urgent: int = 0,
    max_imbalance: int = 4,
    expected: Sequence[Order] = (),
    method: Method = "default",
    seconds: float = 5.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> PodWave:
    """The next wave: its orders' and pods' stations, and where the pods park, for least energy.

    `orders` is the backlog, oldest first. If it exceeds a wave, the first `urgent` are taken, and
    the others are chosen. `expected` are typical orders, from which next waves are imagined.
    """
    check_choice("method", method, Method)
    room = sum(station.max_orders for station in floor.stations)
    size = min(room, _MOST_ORDERS) if wave_size is None else wave_size
    if not 1 <= size <= min(room, _MOST_ORDERS):
        raise PickwaveError(f"wave_size must be from 1 to {min(room, _MOST_ORDERS)}")
    if not 0 <= urgent <= size:
        raise PickwaveError(f"urgent must be from 0 to the wave's size, which is {size}")
    if not 0 <= max_imbalance <= _MOST_IMBALANCE:
        raise PickwaveError(f"max_imbalance must be from 0 to {_MOST_IMBALANCE:,}")
    _check_unique("order", (order.order_id for order in orders))
    warm_up_pods()
    from pickwave.solvers.pods.methods import METHODS  # slow to load

    budget, threads = begin(seconds, iterations, workers)
    site, effort = _Site(floor, pods, max_imbalance), SearchControl(budget, seed, threads)
    effort = replace(effort, budget=budget.less(0.01).share(0.96))
    unserved = {order.order_id: why for order in orders if (why := site.why_not(order))}
    urgent = sum(order.order_id not in unserved for order in orders[:urgent])
    wave = backlog = [order for order in orders if order.order_id not in unserved]
    if not wave:
        return PodWave([], [], list(pods), [], unserved, None)
    if len(backlog) > size:
        deep, part = backlog[: _DEEPEST_WAVES * size], effort.budget.share(_CHOOSING_SHARE)
        chosen = search.first_wave(site.problem(deep, urgent), size, replace(effort, budget=part))
        wave = [backlog[n] for n in chosen]
        effort = replace(effort, budget=effort.budget.rest(_CHOOSING_SHARE))
    taken = {order.order_id for order in wave}
    waiting = [order for order in backlog if order.order_id not in taken]
    typical = [order for order in expected if not site.why_not(order)]
    futures = _next_waves(method, size if waiting else len(wave), wave, waiting, typical, effort)
    problem = site.problem(wave, urgent)
    outcome = METHODS[method](problem, [site.coded(orders[:room]) for orders in futures], effort)
    for order, station in zip(wave, outcome.visits.orders, strict=True):
        if station == NONE:
            unserved[order.order_id] = site.why_left_out(order, outcome.visits)
    return PodWave(
        *site.describe(problem, outcome, wave),
        [order.order_id for order in waiting],
        unserved,
        site.imbalance(problem, outcome, wave),
    )


def _next_waves(
    method: Method,
    size: int,
    wave: list[Order],
    waiting: list[Order],
    expected: list[Order],
    effort: SearchControl,
) -> list[list[Order]]:
    """What waits comes next, filled up with draws from the expected orders."""
    if method == "oracle":
        if not (known := waiting or expected):
            raise PickwaveError(
                "The method oracle needs the next wave's orders: list them in `expected`"
            )
        return [known]
    if method != "default" and not waiting:
        expected = expected or wave
    random, count = effort.random(), _SCENARIOS.get(method, 0)
    if len(waiting) > size:
        deep = waiting[: _DEEPEST_WAVES * size]
        return [[deep[n] for n in random.permutation(len(deep))[:size]] for _ in range(count)]
    if len(waiting) == size or not expected:
        return [waiting] if waiting else []
    draws = random.integers(len(expected), size=(count, size - len(waiting)))
    return [waiting + [expected[n] for n in drawn] for drawn in draws]


class _Site:
    """Names to numbers, and back."""

    def __init__(self, floor: PodFloor, pods: Sequence[Pod], max_imbalance: int) -> None:
        _check_unique("pod", (pod.pod for pod in pods))
        self._floor, self._pods, self._locations = floor, pods, floor.locations()
        numbers, holders = {at: n for n, at in enumerate(self._locations)}, defaultdict(list)
        standing: dict[Location, str] = {}
        for number, pod in enumerate(pods):
            where = f"aisle {pod.at.aisle}, row {pod.at.row}"
            if pod.at not in numbers:
                last = self._locations[-1]
                raise PickwaveError(
                    f"pod {pod.pod} is at {where}, which the floor does not have: its aisles are "
                    f"1 to {last.aisle}, and its rows 1 to {last.row}"
                )
            if (other := standing.setdefault(pod.at, pod.pod)) != pod.pod:
                raise PickwaveError(
                    f"pods {other} and {pod.pod} are both at {where}, {pod.at.side}"
                )
            for sku in dict.fromkeys(pod.skus):
                holders[sku].append(number)
        self._holders, self._sku_of = dict(holders), {sku: n for n, sku in enumerate(holders)}
        self._problem = Problem(
            _energies(floor.model_dump_json()),
            np.array([numbers[pod.at] for pod in pods], np.int32),
            list(holders.values()),
            [],
            np.array([station.max_orders for station in floor.stations], np.int32),
            max_imbalance,
        )

    def why_not(self, order: Order) -> str | None:
        missing = [sku for sku in dict.fromkeys(skus_of(order)) if sku not in self._holders]
        return f"No pod holds {', '.join(missing)}." if missing else None

    def why_left_out(self, order: Order, visits: Visits) -> str:
        """Names the pods that other orders took, which left it no station."""
        holders = (self._holders[sku] for sku in skus_of(order))
        taken = {n for some in holders if NONE not in visits.pods[some] for n in some}
        reasons = []
        for n in sorted(taken)[:_PODS_NAMED]:
            station = self._floor.stations[visits.pods[n]]
            is_full = np.sum(visits.orders == visits.pods[n]) >= station.max_orders
            full = ", which is full" if is_full else ""
            reasons.append(f"Pod {self._pods[n].pod} is at station {station.station}{full}.")
        return " ".join([*reasons, "Send the order again with a later wave."])

    def coded(self, orders: Iterable[Order]) -> Orders:
        return [[self._sku_of[sku] for sku in dict.fromkeys(skus_of(order))] for order in orders]

    def problem(self, orders: Iterable[Order], urgent: int) -> Problem:
        return replace(self._problem, orders=self.coded(orders), urgent=urgent)

    def describe(
        self, problem: Problem, outcome: Outcome, wave: Sequence[Order]
    ) -> tuple[list[PodPick], list[PodTrip], list[Pod]]:
        names, visits = [station.station for station in self._floor.stations], outcome.visits
        picks = [
            PodPick(names[station], wave[n].order_id, sku, self._source(sku, station, visits.pods))
            for station, n in sorted(zip(visits.orders.tolist(), range(len(wave)), strict=True))
            if station != NONE
            for sku in dict.fromkeys(skus_of(wave[n]))
        ]
        pods, trips = list(self._pods), []
        for n, energy_kj in zip(visits.moved(), problem.trips_kj(outcome).tolist(), strict=True):
            pod, to = pods[n], self._locations[outcome.location_of[n]]
            trips.append(PodTrip(pod.pod, names[visits.pods[n]], pod.at, to, energy_kj))
            pods[n] = pod.model_copy(update={"at": to})
        return picks, trips, pods

    def imbalance(self, problem: Problem, outcome: Outcome, wave: Sequence[Order]) -> str | None:
        if not problem.faults(outcome.visits)[1]:
            return None
        lines = problem.lines(outcome.visits)
        most, least = int(np.argmax(lines)), int(np.argmin(lines))
        there = np.flatnonzero(outcome.visits.orders == most).tolist()
        longest, stations = max(there, key=lambda n: len(problem.orders[n])), self._floor.stations
        return (
            f"No plan was found that keeps the stations' lines within {problem.max_imbalance} of "
            f"each other. Station {stations[most].station} has {lines[most]}, of which "
            f"{len(problem.orders[longest])} are order {wave[longest].order_id}'s, and station "
            f"{stations[least].station} has {lines[least]}."
        )

    def _source(self, sku: str, station: int, station_of: Indices) -> str:
        return next(self._pods[n].pod for n in self._holders[sku] if station_of[n] == station)


def _check_unique(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise PickwaveError(f"{kind} {name} is listed more than once")


@functools.lru_cache(8)
def _energies(floor: str) -> Energies:
    return energies(PodFloor.model_validate_json(floor))


@functools.cache
def warm_up_pods() -> None:
    ones, first = np.ones((1, 2)), np.zeros(1, np.int32)
    problem = Problem(Energies(ones, ones), first, [[0]], [[0]], first + 1, 0)
    search.least_energy(problem, SearchControl(Budget.of(iterations=100)))

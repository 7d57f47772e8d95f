"""The thesis's exact models on CP-SAT. Each starts from a search's answer, and never does worse."""

from collections.abc import Iterable, Sequence
from itertools import chain, product
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from pickwave.solvers import exact
from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.pods.look_ahead import Scenario
from pickwave.solvers.pods.problem import Outcome, Problem, Visits

Choices = dict[Any, cp_model.IntVar]  # a boolean variable for each tuple of indices


class _WaveModel:
    """The stations of one wave's orders and pods. It allows the violations of `start`, no more."""

    def __init__(self, model: cp_model.CpModel, problem: Problem, start: Visits) -> None:
        self._model = model
        self._problem = problem
        self._start = start
        self._served = {o: problem.orders[o] for o in np.flatnonzero(start.orders != NONE).tolist()}
        self.stations = range(len(problem.max_orders))
        self.pods = sorted(
            {p for sku in chain(*self._served.values()) for p in problem.holders[sku]}
        )
        """The pods that hold an ordered SKU."""
        self.assigned = _choices(model, self._served, self.stations)
        self.visits = _choices(model, self.pods, self.stations)
        self._cover_orders()
        self._limit_stations()
        for (order, station), choice in self.assigned.items():
            model.add_hint(choice, bool(start.orders[order] == station))
        for (pod, station), choice in self.visits.items():
            model.add_hint(choice, bool(start.pods[pod] == station))

    def fetching(self) -> Any:
        """Return the energy of fetching the pods."""
        return _joules(self.visits, self._problem.fetch_kj().T)

    def add_parking(self, occupied: Sequence[Any]) -> Any:
        """Park the pods at locations that are not `occupied`, and return the energy of that.

        A station's pods are alike here, so it only chooses as many locations as it has visits.
        """
        model, park = self._model, self._problem.energies.park
        # A station needs no more of its nearest locations than there are pods to fill them.
        nearest = park.argsort(kind="stable")[:, : len(self._problem.location_of)].tolist()
        parks = {(s, at): model.new_bool_var("") for s in self.stations for at in nearest[s]}
        for s in self.stations:
            visits = sum(self.visits[pod, s] for pod in self.pods)
            model.add(sum(parks[s, at] for at in nearest[s]) == visits)
        for at, is_occupied in enumerate(occupied):
            model.add(is_occupied + sum(parks.get((s, at), 0) for s in self.stations) <= 1)
        return _joules(parks, park)

    def add_locations(self) -> Choices:
        """Give each visit one location, and return the choices by pod, station and location."""
        locations = range(self._problem.location_count)
        choices = _choices(self._model, self.pods, self.stations, locations)
        for (pod, s), visit in self.visits.items():
            self._model.add(sum(choices[pod, s, at] for at in locations) == visit)
        return choices

    def stays(self, pod: int) -> Any:
        """Return an expression that is 1 if the pod visits no station, and otherwise 0."""
        return 1 - sum(self.visits.get((pod, s), 0) for s in self.stations)

    def read(self, solver: cp_model.CpSolver) -> Visits:
        """Return the solution's visits."""
        found = Visits(np.full_like(self._start.orders, NONE), np.full_like(self._start.pods, NONE))
        for choices, station_of in (self.assigned, found.orders), (self.visits, found.pods):
            for (number, station), choice in choices.items():
                if solver.value(choice):
                    station_of[number] = station
        return found

    def _cover_orders(self) -> None:
        """Each order has one station, which pods with all its SKUs visit. A pod visits one."""
        model, holders = self._model, self._problem.holders
        for order, skus in self._served.items():
            model.add_exactly_one(self.assigned[order, s] for s in self.stations)
            for sku, s in product(skus, self.stations):
                supply = sum(self.visits[pod, s] for pod in holders[sku])
                model.add(supply >= self.assigned[order, s])
        for pod in self.pods:
            model.add_at_most_one(self.visits[pod, s] for s in self.stations)

    def _limit_stations(self) -> None:
        """No station has too many orders, or too many lines more than another."""
        model, problem, served = self._model, self._problem, self._served
        fewest_lines = model.new_int_var(0, sum(map(len, served.values())), "")
        imbalance = problem.max_imbalance + problem.violations(self._start).excess_imbalance
        for s in self.stations:
            orders = sum(self.assigned[order, s] for order in served)
            model.add(orders <= int(problem.max_orders[s]))
            lines = sum(len(skus) * self.assigned[order, s] for order, skus in served.items())
            model.add_linear_constraint(lines - fewest_lines, 0, imbalance)


def sequential(problem: Problem, start: Visits, control: SearchControl) -> Visits:
    """Minimise the energy of fetching the pods."""
    model = cp_model.CpModel()
    wave = _WaveModel(model, problem, start)
    solver = _minimise(model, wave.fetching(), control)
    if solver is None:
        return start
    return min(start, wave.read(solver), key=problem.fetching_objective)


def integrated(problem: Problem, start: Outcome, control: SearchControl) -> Outcome:
    """Minimise the energy of fetching the pods and parking them."""
    model = cp_model.CpModel()
    wave = _WaveModel(model, problem, start.visits)
    occupied = [0] * problem.location_count
    for pod, at in enumerate(problem.location_of.tolist()):
        occupied[at] = wave.stays(pod)
    solver = _minimise(model, wave.fetching() + wave.add_parking(occupied), control)
    if solver is None:
        return start
    return min(start, problem.park_best(wave.read(solver)), key=problem.objective)


def two_stage(
    problem: Problem, start: Outcome, scenarios: Sequence[Scenario], control: SearchControl
) -> Outcome:
    """Minimise the energy of this wave plus the scenarios' mean. With one, it is the oracle."""
    model = cp_model.CpModel()
    wave = _WaveModel(model, problem, start.visits)
    pods, locations = range(len(start.location_of)), range(problem.location_count)
    parks = wave.add_locations()
    # `stands[pod, at]` is 1 if the pod is at that location between the two waves.
    stands: dict[tuple[int, int], Any] = {}
    for pod, at in product(pods, locations):
        stands[pod, at] = sum(parks.get((pod, s, at), 0) for s in wave.stations)
        if at == problem.location_of[pod]:
            stands[pod, at] = stands[pod, at] + wave.stays(pod)
    filled = [sum(stands[pod, at] for pod in pods) for at in locations]
    for count in filled:
        model.add(count <= 1)

    fetch, park = problem.energies
    by_pod = len(pods), *park.shape
    cost = len(scenarios) * (wave.fetching() + _joules(parks, np.broadcast_to(park, by_pod)))
    for scenario in scenarios:
        later = _WaveModel(model, scenario.problem, scenario.visits)
        lifts = later.add_locations()
        for pod, at in product(later.pods, locations):
            model.add(sum(lifts[pod, s, at] for s in later.stations) <= stands[pod, at])
        occupied = [
            filled[at] - sum(lifts[pod, s, at] for pod, s in later.visits) for at in locations
        ]
        cost += _joules(lifts, np.broadcast_to(fetch, by_pod)) + later.add_parking(occupied)

    solver = _minimise(model, cost, control)
    if solver is None:
        return start
    location_of: Indices = problem.location_of.copy()
    for (pod, _, at), choice in parks.items():
        if solver.value(choice):
            location_of[pod] = at
    return Outcome(wave.read(solver), location_of)


def _choices(model: cp_model.CpModel, *axes: Iterable[int]) -> Choices:
    return {key: model.new_bool_var("") for key in product(*axes)}


def _joules(choices: Choices, kilojoules: Floats) -> Any:
    """Return the energy of the choices that are made, in whole joules as CP-SAT needs."""
    weights = [round(1000 * float(kilojoules[key])) for key in choices]
    return cp_model.LinearExpr.weighted_sum(list(choices.values()), weights)


def _minimise(
    model: cp_model.CpModel, cost: Any, control: SearchControl
) -> cp_model.CpSolver | None:
    model.minimize(cost)
    return exact.solve(model, control.budget, control.seed, 1, linearise_clauses=True)

"""The thesis's exact models on CP-SAT. Each starts from a search's answer, and never does worse."""

from collections.abc import Sequence
from itertools import chain, product
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from pickwave.solvers import exact
from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.pods.problem import Outcome, Problem, Visits

Choices = dict[Any, cp_model.IntVar]


class _Wave:
    """Orders and pods at stations. It is allowed the faults that `start` has, and no more."""

    def __init__(self, model: cp_model.CpModel, problem: Problem, start: Visits) -> None:
        self._model, self._problem, self._start = model, problem, start
        self.stations = stations = range(len(problem.max_orders))
        served = {o: problem.orders[o] for o in np.flatnonzero(start.orders != NONE).tolist()}
        self.pods = sorted({p for sku in chain(*served.values()) for p in problem.holders[sku]})
        self.takes, self.visits = (
            _choices(model, served, stations),
            _choices(model, self.pods, stations),
        )
        for order, skus in served.items():
            model.add_exactly_one(self.takes[order, s] for s in stations)
            for sku, s in product(skus, stations):
                model.add(
                    sum(self.visits[p, s] for p in problem.holders[sku]) >= self.takes[order, s]
                )
        for pod in self.pods:
            model.add_at_most_one(self.visits[pod, s] for s in stations)
        least = model.new_int_var(0, sum(map(len, served.values())), "")
        imbalance = problem.max_imbalance + problem.faults(start)[1]
        for s in stations:
            model.add(sum(self.takes[order, s] for order in served) <= int(problem.max_orders[s]))
            lines = sum(len(skus) * self.takes[order, s] for order, skus in served.items())
            model.add_linear_constraint(lines - least, 0, imbalance)
        for choices, station_of in (self.takes, start.orders), (self.visits, start.pods):
            for (one, s), choice in choices.items():
                model.add_hint(choice, bool(station_of[one] == s))

    def fetching(self) -> Any:
        return _joules(self.visits, self._problem.fetch_kj().T)

    def parking(self, taken: Sequence[Any]) -> Any:
        """A station's pods are alike here, so it just takes that many locations."""
        model, park = self._model, self._problem.energies.park
        # So many pods cannot fill more of a station's nearest locations.
        nearest = park.argsort(kind="stable")[:, : len(self._problem.location_of)].tolist()
        parks = {(s, at): model.new_bool_var("") for s in self.stations for at in nearest[s]}
        for s in self.stations:
            coming = sum(self.visits[pod, s] for pod in self.pods)
            model.add(sum(parks[s, at] for at in nearest[s]) == coming)
        for at, stays in enumerate(taken):
            model.add(stays + sum(parks.get((s, at), 0) for s in self.stations) <= 1)
        return _joules(parks, park)

    def staying(self, pod: int) -> Any:
        return 1 - sum(self.visits.get((pod, s), 0) for s in self.stations)

    def read(self, solver: cp_model.CpSolver) -> Visits:
        found = Visits(*(np.full_like(stations, NONE) for stations in self._start))
        for choices, station_of in zip((self.takes, self.visits), found, strict=True):
            for (one, s), choice in choices.items():
                station_of[one] = s if solver.value(choice) else station_of[one]
        return found


def sequential(problem: Problem, start: Visits, effort: SearchControl) -> Visits:
    """The least energy to fetch the pods."""
    model = cp_model.CpModel()
    wave = _Wave(model, problem, start)
    solver = _minimise(model, wave.fetching(), effort)
    return min(start, wave.read(solver) if solver else start, key=problem.fetching_merit)


def integrated(problem: Problem, start: Outcome, effort: SearchControl) -> Outcome:
    """The least energy to fetch the pods and park them."""
    model, taken = cp_model.CpModel(), [0] * problem.energies.park.shape[1]
    wave = _Wave(model, problem, start.visits)
    for pod, at in enumerate(problem.location_of.tolist()):
        taken[at] = wave.staying(pod)
    solver = _minimise(model, wave.fetching() + wave.parking(taken), effort)
    return min(start, problem.park_best(wave.read(solver)) if solver else start, key=problem.merit)


def two_stage(
    problem: Problem,
    start: Outcome,
    futures: Sequence[tuple[Problem, Visits]],
    effort: SearchControl,
) -> Outcome:
    """The least energy for this wave and the mean next one. With one future, it is the oracle."""
    model, (fetch, park) = cp_model.CpModel(), problem.energies
    wave, pods, spots = (
        _Wave(model, problem, start.visits),
        range(len(start.location_of)),
        range(park.shape[1]),
    )
    parks = _choices(model, wave.pods, wave.stations, spots)
    for pod, s in wave.visits:
        model.add(sum(parks[pod, s, at] for at in spots) == wave.visits[pod, s])
    stands: dict[tuple[int, int], Any] = {
        (pod, at): sum(parks.get((pod, s, at), 0) for s in wave.stations)
        + (wave.staying(pod) if at == problem.location_of[pod] else 0)
        for pod, at in product(pods, spots)
    }
    filled = [sum(stands[pod, at] for pod in pods) for at in spots]
    for count in filled:
        model.add(count <= 1)
    by_pod = len(pods), *park.shape
    cost = len(futures) * (wave.fetching() + _joules(parks, np.broadcast_to(park, by_pod)))
    for future in futures:
        later = _Wave(model, *future)
        lifts = _choices(model, later.pods, later.stations, spots)
        for pod, s in later.visits:
            model.add(sum(lifts[pod, s, at] for at in spots) == later.visits[pod, s])
        for pod, at in product(later.pods, spots):
            model.add(sum(lifts[pod, s, at] for s in later.stations) <= stands[pod, at])
        taken = [filled[at] - sum(lifts[*visit, at] for visit in later.visits) for at in spots]
        cost += _joules(lifts, np.broadcast_to(fetch, by_pod)) + later.parking(taken)
    if (solver := _minimise(model, cost, effort)) is None:
        return start
    location_of: Indices = problem.location_of.copy()
    for (pod, _, at), choice in parks.items():
        location_of[pod] = at if solver.value(choice) else location_of[pod]
    return Outcome(wave.read(solver), location_of)


def _choices(model: cp_model.CpModel, *axes: Any) -> Choices:
    return {key: model.new_bool_var("") for key in product(*axes)}


def _joules(choices: Choices, kilojoules: Floats) -> Any:
    weights = [round(1000 * float(kilojoules[key])) for key in choices]
    return cp_model.LinearExpr.weighted_sum(list(choices.values()), weights)


def _minimise(
    model: cp_model.CpModel, cost: Any, effort: SearchControl
) -> cp_model.CpSolver | None:
    model.minimize(cost)
    return exact.solve(model, effort.budget, effort.seed, 1, relaxes_all=True)

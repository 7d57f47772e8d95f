"""Park the pods with the next wave in mind, by planning several scenarios of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.budget import in_parallel
from pickwave.solvers.compiled import NONE, Floats, new_rng
from pickwave.solvers.control import SearchControl
from pickwave.solvers.pods.problem import Orders, Outcome, Problem, Visits
from pickwave.solvers.pods.search import Search

# A smaller gain is rounding.
_MIN_GAIN_KJ = 1e-9


class Scenario(NamedTuple):
    """A wave that may come next, and a plan for it."""

    problem: Problem
    visits: Visits


def plan_scenarios(
    problem: Problem,
    outcome: Outcome,
    next_waves: Sequence[Orders],
    prices: Floats,
    control: SearchControl,
) -> list[Scenario]:
    """Plan each possible next wave, from where the outcome leaves the pods."""
    problems = [problem.next_wave(outcome.location_of, orders) for orders in next_waves]
    workers = min(control.workers, len(problems))

    def work(worker: int) -> list[Scenario]:
        own = problems[worker::workers]
        rng = new_rng(control.seed, worker)
        return [
            Scenario(later, Search(later, rng).run(prices, budget))
            for later, budget in zip(own, control.budget.split(len(own)), strict=True)
        ]

    return [scenario for some in in_parallel(work, workers) for scenario in some]


def next_wave_kj(visits: Visits, scenarios: Sequence[Scenario]) -> Floats:
    """Return what standing somewhere costs the mean next wave, by moved pod and location.

    If that wave wants the pod, it is the fetching; if not, the location's value to other pods.
    """
    pods = visits.moved()
    costs = []
    for later, later_visits in scenarios:
        marginal_kj = later.marginal_parking_kj(later.park_nearest(later_visits))
        values_kj = later.location_values_kj(marginal_kj)
        stations = later_visits.pods[pods]
        costs.append(np.where(stations[:, None] == NONE, values_kj, later.energies.fetch[stations]))
    mean: Floats = np.mean(costs, axis=0)
    return mean


def improve_parking(problem: Problem, outcome: Outcome, later_kj: Floats) -> Outcome:
    """Apply the thesis's descent: move the pod that gains most to an empty location, and repeat."""
    pods = outcome.visits.moved()
    if not len(pods):
        return outcome
    location_of = outcome.location_of.copy()
    costs = problem.energies.park[outcome.visits.pods[pods]] + later_kj
    while True:
        deltas = costs - costs[np.arange(len(pods)), location_of[pods], None]
        deltas[:, location_of] = 0  # an occupied location gains nothing
        pod, location = np.unravel_index(deltas.argmin(), deltas.shape)
        if deltas[pod, location] > -_MIN_GAIN_KJ:
            return Outcome(outcome.visits, location_of)
        location_of[pods[pod]] = location

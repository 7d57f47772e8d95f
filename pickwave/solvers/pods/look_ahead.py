"""Parking with the next wave in mind."""

from collections.abc import Sequence

import numpy as np

from pickwave.solvers.budget import in_parallel
from pickwave.solvers.compiled import NONE, Floats, new_rng
from pickwave.solvers.control import SearchControl
from pickwave.solvers.pods.problem import Orders, Outcome, Problem, Visits
from pickwave.solvers.pods.search import Search


def rehearse(
    problem: Problem,
    outcome: Outcome,
    waves: Sequence[Orders],
    prices: Floats,
    effort: SearchControl,
) -> list[tuple[Problem, Visits]]:
    """Each possible next wave, planned from where this one leaves the pods."""
    futures = [problem.then(outcome.location_of, orders) for orders in waves]
    workers = min(effort.workers, len(futures))

    def work(worker: int) -> list[tuple[Problem, Visits]]:
        own, rng = futures[worker::workers], new_rng(effort.seed, worker)
        parts = zip(own, effort.budget.split(len(own)), strict=True)
        return [(future, Search(future, rng).run(prices, part)) for future, part in parts]

    return [future for some in in_parallel(work, workers) for future in some]


def later_kj(visits: Visits, futures: Sequence[tuple[Problem, Visits]]) -> Floats:
    """By moved pod and location: what standing there costs the mean next wave.

    If that wave wants the pod, it is the fetching; if not, the location's worth to other pods.
    """
    pods, costs = visits.moved(), []
    for future, next_visits in futures:
        rents = future.rents_kj(future.margins_kj(future.park_nearest(next_visits)))
        stations = next_visits.pods[pods]
        costs.append(np.where(stations[:, None] == NONE, rents, future.energies.fetch[stations]))
    mean: Floats = np.mean(costs, axis=0)
    return mean


def repark(problem: Problem, outcome: Outcome, later: Floats) -> Outcome:
    """The thesis's descent: move the one pod that gains most to an empty location, and so on."""
    pods, location_of = outcome.visits.moved(), outcome.location_of.copy()
    costs = problem.energies.park[outcome.visits.pods[pods]] + later
    while len(pods):
        changes = costs - costs[np.arange(len(pods)), location_of[pods], None]
        changes[:, location_of] = 0
        pod, location = np.unravel_index(changes.argmin(), changes.shape)
        if changes[pod, location] > -1e-9:
            break
        location_of[pods[pod]] = location
    return Outcome(outcome.visits, location_of)

"""A wave as the methods see it, their answer, and where its pods park."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.pods.grid import Energies

Method = Literal["default", "sequential", "integrated", "look-ahead", "stochastic", "oracle"]
Orders = Sequence[Sequence[int]]  # each order's distinct SKUs


class Visits(NamedTuple):
    """The station of each order and of each pod, or NONE."""

    orders: Indices
    pods: Indices

    def moved(self) -> Indices:
        return np.flatnonzero(self.pods != NONE).astype(np.int32)


class Outcome(NamedTuple):
    visits: Visits
    location_of: Indices
    """Of every pod, after the wave."""


@dataclass(frozen=True)
class Problem:
    energies: Energies
    location_of: Indices
    holders: Sequence[Sequence[int]]
    """For each SKU, the pods that hold it."""
    orders: Orders
    max_orders: Indices
    max_imbalance: int
    """Between the lines of any two stations."""
    urgent: int = 0
    """So many orders, the first, go before the others."""

    def then(self, location_of: Indices, orders: Orders) -> "Problem":
        return replace(self, location_of=location_of, orders=orders, urgent=0)

    def fetch_kj(self) -> Floats:
        """By station and pod."""
        return self.energies.fetch[:, self.location_of]

    def energy_kj(self, outcome: Outcome) -> float:
        return float(self.trips_kj(outcome).sum())

    def trips_kj(self, outcome: Outcome) -> Floats:
        """For each pod that moves."""
        pods, (fetch, park) = outcome.visits.moved(), self.energies
        at = outcome.visits.pods[pods]
        trips: Floats = fetch[at, self.location_of[pods]] + park[at, outcome.location_of[pods]]
        return trips

    def lines(self, visits: Visits) -> list[int]:
        """At each station."""
        sizes = list(map(len, self.orders))
        lines = np.bincount(visits.orders + 1, sizes, len(self.max_orders) + 1)[1:]
        return list(lines.astype(int).tolist())

    def faults(self, visits: Visits) -> tuple[int, int]:
        """Orders without a station (an urgent one counts twice), and lines of excess imbalance."""
        excess = int(np.ptp(self.lines(visits))) - self.max_imbalance
        left_out = visits.orders == NONE
        return int(left_out.sum() + left_out[: self.urgent].sum()), max(excess, 0)

    def merit(self, outcome: Outcome) -> tuple[int, int, float]:
        """The less, the better."""
        return *self.faults(outcome.visits), self.energy_kj(outcome)

    def fetching_merit(self, visits: Visits) -> tuple[int, int, float]:
        pods = visits.moved()
        return *self.faults(visits), float(self.fetch_kj()[visits.pods[pods], pods].sum())

    def free(self, visits: Visits) -> Indices:
        """The locations that are empty once the visiting pods have left."""
        every = np.arange(self.energies.park.shape[1], dtype=np.int32)
        return np.setdiff1d(every, self.location_of[visits.pods == NONE])

    def park_nearest(self, visits: Visits) -> Outcome:
        """Pod after pod, at the free location that is nearest to its station."""
        location_of, free = self.location_of.copy(), self.free(visits)
        costs = self.energies.park[:, free]
        for pod in visits.moved():
            nearest = costs[visits.pods[pod]].argmin()
            location_of[pod], costs[:, nearest] = free[nearest], np.inf
        return Outcome(visits, location_of)

    def park_best(self, visits: Visits, later_kj: Floats | None = None) -> Outcome:
        """For the least energy in all, with `later_kj` by moved pod and location, if given."""
        location_of, free, pods = self.location_of.copy(), self.free(visits), visits.moved()
        costs = self.energies.park[visits.pods[pods]] + (0 if later_kj is None else later_kj)
        # Among equals, a pod goes back to where it was.
        costs = costs[:, free] + 1e-9 * (free != location_of[pods, None])
        location_of[pods] = free[linear_sum_assignment(costs)[1]]
        return Outcome(visits, location_of)

    def margins_kj(self, outcome: Outcome) -> Floats:
        """For each station, about what parking one more pod would take: its dearest so far."""
        pods, park = outcome.visits.moved(), self.energies.park
        at, margins = (
            outcome.visits.pods[pods],
            park[:, self.free(outcome.visits)].min(1, initial=1e9),
        )
        margins = np.minimum(margins, park.max(axis=1))
        np.maximum.at(margins, at, park[at, outcome.location_of[pods]])
        return np.asarray(margins)

    def rents_kj(self, margins_kj: Floats) -> Floats:
        """What each location is worth empty: the most that a station saves by parking there."""
        rents: Floats = (margins_kj[:, None] - self.energies.park).max(axis=0, initial=0)
        return rents

    def prices_kj(self, margins_kj: Floats) -> Floats:
        """By station and pod, a visit with its parking: the pod takes a location and frees one."""
        return self.fetch_kj() + margins_kj[:, None] - self.rents_kj(margins_kj)[self.location_of]

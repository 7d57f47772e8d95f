"""A wave as the methods see it, their answer, and the ways to park its pods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from pickwave.solvers.compiled import NONE, Floats, Indices
from pickwave.solvers.pods.grid import Energies

Method = Literal["default", "sequential", "integrated", "look-ahead", "stochastic", "oracle"]
Orders = Sequence[Sequence[int]]  # each order's distinct SKUs

# Any other location costs this much more, so that among equals a pod goes back to where it was.
_TIE_BREAK_KJ = 1e-9
# This stands for the cost of the nearest free location when there is none.
_NO_LOCATION_KJ = 1e9


class Visits(NamedTuple):
    """The station of each order and of each pod, or NONE."""

    orders: Indices
    pods: Indices

    def moved(self) -> Indices:
        """Return the pods that visit a station."""
        return np.flatnonzero(self.pods != NONE).astype(np.int32)


class Outcome(NamedTuple):
    """A method's answer: the visits, and where every pod stands after the wave."""

    visits: Visits
    location_of: Indices


class Violations(NamedTuple):
    """How far a plan is from keeping the rules of a wave."""

    unserved: int
    """The orders without a station. An urgent one counts twice."""
    excess_imbalance: int
    """The lines by which two stations differ, beyond what is allowed."""


@dataclass(frozen=True)
class Problem:
    """One wave's orders, and the floor as it is before the wave."""

    energies: Energies
    location_of: Indices
    """Where each pod stands."""
    holders: Sequence[Sequence[int]]
    """For each SKU, the pods that hold it."""
    orders: Orders
    max_orders: Indices
    """The most orders that each station takes."""
    max_imbalance: int
    """The most by which the lines of any two stations may differ."""
    urgent: int = 0
    """The number of orders, at the head of `orders`, that go before the others."""

    @property
    def location_count(self) -> int:
        return int(self.energies.park.shape[1])

    def next_wave(self, location_of: Indices, orders: Orders) -> "Problem":
        """Return the problem of a later wave, which finds the pods at these locations."""
        return replace(self, location_of=location_of, orders=orders, urgent=0)

    def fetch_kj(self) -> Floats:
        """Return the energy of fetching, by station and pod."""
        return self.energies.fetch[:, self.location_of]

    def trips_kj(self, outcome: Outcome) -> Floats:
        """Return the energy of fetching and parking each pod that moves."""
        fetch, park = self.energies
        pods = outcome.visits.moved()
        stations = outcome.visits.pods[pods]
        trips: Floats = (
            fetch[stations, self.location_of[pods]] + park[stations, outcome.location_of[pods]]
        )
        return trips

    def lines(self, visits: Visits) -> list[int]:
        """Return the number of lines at each station."""
        sizes = list(map(len, self.orders))
        # Stations are shifted by one, so that the orders at NONE fall into an entry to drop.
        lines = np.bincount(visits.orders + 1, sizes, len(self.max_orders) + 1)[1:]
        return list(lines.astype(int).tolist())

    def violations(self, visits: Visits) -> Violations:
        """Count the plan's violations of the rules."""
        excess = int(np.ptp(self.lines(visits))) - self.max_imbalance
        left_out = visits.orders == NONE
        return Violations(int(left_out.sum() + left_out[: self.urgent].sum()), max(excess, 0))

    def objective(self, outcome: Outcome) -> tuple[Violations, float]:
        """Return the key by which outcomes are ranked: violations first, and then energy."""
        return self.violations(outcome.visits), float(self.trips_kj(outcome).sum())

    def fetching_objective(self, visits: Visits) -> tuple[Violations, float]:
        """Return the same key without the energy of parking."""
        pods = visits.moved()
        return self.violations(visits), float(self.fetch_kj()[visits.pods[pods], pods].sum())

    def free_locations(self, visits: Visits) -> Indices:
        """Return the locations that are empty once the visiting pods have left."""
        every = np.arange(self.location_count, dtype=np.int32)
        return np.setdiff1d(every, self.location_of[visits.pods == NONE])

    def park_nearest(self, visits: Visits) -> Outcome:
        """Park one pod after another at the free location that is nearest to its station."""
        location_of, free = self.location_of.copy(), self.free_locations(visits)
        costs = self.energies.park[:, free]
        for pod in visits.moved():
            nearest = costs[visits.pods[pod]].argmin()
            location_of[pod] = free[nearest]
            costs[:, nearest] = np.inf
        return Outcome(visits, location_of)

    def park_best(self, visits: Visits, next_wave_kj: Floats | None = None) -> Outcome:
        """Park the pods for the least energy in all, by solving the assignment problem.

        `next_wave_kj` is a further cost, by moved pod and location.
        """
        location_of, free = self.location_of.copy(), self.free_locations(visits)
        pods = visits.moved()
        costs = self.energies.park[visits.pods[pods]]
        if next_wave_kj is not None:
            costs = costs + next_wave_kj
        costs = costs[:, free] + np.where(free == location_of[pods, None], 0, _TIE_BREAK_KJ)
        _, chosen = linear_sum_assignment(costs)
        location_of[pods] = free[chosen]
        return Outcome(visits, location_of)

    def marginal_parking_kj(self, outcome: Outcome) -> Floats:
        """Estimate what parking one more pod would cost each station.

        That is its dearest parking so far, and no less than its nearest free location.
        """
        park = self.energies.park
        nearest_free = park[:, self.free_locations(outcome.visits)].min(1, initial=_NO_LOCATION_KJ)
        marginal = np.minimum(nearest_free, park.max(axis=1))
        pods = outcome.visits.moved()
        stations = outcome.visits.pods[pods]
        np.maximum.at(marginal, stations, park[stations, outcome.location_of[pods]])
        return np.asarray(marginal)

    def location_values_kj(self, marginal_kj: Floats) -> Floats:
        """Return what each location is worth empty: the most that a station saves by using it."""
        values: Floats = (marginal_kj[:, None] - self.energies.park).max(axis=0, initial=0)
        return values

    def visit_prices_kj(self, marginal_kj: Floats) -> Floats:
        """Price each visit with its parking, by station and pod.

        The pod is fetched, takes a location at the marginal cost, and frees the one that it had.
        """
        freed_kj = self.location_values_kj(marginal_kj)[self.location_of]
        return self.fetch_kj() + marginal_kj[:, None] - freed_kj

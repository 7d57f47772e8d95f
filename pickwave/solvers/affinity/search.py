"""PMITS, the parallel memetic iterated tabu search. An iteration is one step of tabu search."""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.affinity import tabu
from pickwave.solvers.affinity.problem import SUM, Problem, new_state, price_all
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import NONE, Indices, below, new_rng, uniform

# The thesis has an hour and 40 cores for 100 members and more; these suit seconds.
_MEMBERS = 5
_PATIENCE_PER_ITEM = 1
_LOYALTY, _LEAST_LOYALTY, _MUTATION_CHANCE = 0.65, 0.5, 0.5
_STALE_CHILDREN = 60  # in a row, for each member, after which a population is rebuilt
_MOST_REPEATS = 20  # then children start at random: in a tight fit, few changes are possible
_AGREEING_POPULATIONS = 8
_VISITED = 4093


class Member(NamedTuple):
    cost: float
    site_of: Indices


def pmits(
    problem: Problem, budget: Budget, seed: int, workers: int, start: Indices | None = None
) -> Member | None:
    """The best assignment found, never worse than `start`; None if none was found that fits."""

    def work(worker: int) -> Member | None:
        return _Population(problem, seed, worker, start).evolve(budget)

    found = filter(None, in_parallel(work, workers))
    return min(found, key=lambda member: member.cost, default=None)


class _Population:
    """One thread's members. Each in turn has a child, which tabu search improves."""

    def __init__(self, problem: Problem, seed: int, worker: int, start: Indices | None) -> None:
        self._problem, self._state, self._start = problem, new_state(problem), start
        self._rng, (items, sites) = new_rng(seed, worker), problem.linear.shape
        self._state.site_of[:] = NONE
        self._memory = tabu.Memory(
            np.random.default_rng(0).integers(2**62, size=(items, sites)),
            np.zeros(_VISITED, np.int64),
            np.zeros((items, sites), np.int64),
            np.zeros(3, np.int64),
            np.zeros(items, np.int32),
            np.zeros(1),
            np.zeros(items),
            np.zeros(items + sites),
        )
        self._patience = (
            max(round(_PATIENCE_PER_ITEM * items), 10) if problem.cost == SUM else items
        )
        needed, room = problem.sizes.min(axis=1), problem.room.sum(axis=0, dtype=float)
        is_full = ((needed.sum(axis=0) == room) & (needed.min(axis=0) > 0)).any()
        self._sites = 0 if is_full else sites
        self._members: list[Member] = []
        self._best: Member | None = None
        self._turn = self._stale = self._repeats = self._agreeing = 0

    def evolve(self, budget: Budget) -> Member | None:
        if not self._conceive():
            return None
        parts = self._problem, self._state, self._memory
        for _, steps in budget.steps():
            while steps and self._agreeing < _AGREEING_POPULATIONS:
                steps = tabu.walk(*parts, steps, self._patience, self._sites, self._rng)
                if self._memory.counts[tabu.IDLE] > self._patience:
                    self._admit()
                    self._conceive()
            if steps:
                break
        self._admit()
        return self._best

    def _conceive(self) -> bool:
        """Set up the next tabu search: from a random start, or from a member's child."""
        problem, state, rng, members = self._problem, self._state, self._rng, self._members
        if self._best is None and self._start is not None:
            tabu.adopt(problem, state, self._start)
        elif len(members) == _MEMBERS and self._repeats < _MOST_REPEATS:
            self._turn = (self._turn + 1) % _MEMBERS
            mate = members[(self._turn + 1 + below(rng, _MEMBERS - 1)) % _MEMBERS].site_of
            mutations = (1 + self._repeats) * (uniform(rng) < _MUTATION_CHANCE)
            loyalty = max(_LOYALTY - 0.01 * self._repeats, _LEAST_LOYALTY)
            tabu.adopt(problem, state, members[self._turn].site_of)
            tabu.breed(problem, state, mate, loyalty, min(mutations, len(mate)), rng)
        elif self._start is not None or not self._scatter():
            if self._best is None:
                return False
            # Today's layout is far better than a random one, and a tight fit is hard to find.
            tabu.adopt(problem, state, self._best.site_of)
            tabu.breed(problem, state, self._best.site_of, 1.0, 1 + len(state.site_of) // 2, rng)
        price_all(problem, state)
        tabu.begin(self._memory, state, rng)
        return True

    def _scatter(self) -> bool:
        return tabu.scatter(self._problem, self._state, self._state.site_of.copy(), self._rng)

    def _admit(self) -> None:
        """A child takes its parent's place if it is better, and like no other member."""
        child, members = (
            Member(float(self._memory.least[0]), self._memory.best.copy()),
            self._members,
        )
        if self._best is None or (child.cost < self._best.cost and not _same(child, self._best)):
            self._best, self._agreeing = child, 0
        if len(members) < _MEMBERS:
            members.append(child)
            return
        is_repeat = any(_same(child, member) for member in members)
        self._repeats = self._repeats + 1 if is_repeat else max(self._repeats - 1, 0)
        self._stale += 1
        if not is_repeat and child.cost < members[self._turn].cost:
            members[self._turn], self._stale = child, 0
        elif self._stale > _STALE_CHILDREN * _MEMBERS:
            self._agreeing += any(_same(self._best, member) for member in members)
            self._stale = self._repeats = 0
            members.clear()


def _same(one: Member, other: Member) -> bool:
    return abs(one.cost - other.cost) <= 1e-9 * abs(one.cost)

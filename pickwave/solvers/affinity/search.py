"""PMITS, the parallel memetic iterated tabu search. An iteration is one step of tabu search.

Each thread evolves a population of its own, in which tabu search improves every child.
"""

from typing import NamedTuple

from pickwave.solvers.affinity import operators, tabu
from pickwave.solvers.affinity.problem import SUM, Problem, evaluate, new_state
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import Indices, below, new_rng, uniform

# The thesis has an hour and 40 cores for 100 members and more. This many converge in seconds.
_POPULATION_SIZE = 5
# A tabu search ends after as many steps without a gain as there are items. For a sum, whose steps
# are cheap, it waits for at least this many.
_MIN_PATIENCE = 10
# A child keeps each of its parent's sites with this chance, and otherwise tries its mate's.
_KEEP_CHANCE = 0.65
# That chance falls by this for each recent duplicate, to make the children differ more.
_KEEP_CHANCE_STEP = 0.01
# It falls no lower than this, at which a child is as far as it can be from both.
_MIN_KEEP_CHANCE = 0.5
# A child is mutated with this chance: once, and once more for each recent duplicate.
_MUTATION_CHANCE = 0.5
# After this many duplicates, children start at random: in a tight fit, few changes are possible.
_MAX_DUPLICATES = 20
# A population is rebuilt after this many children for each member, in a row, have replaced none.
_STALE_CHILDREN_PER_MEMBER = 60
# The search ends once this many populations have reached the best cost, which is likely optimal.
_AGREEING_POPULATIONS = 8
# Two members whose costs differ by less than this share are taken to be the same.
_SAME_COST = 1e-9


class Member(NamedTuple):
    """An assignment, and its cost."""

    cost: float
    site_of: Indices


def pmits(
    problem: Problem, budget: Budget, seed: int, workers: int, start: Indices | None = None
) -> Member | None:
    """Return the best assignment found, never worse than `start`; None if none was found to fit."""

    def work(worker: int) -> Member | None:
        return _Population(problem, seed, worker, start).evolve(budget)

    found = [member for member in in_parallel(work, workers) if member is not None]
    return min(found, key=lambda member: member.cost, default=None)


class _Population:
    """One thread's members. Each in turn is the parent of a child, which may replace it."""

    def __init__(self, problem: Problem, seed: int, worker: int, start: Indices | None) -> None:
        items, sites = problem.linear.shape
        self._problem = problem
        self._start = start
        self._rng = new_rng(seed, worker)
        self._state = new_state(problem)
        self._memory = tabu.new_memory(problem)
        self._patience = max(items, _MIN_PATIENCE) if problem.objective == SUM else items
        self._relocation_sites = 0 if _is_full(problem) else sites
        self._members: list[Member] = []
        self._best: Member | None = None
        self._parent = 0
        self._stale_children = 0
        self._duplicates = 0
        self._agreeing_populations = 0

    def evolve(self, budget: Budget) -> Member | None:
        """Make and improve children until the budget is spent or enough populations agree."""
        if not self._start_child():
            return None
        for _, steps in budget.steps():
            while steps and self._agreeing_populations < _AGREEING_POPULATIONS:
                steps = self._improve_child(steps)
                if self._memory.counters[tabu.IDLE_STEPS] > self._patience:
                    self._finish_child()
                    self._start_child()
            if steps:  # steps are left over only when the populations agree
                break
        self._finish_child()
        return self._best

    def _start_child(self) -> bool:
        """Set up the next tabu search, and return whether an assignment that fits was found."""
        problem, state, rng = self._problem, self._state, self._rng
        if self._best is None and self._start is not None:
            operators.place_all(problem, state, self._start)
        elif len(self._members) == _POPULATION_SIZE and self._duplicates < _MAX_DUPLICATES:
            self._cross_next_parent()
        elif self._start is not None or not self._place_at_random():
            if self._best is None:
                return False
            # A given start is far better than a random one, and a tight fit is hard to find.
            # So the child is the best member, with about half its items moved.
            best = self._best.site_of
            operators.place_all(problem, state, best)
            operators.cross_and_mutate(problem, state, best, 1.0, 1 + len(best) // 2, rng)
        evaluate(problem, state)
        tabu.restart(self._memory, state, rng)
        return True

    def _cross_next_parent(self) -> None:
        """Make a child of the next member in turn and a random other."""
        problem, state, rng = self._problem, self._state, self._rng
        self._parent = (self._parent + 1) % _POPULATION_SIZE
        other = (self._parent + 1 + below(rng, _POPULATION_SIZE - 1)) % _POPULATION_SIZE
        mate = self._members[other].site_of
        mutations = 0
        if uniform(rng) < _MUTATION_CHANCE:
            mutations = min(1 + self._duplicates, len(mate))
        keep_chance = max(_KEEP_CHANCE - _KEEP_CHANCE_STEP * self._duplicates, _MIN_KEEP_CHANCE)
        operators.place_all(problem, state, self._members[self._parent].site_of)
        operators.cross_and_mutate(problem, state, mate, keep_chance, mutations, rng)

    def _place_at_random(self) -> bool:
        queue = self._state.site_of.copy()
        return operators.place_at_random(self._problem, self._state, queue, self._rng)

    def _improve_child(self, steps: int) -> int:
        """Go on with the child's tabu search, and return how many of the steps are left."""
        search = self._problem, self._state, self._memory
        return tabu.tabu_search(*search, steps, self._patience, self._relocation_sites, self._rng)

    def _finish_child(self) -> None:
        """Let the child replace its parent if it is better, and is like no other member."""
        members = self._members
        child = Member(float(self._memory.best_cost[0]), self._memory.best.copy())
        if self._best is None or (child.cost < self._best.cost and not _same(child, self._best)):
            self._best = child
            self._agreeing_populations = 0
        if len(members) < _POPULATION_SIZE:
            members.append(child)
            return
        is_duplicate = any(_same(child, member) for member in members)
        self._duplicates = self._duplicates + 1 if is_duplicate else max(self._duplicates - 1, 0)
        self._stale_children += 1
        if not is_duplicate and child.cost < members[self._parent].cost:
            members[self._parent] = child
            self._stale_children = 0
        elif self._stale_children > _STALE_CHILDREN_PER_MEMBER * _POPULATION_SIZE:
            if any(_same(self._best, member) for member in members):
                self._agreeing_populations += 1
            self._stale_children = self._duplicates = 0
            members.clear()


def _is_full(problem: Problem) -> bool:
    """Return whether the items fill all the room in some dimension, so that only swaps can fit."""
    needed = problem.sizes.min(axis=1)
    room = problem.room.sum(axis=0, dtype=float)
    return bool(((needed.sum(axis=0) == room) & (needed.min(axis=0) > 0)).any())


def _same(one: Member, other: Member) -> bool:
    return abs(one.cost - other.cost) <= _SAME_COST * abs(one.cost)

"""Run the batching search on a wave's parts, in turns, and fall back to first come if it fails."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Protocol

import structlog

from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.state.urgency import Urgency
from pickwave.planner.waves.batches import BatchBuilder, PlannedBatch
from pickwave.planner.waves.conditions import Conditions
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.budget import Budget

log = structlog.get_logger()

# A background search lets other threads run after it has built this many batches from its
# result, which is about a millisecond's work.
_BATCHES_BETWEEN_PAUSES = 20
# A cart that has to go before another is made more urgent by this much.
_SOONER_S = 0.001

Pause = Callable[[], object]


class Solver(Protocol):
    """A batching search that can be resumed, such as `solvers.batching.search.Search`."""

    @property
    def has_converged(self) -> bool: ...
    def update(self, problem: Problem, warm_start: Sequence[Batch]) -> None: ...
    def improve(self, budget: Budget, workers: int) -> list[Batch]: ...


# Given a seed, this starts a solver.
Batcher = Callable[[int], Solver]


class SearchRun(Protocol):
    """One turn of a search, for `seconds` or `iterations`. It may be called in any thread."""

    def __call__(
        self,
        seconds: float = 0.0,
        iterations: int | None = None,
        workers: int = 1,
        pause: Pause | None = None,
    ) -> list[PlannedBatch]: ...


class WaveSearch:
    """A solver and the parts that it knows. Only one of its runs may be under way at a time.

    If there is no batcher or it fails, a run fills carts in order of arrival. Those count as
    searched, so that they can be released.
    """

    def __init__(self, batcher: Batcher | None, seed: int) -> None:
        self.is_current = False
        """Whether the solver has the wave as it is. Whoever changes the wave clears this."""
        self._batcher = batcher
        self._seed = seed
        self._solver: Solver | None = None
        self._builder: BatchBuilder | None = None
        self._serial_of: dict[OrderPart, int] = {}
        self._serials = count()
        self._is_scheduled = False

    @property
    def has_converged(self) -> bool:
        """Whether another run is unlikely to find better batches for the same parts."""
        return self._solver is None or self._solver.has_converged

    def prepare(
        self, builder: BatchBuilder, batches: list[PlannedBatch], conditions: Conditions
    ) -> SearchRun:
        """Return a run that batches the parts of these batches anew."""
        must_update = not self.is_current
        self.is_current = True

        def run(
            seconds: float = 0.0,
            iterations: int | None = None,
            workers: int = 1,
            pause: Pause | None = None,
        ) -> list[PlannedBatch]:
            if self._batcher:
                try:
                    if must_update or self._solver is None:
                        self._solver = self._solver or self._batcher(self._seed)
                        self._update(self._solver, builder, batches, conditions)
                    budget = replace(Budget.of(seconds, iterations), pause=pause)
                    return self._planned(self._solver.improve(budget, workers), pause)
                except Exception:
                    log.exception("The search failed; carts are filled first come, first served")
                    self._solver = None
            return builder.first_come(_oldest_first(batches), is_searched=True)

        return run

    def _update(
        self,
        solver: Solver,
        builder: BatchBuilder,
        batches: list[PlannedBatch],
        conditions: Conditions,
    ) -> None:
        """Tell the solver the parts, and start it from those batches that a search has made."""
        parts = _oldest_first(batches)
        known = self._serial_of
        self._serial_of = {
            part: known[part] if part in known else next(self._serials) for part in parts
        }
        self._builder = builder
        problem = replace(builder.problem_of(parts), serials=list(self._serial_of.values()))
        problem = conditions.applied_to(problem, parts)
        self._is_scheduled = len(problem.timing.free_s) > 0
        searched = [batch for batch in batches if batch.is_searched]
        solver.update(problem, builder.as_solved(searched, parts))

    def _planned(self, solved: list[Batch], pause: Pause | None) -> list[PlannedBatch]:
        """Return the solver's batches as planned ones, which will go in the solver's order."""
        assert self._builder is not None
        parts = list(self._serial_of)
        found = []
        for number, batch in enumerate(solved):
            if pause and number % _BATCHES_BETWEEN_PAUSES == 0:
                pause()
            found.append(self._builder.from_solved(batch, parts))
        return _in_this_order(found) if self._is_scheduled else found


def _oldest_first(batches: list[PlannedBatch]) -> list[OrderPart]:
    parts = (part for batch in batches for part in batch.parts)
    return sorted(parts, key=lambda part: (part.urgency.placed_s, part.urgency.order_id))


def _in_this_order(batches: list[PlannedBatch]) -> list[PlannedBatch]:
    """Make each batch more urgent than the later ones of its priority that have a due time.

    The most urgent cart goes first. Mostly the search plans the same, and this changes nothing.
    """
    next_of_priority: dict[int, Urgency] = {}
    ordered = []
    for batch in reversed(batches):
        urgency = batch.urgency
        later = next_of_priority.get(urgency.minus_priority, urgency)
        if later < urgency and later.due_s < math.inf:
            urgency = urgency._replace(due_s=later.due_s - _SOONER_S)
        next_of_priority[urgency.minus_priority] = urgency
        ordered.append(replace(batch, urgency=urgency))
    return ordered[::-1]

"""Control of a long search: its budget, seed and threads, its progress, and stopping it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.budget import Budget

# A run is cut into this many steps. Temperature and progress change only between steps, so more
# steps cool more smoothly, and spend more time in Python.
_STEPS = 300
# A timed run that reaches its cap on tries early must still cool gradually, in this many steps.
_MIN_STEPS_TO_CAP = 100


class Stopped(PickwaveError):
    """The caller asked the run to stop."""


@dataclass(frozen=True)
class SearchControl:
    """What a search may spend, and how its caller follows or stops it."""

    budget: Budget
    seed: int = 0
    workers: int = 1
    progress: Callable[[float], None] | None = None
    """Receives the share of the work that is done, on the calling thread."""
    should_stop: Callable[[], bool] | None = None
    """Is called often, on any thread. If it returns True, the run raises Stopped."""

    def report(self, done: float) -> None:
        """Report progress from 0 to 1, or raise Stopped if the caller wants the run to stop."""
        if self.should_stop and self.should_stop():
            raise Stopped("Slotting was stopped before it had an answer")
        if self.progress:
            self.progress(min(done, 1.0))

    def stage(self, begins: float, ends: float, budget: Budget | None = None) -> "SearchControl":
        """Return the control for one stage, whose own 0 to 1 is reported as `begins` to `ends`."""
        budget = budget or self.budget
        report_whole = self.progress
        if report_whole is None:
            return replace(self, budget=budget)

        def report_stage(done: float) -> None:
            report_whole(begins + done * (ends - begins))

        return replace(self, budget=budget, progress=report_stage)

    def for_worker(self, worker: int) -> "SearchControl":
        """Return the control for one thread. Only worker 0, the calling thread, reports."""
        return self if worker == 0 else replace(self, progress=None)

    def random(self) -> np.random.Generator:
        """Return a new generator. Every call gives the same sequence."""
        return np.random.default_rng(self.seed % 2**64)


def capped_steps(budget: Budget, max_tries: int) -> Iterator[tuple[float, int]]:
    """Yield progress and a number of tries, as `Budget.steps` does, up to `max_tries` in all."""
    if budget.deadline is None:
        yield from Budget(None, min(budget.iterations, max_tries)).steps(_STEPS)
        return
    done = 0
    for progress, tries in budget.steps(_STEPS):
        if done >= max_tries:
            return
        tries = min(tries, max_tries // _MIN_STEPS_TO_CAP + 1)
        yield max(progress, done / max_tries), tries
        done += tries


def successive_budgets(budget: Budget, shares: Iterable[float]) -> Iterator[Budget]:
    """Yield a budget for each share, taken from what the earlier ones have left."""
    for share in shares:
        yield budget.share(share)
        budget = budget.rest(share)

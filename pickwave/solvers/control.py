"""What a slotting run may spend, and who watches it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.budget import Budget

_STEPS = 300


class Stopped(PickwaveError):
    """The caller asked the run to stop."""


@dataclass(frozen=True)
class SearchControl:
    budget: Budget
    seed: int = 0
    workers: int = 1
    progress: Callable[[float], None] | None = None
    """Is told the share that is done, on the calling thread."""
    should_stop: Callable[[], bool] | None = None
    """Is asked often, on any thread. If it says so, the run raises Stopped."""

    def report(self, done: float) -> None:
        if self.should_stop and self.should_stop():
            raise Stopped("Slotting was stopped before it had an answer")
        if self.progress:
            self.progress(min(done, 1.0))

    def stage(self, begins: float, ends: float, budget: Budget | None = None) -> "SearchControl":
        """For the work between these two shares of the progress."""
        whole = self.progress
        part = (lambda done: whole(begins + done * (ends - begins))) if whole else None
        return replace(self, budget=budget or self.budget, progress=part)

    def for_worker(self, worker: int) -> "SearchControl":
        return replace(self, progress=None) if worker else self

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed % 2**64)


def steps(budget: Budget, most: int) -> Iterator[tuple[float, int]]:
    """As the budget's steps, but the run is over after `most` tries."""
    if budget.deadline is None:
        yield from Budget(None, min(budget.iterations, most)).steps(_STEPS)
        return
    done = 0
    for progress, tries in budget.steps(_STEPS):
        if done >= most:
            return
        tries = min(tries, most // 100 + 1)
        yield max(progress, done / most), tries
        done += tries


def in_turn(budget: Budget, shares: Iterable[float]) -> Iterator[Budget]:
    """Each takes its share of what the ones before it have left."""
    for share in shares:
        yield budget.share(share)
        budget = budget.rest(share)

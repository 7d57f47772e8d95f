"""What a slotting run may spend, and who watches it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.budget import Budget


class Stopped(PickwaveError):
    """The caller asked the run to stop."""


@dataclass(frozen=True)
class Effort:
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

    def stage(self, begins: float, ends: float, budget: Budget | None = None) -> "Effort":
        """For the work between these two shares of the progress."""
        whole = self.progress
        part = (lambda done: whole(begins + done * (ends - begins))) if whole else None
        return replace(self, budget=budget or self.budget, progress=part)

    def for_worker(self, worker: int) -> "Effort":
        return replace(self, progress=None) if worker else self

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed % 2**64)

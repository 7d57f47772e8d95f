"""Decide when a search stops: at a deadline, or after a number of iterations.

A search that is stopped by iterations gives the same answer on every run and every machine.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

T = TypeVar("T")

# A timed search reads the clock at least this often, which bounds how far it overruns.
_LONGEST_STEP_S = 0.02
# A search with `pause` takes shorter steps, since more urgent work waits for the step to end.
_LONGEST_PAUSABLE_STEP_S = 0.0015
# A step makes at most this many times the tries of the last, whose speed may have been luck.
_MOST_STEP_GROWTH = 4
# This is added to a measured time, which may be 0, before dividing by it.
_TINY_S = 1e-9


@dataclass(frozen=True)
class Budget:
    """How long a search may run: until `deadline` if there is one, or else for `iterations`."""

    deadline: float | None = None
    """A reading of `time.perf_counter`."""
    iterations: int = 0
    pause: Callable[[], object] | None = None
    """A timed search calls this every millisecond or two. It may block, to pause the search."""

    @classmethod
    def of(cls, seconds: float = 0.0, iterations: int | None = None) -> "Budget":
        """Return a budget of `iterations` if they are given, or else of `seconds` from now."""
        if iterations is None:
            return cls(deadline=time.perf_counter() + seconds)
        return cls(iterations=iterations)

    def seconds_left(self) -> float:
        """Return the time until the deadline, which is infinite for a budget of iterations."""
        return float("inf") if self.deadline is None else self.deadline - time.perf_counter()

    def is_spent(self, iterations: int = 0) -> bool:
        """Return whether a search that has made this many iterations must stop."""
        if self.deadline is None:
            return iterations >= self.iterations
        return self.seconds_left() <= 0

    def share(self, fraction: float) -> "Budget":
        """Return a budget for this fraction of the time that is left, or of the iterations."""
        if self.deadline is None:
            return Budget(iterations=round(self.iterations * fraction))
        return self.less(self.seconds_left() * (1 - fraction))

    def rest(self, spent: float) -> "Budget":
        """Return what remains after `share(spent)` has been used."""
        return self.share(1 - spent) if self.deadline is None else self

    def less(self, seconds: float) -> "Budget":
        """Return a budget that ends this much earlier. A budget of iterations stays as it is."""
        return self if self.deadline is None else replace(self, deadline=self.deadline - seconds)

    def split(self, parts: int) -> Iterator["Budget"]:
        """Yield equal parts, one after another. Time that one part leaves goes to the others."""
        for done in range(parts):
            yield self.share(1 / (parts if self.deadline is None else parts - done))

    def steps(
        self, count: int = 40, cost: int = 1, most: int = sys.maxsize
    ) -> Iterator[tuple[float, int]]:
        """Cut the budget into steps, and yield each one's progress (0 to 1) and number of tries.

        A kernel cannot read the clock, so its caller makes that many tries in one call.
        There are about `count` steps, or more where they would last too long. One try counts
        as `cost` iterations. A timed step has at most `most` tries, for kernels whose speed jumps.
        """
        if self.deadline is None:
            return self._counted_steps(count, cost)
        return self._timed_steps(count, self.deadline, most)

    def _counted_steps(self, count: int, cost: int) -> Iterator[tuple[float, int]]:
        tries = (self.iterations + cost - 1) // cost
        count = min(count, tries)
        for step in range(count):
            yield step / count, tries // count

    def _timed_steps(self, count: int, deadline: float, most: int) -> Iterator[tuple[float, int]]:
        """Size each step by the speed of the one before."""
        longest_s = _LONGEST_PAUSABLE_STEP_S if self.pause else _LONGEST_STEP_S
        began = now = time.perf_counter()
        tries = 1
        while now < deadline:
            yield (now - began) / (deadline - began), tries
            step_began, now = now, time.perf_counter()
            step_s = min((deadline - began) / count, longest_s, deadline - now)
            tries_that_fit = int(tries * step_s / (now - step_began + _TINY_S))
            tries = max(1, min(_MOST_STEP_GROWTH * tries, tries_that_fit, most))
            if self.pause:
                self.pause()
                now = time.perf_counter()


def available_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(work: Callable[[int], T], workers: int) -> list[T]:
    """Call `work` with each worker's number, and return the results in that order.

    Threads are enough, since the kernels release the GIL.
    """
    if workers == 1:
        return [work(0)]
    with ThreadPoolExecutor(workers - 1) as pool:
        others = [pool.submit(work, number) for number in range(1, workers)]
        return [work(0), *(other.result() for other in others)]

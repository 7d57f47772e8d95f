"""When a search stops: at a time, or after a number of iterations, which is repeatable."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

T = TypeVar("T")
_LONGEST_STEP_S, _POLITE_STEP_S = 0.02, 0.0015


@dataclass(frozen=True)
class Budget:
    deadline: float | None = None
    iterations: int = 0
    give_way: Callable[[], object] | None = None
    """Called every millisecond or two of a timed search, which it may hold up."""

    @classmethod
    def of(cls, seconds: float = 0.0, iterations: int | None = None) -> "Budget":
        return cls(time.perf_counter() + seconds) if iterations is None else cls(None, iterations)

    def seconds_left(self) -> float:
        return float("inf") if self.deadline is None else self.deadline - time.perf_counter()

    def is_spent(self, iterations: int = 0) -> bool:
        """`iterations` is how many have been made."""
        return iterations >= self.iterations if self.deadline is None else self.seconds_left() <= 0

    def share(self, fraction: float) -> "Budget":
        """That much of the time that is left, or of the iterations."""
        if self.deadline is None:
            return Budget(None, round(self.iterations * fraction))
        return self.less(self.seconds_left() * (1 - fraction))

    def rest(self, spent: float) -> "Budget":
        """What remains after a share has been used."""
        return self.share(1 - spent) if self.deadline is None else self

    def less(self, seconds: float) -> "Budget":
        return self if self.deadline is None else replace(self, deadline=self.deadline - seconds)

    def split(self, parts: int) -> Iterator["Budget"]:
        """Equal parts, one after another; time that one part leaves goes to the others."""
        for done in range(parts):
            yield self.share(1 / (parts if self.deadline is None else parts - done))

    def steps(self, count: int = 40, cost: int = 1) -> Iterator[tuple[float, int]]:
        """Yield progress from 0 to 1, and how many tries to make before looking up again.

        One try counts as `cost` iterations.
        """
        if self.deadline is None:
            tries = -(-self.iterations // cost)
            count = min(count, tries)
            yield from ((step / count, tries // count) for step in range(count))
            return
        began = now = time.perf_counter()
        tries, longest_s = 1, _POLITE_STEP_S if self.give_way else _LONGEST_STEP_S
        while now < self.deadline:
            yield (now - began) / (self.deadline - began), tries
            last, now = now, time.perf_counter()
            step_s = min((self.deadline - began) / count, longest_s, self.deadline - now)
            tries = max(1, min(4 * tries, int(tries * step_s / (now - last + 1e-9))))
            if self.give_way:
                self.give_way()
                now = time.perf_counter()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[int], T], workers: int) -> list[T]:
    """Call `work` with each worker's number. The kernels release the GIL."""
    if workers == 1:
        return [work(0)]
    with ThreadPoolExecutor(workers - 1) as pool:
        others = [pool.submit(work, number) for number in range(1, workers)]
        return [work(0), *(other.result() for other in others)]

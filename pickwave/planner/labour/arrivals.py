"""Measure how fast orders are coming, and notice when they stop."""

import heapq
import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

# Orders count as having stopped after this many times the longest recent gap between them. With
# less, an ordinary gap would send carts out early. With more, pickers would idle for longer.
_GAPS_IN_A_LULL = 3


class _Gap(NamedTuple):
    """The time between one order and the next."""

    ended_s: float
    length_s: float


class Arrivals:
    """Tells how many orders to expect, and so what a cart has to gain by waiting.

    Only the orders in the `window_s` before the latest order count as recent.
    """

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._latest_s = -math.inf
        # The recent gaps that are longer than every later one. So the first is the longest.
        self._gaps: deque[_Gap] = deque()
        self._recent_s: list[float] = []  # a heap

    def record(self, arrivals_s: Iterable[float]) -> None:
        """Take note of the times at which some orders arrived."""
        for arrival_s in sorted(arrivals_s):
            gap_s = arrival_s - self._latest_s
            if 0 < gap_s <= self._window_s:
                while self._gaps and self._gaps[-1].length_s <= gap_s:
                    self._gaps.pop()
                self._gaps.append(_Gap(arrival_s, gap_s))
            self._latest_s = max(self._latest_s, arrival_s)
            heapq.heappush(self._recent_s, arrival_s)
        while self._recent_s and self._recent_s[0] < self._latest_s - self._window_s:
            heapq.heappop(self._recent_s)
        while self._gaps and self._gaps[0].ended_s < self._latest_s - self._window_s:
            self._gaps.popleft()

    def per_s(self, now_s: float) -> float:
        """Return the recent rate of orders, or 0 if they have stopped coming."""
        if now_s >= self.lull_from_s() or not self._window_s:
            return 0.0
        return len(self._recent_s) / self._window_s

    def lull_from_s(self) -> float:
        """Return the time from which orders count as having stopped, if no more arrive."""
        if not self._gaps:
            return self._latest_s
        return self._latest_s + _GAPS_IN_A_LULL * self._gaps[0].length_s

"""Notice when orders stop coming."""

import math
from collections import deque
from collections.abc import Iterable

_LULL = 3  # times the longest recent gap between orders


class Arrivals:
    """Tells when orders have stopped coming, so that waiting will bring no better partners."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._last_s = -math.inf
        self._gaps: deque[tuple[float, float]] = deque()  # when, and how long; ever shorter

    def note(self, times_s: Iterable[float]) -> None:
        for at_s in sorted(times_s):
            if 0 < (gap_s := at_s - self._last_s) <= self._window_s:
                while self._gaps and self._gaps[-1][1] <= gap_s:
                    self._gaps.pop()
                self._gaps.append((at_s, gap_s))
            self._last_s = max(self._last_s, at_s)
        while self._gaps and self._gaps[0][0] < self._last_s - self._window_s:
            self._gaps.popleft()

    def lull_from_s(self) -> float:
        return self._last_s + (_LULL * self._gaps[0][1] if self._gaps else 0.0)

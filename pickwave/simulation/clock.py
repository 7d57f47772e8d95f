"""Clocks for simulations."""

import time
from datetime import datetime, timedelta

from pickwave.domain.values import utc_now


class FastClock:
    """A clock that runs `speed` times as fast as the real one. Call it for the simulated time."""

    def __init__(self, speed: float, start: datetime | None = None) -> None:
        self.speed = speed
        self.start = start or utc_now()
        self._began = self.real_s()

    def __call__(self) -> datetime:
        return self.start + timedelta(seconds=(self.real_s() - self._began) * self.speed)

    def real_s(self) -> float:
        """Return the real time in seconds, from an arbitrary start."""
        return time.monotonic()


class SteppedClock(FastClock):
    """A clock that moves only when told to, so that a run is repeatable and never waits."""

    def __init__(self, speed: float, start: datetime) -> None:
        self._real_s = 0.0
        super().__init__(speed, start)

    def real_s(self) -> float:
        return self._real_s

    def sleep(self, seconds: float) -> None:
        """Move the clock on as if this many real seconds had passed."""
        self._real_s += seconds

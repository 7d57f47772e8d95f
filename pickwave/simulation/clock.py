"""A clock that runs fast."""

import time
from datetime import datetime, timedelta

from pickwave.domain.values import utc_now


class FastClock:
    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.start = utc_now()
        self._began = time.monotonic()

    def __call__(self) -> datetime:
        return self.start + timedelta(seconds=(time.monotonic() - self._began) * self.speed)

"""Decides when a site's next review is due.

A review is a planning cycle that also does the work that need not be done at once, such as the
release forecast. It takes longer on a large site, which is therefore reviewed less often.
"""

import time

from pickwave.planner.state.snapshot import Snapshot

# The gap between the reviews of a small site. Lowering it gives fresher forecasts for more CPU.
_MIN_GAP_S = 2.0
# However long a review takes, the forecast gets no older than this.
_MAX_GAP_S = 15.0
# Between those limits, the gap is chosen so that reviews take this share of the time.
_SHARE_OF_TIME = 0.005


class ReviewTimer:
    """Spaces one site's reviews by how long they take. The first is due at once."""

    def __init__(self) -> None:
        self._due_at = 0.0
        self._cycle_began_at = 0.0

    def is_due(self, snapshot: Snapshot | None) -> bool:
        """Return whether the cycle that now begins, with these changes, should be a review."""
        self._cycle_began_at = time.monotonic()
        if snapshot and not snapshot.whole:
            # A picker may be waiting for an answer to these changes, so a review waits longer.
            return self._cycle_began_at >= self._due_at + _MIN_GAP_S
        return self._cycle_began_at >= self._due_at

    def schedule_next(self) -> None:
        """Set the time of the next review, now that this cycle's has ended."""
        took_s = time.monotonic() - self._cycle_began_at
        gap_s = min(max(_MIN_GAP_S, took_s / _SHARE_OF_TIME), _MAX_GAP_S)
        self._due_at = self._cycle_began_at + gap_s

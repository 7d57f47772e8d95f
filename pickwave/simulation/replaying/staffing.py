"""Work out how few pickers could walk a day's tours in time."""

import heapq
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from pickwave.simulation.picker import LINE_S, SPEED_M_S, STOP_S
from pickwave.simulation.replaying.days import SHIFT
from pickwave.simulation.tally import PickedTour

RULE = (
    "The fewest pickers are those who could walk each replayed day's lists within eight hours of "
    "its first order, or an hour after its last if that is later. No list starts before its last "
    "order has come, nobody takes a break, and no SKU has been moved."
)
# Orders that come after the shift must be picked within this time.
_AFTER_LAST_ORDER_S = 3600


class Job(NamedTuple):
    """A tour to be walked."""

    ready_s: float
    """When its last order comes, after the day's first."""
    duration_s: float


def picking_s(metres: float, tours: Sequence[PickedTour]) -> float:
    """Return how long it takes to pick tours that are this long together."""
    return metres / SPEED_M_S + sum(STOP_S * len(tour.bins) + LINE_S * tour.lines for tour in tours)


def fewest_pickers(jobs: Sequence[Job]) -> int:
    """Return the fewest pickers who end a day in time, if each tour goes to the first free one."""
    jobs = sorted(jobs)
    end_s = max(
        SHIFT.total_seconds(),
        jobs[-1].ready_s + _AFTER_LAST_ORDER_S,
        # No number of pickers ends sooner than a long tour that starts at once.
        *(job.ready_s + job.duration_s for job in jobs),
    )
    return next(pickers for pickers in count(1) if _end_s(jobs, pickers) <= end_s)


def _end_s(jobs: Sequence[Job], pickers: int) -> float:
    free_s = [0.0] * pickers
    for job in jobs:
        heapq.heapreplace(free_s, max(free_s[0], job.ready_s) + job.duration_s)
    return max(free_s)

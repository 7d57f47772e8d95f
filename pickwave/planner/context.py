"""What one round of decisions works with."""

from collections import deque
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from pickwave.domain.outgoing import PickList
from pickwave.planner.allocation.allocate import Allocation
from pickwave.planner.allocation.stock import FreeStock
from pickwave.planner.labour.pace import Pace
from pickwave.planner.state.site import Site
from pickwave.planner.waves.batches import Batcher
from pickwave.planner.waves.wave_set import WaveSet
from pickwave.solvers.batching.search import search


class Strategy(NamedTuple):
    """Simulations vary this, to set other methods beside ours in the same loop."""

    batcher: Batcher | None = search
    """With None, carts are filled in order of arrival and go when they are full."""
    routes: bool = True
    """Else a cart keeps its batcher's route; with no batcher, that is serpentine."""
    iterations: int = 3000
    """Of the search as a cart goes out. A planner that searches between lists needs few."""
    most_parts: int = 150
    """In that search."""


class RecentWalking:
    """The walking on the last few lists."""

    def __init__(self) -> None:
        self._lists: deque[tuple[float, int, int]] = deque(maxlen=50)
        self.m_per_stop = self.m_per_line = 0.0

    def note(self, pick_list: PickList) -> None:
        lines = sum(len(stop.lines) for stop in pick_list.stops)
        self._lists.append((pick_list.distance_m, len(pick_list.stops), lines))
        metres, stops, lines = map(sum, zip(*self._lists, strict=True))
        self.m_per_stop, self.m_per_line = metres / stops, metres / lines


@dataclass
class CycleContext:
    site: Site
    allocation: Allocation
    waves: WaveSet
    pace: Pace
    recent_walking: RecentWalking
    strategy: Strategy
    seed: int
    now: datetime
    given: set[str] = field(default_factory=set)
    """The orders that this round has put on a list."""
    free: FreeStock = field(init=False)

    def __post_init__(self) -> None:
        self.now_s = self.now.timestamp()
        self.margin_s = 60 * self.site.options.cut_off_margin_minutes
        self.free = self.allocation.free.draft()

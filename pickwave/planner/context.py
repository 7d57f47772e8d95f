"""The input of a cycle's decisions."""

from collections import deque
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from pickwave.domain.outgoing import PickList
from pickwave.planner.allocation.allocate import Allocation
from pickwave.planner.allocation.stock import FreeStock
from pickwave.planner.labour.pace import Pace
from pickwave.planner.state.site import Site
from pickwave.planner.waves.searching import Batcher
from pickwave.planner.waves.wave_set import WaveSet
from pickwave.solvers.batching.search import Search

# The average walk is taken over this many lists. With more it is steadier, but slower to follow
# a change in the orders.
_RECENT_LISTS = 50


class Strategy(NamedTuple):
    """How the planner batches and routes. Simulations vary it to compare other methods."""

    batcher: Batcher | None = Search
    """The batching method. With None, carts are filled in order of arrival and go when full."""
    routes: bool = True
    """Whether a cart's orders, bins and route are improved once more as it is released.

    If not, it keeps its batcher's route, which with no batcher is the serpentine one.
    """
    iterations: int = 3000
    """The length of the search before a release. It is short, since a picker is waiting."""
    most_parts: int = 150
    """The most order parts that the search before a release takes in."""


class RecentWalking:
    """The average walk to a stop on the last few lists, against which a detour is judged.

    It is 0 until a list has been released.
    """

    def __init__(self) -> None:
        self.m_per_stop = 0.0
        self._lists: deque[tuple[float, int]] = deque(maxlen=_RECENT_LISTS)

    def record(self, pick_list: PickList) -> None:
        """Count a released list in the average."""
        self._lists.append((pick_list.distance_m, len(pick_list.stops)))
        total_m, total_stops = map(sum, zip(*self._lists, strict=True))
        self.m_per_stop = total_m / total_stops


@dataclass
class CycleContext:
    """What the steps of one cycle read, and what they have used up so far.

    The commit may drop any decision. So the steps leave the allocation as it is, and note here
    which orders and stock they have used.
    """

    site: Site
    allocation: Allocation
    waves: WaveSet
    pace: Pace
    recent_walking: RecentWalking
    strategy: Strategy
    seed: int
    now: datetime
    listed_orders: set[str] = field(default_factory=set)
    """The orders that this cycle has put on a list."""
    free: FreeStock = field(init=False)
    """The stock that no order has, after this cycle's changes of bin."""
    now_s: float = field(init=False)
    margin_s: float = field(init=False)
    """How long before its cut-off an order should be picked."""

    def __post_init__(self) -> None:
        self.free = self.allocation.free.draft()
        self.now_s = self.now.timestamp()
        self.margin_s = 60 * self.site.options.cut_off_margin_minutes

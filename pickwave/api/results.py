"""The results of batching and routing."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from pickwave.solvers.floor.base import Point


class Pick(NamedTuple):
    """A `quantity` to take from a `bin`, for one order line.

    `sku` is None if the line named none, and `order_id` is None in a tour from `route`. A line
    that is split over several bins or totes has a pick for each.
    """

    bin: str
    sku: str | None
    quantity: Decimal
    order_id: str | None


class Tote(NamedTuple):
    """An order in the tote at position `tote` on the cart, counted from 1.

    An order that fills several totes has an entry for each, and so has each order in a shared one.
    """

    tote: int
    order_id: str


@dataclass(frozen=True)
class Tour:
    """One cart's walk from its start, through its picks, to the floor's end.

    `picks` are in walking order, and `distance_m` is the length of the whole walk. `cart` names
    the type of cart, and `order_ids` are the orders on it. A tour from `route` has neither.

    `totes` says which totes each order is in, and `pick_totes` has the tote for each of `picks`.
    Both are empty in a tour from `route`.

    If `batch` was given a pace or pickers, the tour has its `duration_s`. With pickers, `picker`
    walks it from `start_at` to `end_at`, which is after the due times of `late_order_ids`.
    """

    cart: str | None
    order_ids: list[str]
    picks: list[Pick]
    distance_m: float
    _draw: Callable[[], list[Point]] = field(repr=False, compare=False)
    """Works out `path`, which is slow and so is left until it is asked for."""
    totes: list[Tote] = field(default_factory=list)
    pick_totes: list[int] = field(default_factory=list)
    duration_s: float | None = None
    picker: str | None = None
    start_at: datetime | None = None
    end_at: datetime | None = None
    late_order_ids: list[str] = field(default_factory=list)

    @property
    def bins(self) -> list[str]:
        """The bins in walking order. Picks in a row from the same bin count as one visit."""
        return [bin_ for bin_, _ in groupby(pick.bin for pick in self.picks)]

    @cached_property
    def path(self) -> list[Point]:
        """The points of the walk, for drawing: x and y, and the level if the floor has several."""
        return self._draw()


@dataclass(frozen=True)
class Plan:
    """The result of `batch`: `tours` that between them pick every order.

    If there are pickers, the tours are in the order in which they start.
    """

    tours: list[Tour]

    @property
    def distance_m(self) -> float:
        """The length of all the tours together."""
        return sum(tour.distance_m for tour in self.tours)

    @property
    def late_order_ids(self) -> list[str]:
        """The orders whose tours end after they are due."""
        return [name for tour in self.tours for name in tour.late_order_ids]

"""What the solvers return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pickwave.solvers.floor.base import Point


class Pick(NamedTuple):
    bin: str
    sku: str | None
    quantity: Decimal
    order_id: str | None


@dataclass(frozen=True)
class Tour:
    cart: str | None
    order_ids: list[str]
    picks: list[Pick]
    """In walking order."""
    distance_m: float
    _draw: Callable[[], list[Point]] = field(repr=False, compare=False)

    @property
    def bins(self) -> list[str]:
        """Each visit to a bin, in walking order."""
        bins = [pick.bin for pick in self.picks]
        return [bin_ for i, bin_ in enumerate(bins) if not i or bin_ != bins[i - 1]]

    @cached_property
    def path(self) -> list[Point]:
        """The walk, to draw: x and y, and the level on a floor that has several."""
        return self._draw()


@dataclass(frozen=True)
class Plan:
    tours: list[Tour]

    @property
    def distance_m(self) -> float:
        return sum(tour.distance_m for tour in self.tours)

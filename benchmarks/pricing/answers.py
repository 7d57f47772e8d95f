"""The form of an answer, and the checks that several sets have in common."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

# Weights are added as floats, so a cart that is exactly full may seem over by a rounding error.
_LOAD_TOLERANCE = 1e-9


class Infeasible(Exception):
    """An answer breaks a rule of its problem. The message says which."""


class Tour(BaseModel):
    """One cart's orders, and its stops in walking order without the depots."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    orders: list[str] = Field(default_factory=list)
    stops: list[str]
    picker: int | None = None
    """Who walks it, counted from 0. Each picker walks their tours in the order given."""


class Answer(BaseModel):
    """One line that `solve` printed. Any length that the line claims is ignored."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: str
    seconds: float = Field(ge=0, allow_inf_nan=False)
    tours: list[Tour]
    slots: dict[str, str] = Field(default_factory=dict)
    """The new location of each SKU that is put away or moved."""
    move_path: list[str] = Field(default_factory=list)


class Order(NamedTuple):
    """What an order needs of a tour."""

    stops: Collection[str]
    load: float
    """Its size, in the unit of the cart's capacity."""


def check_batches(tours: Sequence[Tour], orders: Mapping[str, Order], capacity: float) -> None:
    """Raise Infeasible unless each order is on one tour, which has room for it and visits it."""
    times_picked = Counter(order_id for tour in tours for order_id in tour.orders)
    for order_id in times_picked:
        if order_id not in orders:
            raise Infeasible(f"there is no order {order_id}")
    for order_id in orders:
        if times_picked[order_id] != 1:
            raise Infeasible(f"order {order_id} is picked {times_picked[order_id]} times, not once")
    for number, tour in enumerate(tours, 1):
        load = sum(orders[order_id].load for order_id in tour.orders)
        if load > capacity + _LOAD_TOLERANCE:
            raise Infeasible(f"tour {number} carries {load:g}, and a cart takes {capacity:g}")
        for order_id in tour.orders:
            if missed := set(orders[order_id].stops) - set(tour.stops):
                raise Infeasible(f"tour {number} misses stop {min(missed)} of order {order_id}")


def path_length(places: Iterable[str], distance: Callable[[str, str], float]) -> float:
    """Return the length of a walk through these places, in this order."""
    return sum(distance(a, b) for a, b in pairwise(places))

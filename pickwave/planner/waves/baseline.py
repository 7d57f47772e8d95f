"""The baseline that savings are measured against: first-come carts on serpentine routes."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.loads import Load
from pickwave.solvers.batching.model.problem import first_come
from pickwave.solvers.floor.base import Floor, Stop

# The baseline is worked out again and again over mostly the same carts, so the lengths of this
# many are kept. More would serve a longer period, at the cost of memory.
_CACHED_CARTS = 5000


class Tote(NamedTuple):
    """One order's tote, as the baseline sees it."""

    arrival: float
    """A number that sorts the totes in order of arrival."""
    stops: set[Stop]
    load: Load


def serpentine(floor: Floor, stops: Iterable[Stop]) -> list[Stop]:
    """Return the distinct stops in serpentine order: up one aisle and down the next."""
    return sorted(dict.fromkeys(stops), key=floor.serpentine_key)


def first_come_m(floor: Floor, totes: Sequence[Tote], limits: Load) -> float:
    """Return the metres walked if carts are filled in order of arrival and routed serpentine."""
    totes = sorted(totes, key=lambda tote: tote.arrival)
    carts = first_come(np.array([tote.load for tote in totes]), np.array([limits]))
    stops_by_cart = (frozenset().union(*(totes[index].stops for index in cart)) for cart in carts)
    return sum(_serpentine_m(floor, stops) for stops in stops_by_cart)


@functools.lru_cache(_CACHED_CARTS)
def _serpentine_m(floor: Floor, stops: frozenset[Stop]) -> float:
    return floor.length(serpentine(floor, sorted(stops)))

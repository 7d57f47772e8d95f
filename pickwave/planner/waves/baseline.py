"""What savings are measured against: first-come carts, walked in serpentine bin order."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.loads import Load
from pickwave.solvers.batching.model.problem import first_come
from pickwave.solvers.floor.base import Floor, Stop


class Tote(NamedTuple):
    arrival: float
    stops: set[Stop]
    load: Load


def serpentine(floor: Floor, stops: Iterable[Stop]) -> list[Stop]:
    return sorted(dict.fromkeys(stops), key=floor.serpentine_key)


def first_come_m(floor: Floor, totes: Sequence[Tote], limits: Load) -> float:
    totes = sorted(totes, key=lambda tote: tote.arrival)
    carts = first_come(np.array([tote.load for tote in totes]), np.array([limits]))
    return sum(_walk(floor, frozenset().union(*(totes[i].stops for i in cart))) for cart in carts)


@functools.lru_cache(5000)
def _walk(floor: Floor, stops: frozenset[Stop]) -> float:
    return floor.length(serpentine(floor, sorted(stops)))

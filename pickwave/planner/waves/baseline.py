"""The baseline that savings are measured against: first-come carts on serpentine routes."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from pickwave.planner.state.snapshot import Line, SkuSpec
from pickwave.solvers.batching.model.cargo import Cargo, Goods
from pickwave.solvers.batching.model.loads import Limits, Load
from pickwave.solvers.batching.model.packing import loading_of
from pickwave.solvers.batching.model.problem import first_come
from pickwave.solvers.floor.base import Floor, Stop

# The baseline is worked out again and again over mostly the same carts, so the lengths of this
# many are kept. More would serve a longer period, at the cost of memory.
_CACHED_CARTS = 5000


class Tote(NamedTuple):
    """What one order has on a cart, as the baseline sees it: most often one tote."""

    arrival: float
    """A number that sorts the totes in order of arrival."""
    stops: set[Stop]
    load: Load
    own_totes: int = 1
    """How many totes it takes, as `own_totes_of` gives it."""


def own_totes_of(
    lines: Iterable[tuple[str, str, Decimal]], sku_specs: Mapping[str, SkuSpec], limits: Limits
) -> int:
    """Return the totes that an order's picks take. Each is an order line's id, SKU and quantity."""
    quantities: dict[Line, Decimal] = defaultdict(Decimal)
    for line_id, sku, quantity in lines:
        quantities[Line(line_id, sku)] += quantity
    goods = [
        Goods(line, quantity, sku_specs[line.sku].weight_kg, sku_specs[line.sku].volume_l)
        for line, quantity in quantities.items()
    ]
    return Cargo.of(goods, is_single=len(goods) == 1).estimated_totes(limits)


def serpentine(floor: Floor, stops: Iterable[Stop]) -> list[Stop]:
    """Return the distinct stops in serpentine order: up one aisle and down the next."""
    return sorted(dict.fromkeys(stops), key=floor.serpentine_key)


def first_come_m(floor: Floor, totes: Sequence[Tote], limits: Limits) -> float:
    """Return the metres walked if carts are filled in order of arrival and routed serpentine."""
    totes = sorted(totes, key=lambda tote: tote.arrival)
    loads = [tote.load for tote in totes]
    carts = first_come(*loading_of(loads, [limits], lambda index, _: totes[index].own_totes))
    stops_by_cart = (frozenset().union(*(totes[index].stops for index in cart)) for cart in carts)
    return sum(_serpentine_m(floor, stops) for stops in stops_by_cart)


@functools.lru_cache(_CACHED_CARTS)
def _serpentine_m(floor: Floor, stops: frozenset[Stop]) -> float:
    return floor.length(serpentine(floor, sorted(stops)))

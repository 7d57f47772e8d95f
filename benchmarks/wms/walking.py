"""Compare the pickers' walk with that of the WMS's own batches."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from benchmarks.wms.truth import Visit
from pickwave.api.warehouse import RoutingWarehouse
from pickwave.connectors.wms.transport import in_chunks
from pickwave.domain.floor import AnyLayout, Bin


def first_come_tours(
    tours: Sequence[Sequence[Visit]], oldest_first: Sequence[str], cart_orders: int
) -> list[list[str]]:
    """Return the bins of full first-come carts of the same orders, in the order of their names.

    These carts never go out part-filled, come back for a line, or put anything back.
    """
    bins_of = defaultdict(set)
    for tour in tours:
        for visit in tour:
            bins_of[visit.order].add(visit.bin)
    orders = [name for name in oldest_first if name in bins_of]
    return [
        sorted({bin_ for name in cart for bin_ in bins_of[name]})
        for cart in in_chunks(orders, cart_orders)
    ]


def compare(
    tours: Sequence[Sequence[Visit]],
    oldest_first: Sequence[str],
    cart_orders: int,
    layout: AnyLayout,
    bins: Sequence[Bin],
) -> dict[str, Any]:
    """Return both walks and the saving. Everyone takes the shortest way to their next bin."""
    warehouse = RoutingWarehouse(layout, bins)

    def length_m(tour: Sequence[str]) -> float:
        distances = warehouse.distances(tour)
        start, end, *stops = range(len(distances))
        return float(sum(distances[leg] for leg in pairwise([start, *stops, end])))

    ours = [[visit.bin for visit in tour] for tour in tours if tour]
    theirs = first_come_tours(tours, oldest_first, cart_orders)
    ours_m, theirs_m = sum(map(length_m, ours)), sum(map(length_m, theirs))
    return {
        "saving_percent": round(100 * (1 - ours_m / theirs_m), 1) if theirs_m else None,
        "walking": {
            "pickwave_m": round(ours_m),
            "pickwave_tours": len(ours),
            "first_come_m": round(theirs_m),
            "first_come_tours": len(theirs),
            "floor": layout.model_dump(mode="json", exclude_defaults=True),
            "cart_orders": cart_orders,
        },
    }

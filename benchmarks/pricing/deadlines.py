"""Price `deadlines`: the time of all tours, none of which may end after one of its orders is due.

A stop is `aisle:y`, and the depot is `0:0`.
"""

import json
from pathlib import Path

from benchmarks.pricing.answers import Answer, Infeasible, Order, check_batches, path_length

_DEPOT = "0:0"


def price_deadlines(path: Path, answer: Answer) -> float:
    """Return the time that all the pickers work. Each starts at 0 and takes no break."""
    case = json.loads(path.read_text())
    orders = {
        name: Order(each["stops"], len(each["stops"])) for name, each in case["orders"].items()
    }
    check_batches(answer.tours, orders, case["cart_lines"])

    def distance(here: str, there: str) -> float:
        (aisle, y), (other_aisle, other_y) = (map(int, stop.split(":")) for stop in (here, there))
        if aisle == other_aisle:
            return abs(y - other_y)
        along = min(abs(y - cross) + abs(other_y - cross) for cross in case["cross_aisles_y"])
        return float(along + abs(aisle - other_aisle) * case["aisle_spacing"])

    clocks = [0.0] * case["pickers"]
    for number, tour in enumerate(answer.tours, 1):
        if tour.picker is None or not 0 <= tour.picker < len(clocks):
            raise Infeasible(f"tour {number} has none of the {len(clocks)} pickers")
        clocks[tour.picker] += (
            case["time_per_tour"]
            + case["time_per_line"] * sum(orders[name].load for name in tour.orders)
            + case["time_per_distance"] * path_length([_DEPOT, *tour.stops, _DEPOT], distance)
        )
        for name in tour.orders:
            if clocks[tour.picker] > case["orders"][name]["due"]:
                raise Infeasible(f"order {name} is late")
    return sum(clocks)

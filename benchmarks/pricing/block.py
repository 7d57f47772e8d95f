"""Price `henn`, `muter` and `scattered`: one block of aisles, in Heßler and Irnich's format.

A stop is `aisle:cell`. Cell 0 is next to the top cross aisle, and both sides of an aisle are one
place.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.pricing.answers import Answer, Infeasible, Order, check_batches, path_length

_DEPOT = "depot"
# Muter and Öncan's files say 1 at each end of an aisle, but the published values assume 1.5.
_MUTER_AISLE_END = 1.5


@dataclass
class _Instance:
    header: dict[str, str] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)
    stock: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """For each article, its units at each stop."""
    orders: list[Counter[str]] = field(default_factory=list)
    """For each order, its units of each article."""


class _Block:
    """The distances in a block. A place is its x, and its depth below the top cross aisle."""

    def __init__(self, header: dict[str, str], aisle_end: float | None = None) -> None:
        spacing = float(header["DISTANCE_AISLE_TO_AISLE"])
        cell_length = float(header["DISTANCE_CELL_TO_CELL"])
        top = aisle_end or float(header["DISTANCE_TOP_TO_CELL"])
        bottom = aisle_end or float(header["DISTANCE_BOTTOM_TO_CELL"])
        cells = int(header["NUM_CELLS"])
        self._aisle_length = top + (cells - 1) * cell_length + bottom
        self._depot_offset = float(header["DISTANCE_TOP_OR_BOTTOM_TO_DEPOT"])
        self._places = {
            f"{aisle}:{cell}": (aisle * spacing, top + cell * cell_length)
            for aisle in range(int(header["NUM_AISLES"]))
            for cell in range(cells)
        }
        depot_depth = 0.0 if header["DEPOT_LOCATION"] == "top" else self._aisle_length
        self._places[_DEPOT] = int(header["DEPOT_AISLE"]) * spacing, depot_depth

    def tour_length(self, stops: Sequence[str]) -> float:
        """Return the length of the walk from the depot through the stops and back."""
        for stop in stops:
            if stop not in self._places:
                raise Infeasible(f"there is no stop {stop}")
        return path_length([_DEPOT, *stops, _DEPOT], self._distance) + 2 * self._depot_offset

    def _distance(self, a: str, b: str) -> float:
        x_a, depth_a = self._places[a]
        x_b, depth_b = self._places[b]
        if x_a == x_b:
            return abs(depth_a - depth_b)
        by_the_top = depth_a + depth_b
        by_the_bottom = 2 * self._aisle_length - by_the_top
        return abs(x_a - x_b) + min(by_the_top, by_the_bottom)


def price_henn(path: Path, answer: Answer) -> float:
    """Return the length of a batching answer, whose carts are limited by weight."""
    instance = _read(path)
    return _price_batches(instance, _Block(instance.header), answer)


def price_muter(path: Path, answer: Answer) -> float:
    """Return the same as `price_henn`, with the aisle ends that the published values assume."""
    instance = _read(path)
    return _price_batches(instance, _Block(instance.header, _MUTER_AISLE_END), answer)


def price_scattered(path: Path, answer: Answer) -> float:
    """Return the length of one tour, whose stops must hold enough of every article."""
    instance = _read(path)
    if len(answer.tours) != 1:
        raise Infeasible(f"there are {len(answer.tours)} tours, not one")
    (tour,) = answer.tours
    (demand,) = instance.orders
    for article, wanted in demand.items():
        found = sum(instance.stock[article][stop] for stop in set(tour.stops))
        if found < wanted:
            raise Infeasible(f"the stops hold {found} of article {article}, not {wanted}")
    return _Block(instance.header).tour_length(tour.stops)


def _price_batches(instance: _Instance, block: _Block, answer: Answer) -> float:
    orders = {}
    for position, demand in enumerate(instance.orders):
        # In the batching sets each article has exactly one stop.
        stops = {stop for article in demand for stop in instance.stock[article]}
        weight = sum(instance.weights[article] * units for article, units in demand.items())
        orders[str(position)] = Order(stops, weight)
    check_batches(answer.tours, orders, float(instance.header["PICKER_CAPACITY"]))
    return sum(block.tour_length(tour.stops) for tour in answer.tours)


def _read(path: Path) -> _Instance:
    """Read a header of `KEY : value`, and then sections whose rows are `KEY value KEY value`."""
    instance = _Instance()
    section = ""
    for line in path.read_text("latin1").splitlines():
        key, colon, value = (part.strip() for part in line.partition(":"))
        if key.endswith("_SECTION"):
            section = key
        elif colon and not section:
            instance.header[key] = value
        elif section == "ORDER_SECTION" and key.startswith("NUM_ARTICLES"):
            instance.orders.append(Counter())
        elif key.startswith("ID "):
            words = line.split()
            row = dict(zip(words[::2], words[1::2], strict=True))
            article = row["ID"]
            if section == "ARTICLE_SECTION":
                instance.weights[article] = float(row.get("WEIGHT", 1))
            elif section == "SKU_SECTION":
                instance.stock[article][f"{row['AISLE']}:{row['CELL']}"] += int(row["QUANTITY"])
            else:
                instance.orders[-1][article] += int(row["QUANTITY"])
    return instance

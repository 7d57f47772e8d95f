"""Read the public batching and routing instances. The readers only translate into the API."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from benchmarks.public_data import layout_file
from pickwave import api
from pickwave.domain.floor import AnyLayout

# Muter and Öncan's files say 1 m at each end of an aisle, but the published values assume 1.5.
_MUTER_AISLE_END_M = 1.5
# In Oxenstierna's layouts, points 0 and 1 are the depots and the pick locations come next.
_FIRST_PICK_LOCATION = 2
# The units of the set `deadlines`. Any unit of time would give the same plans.
_DEADLINES_UNIT_M = 0.05
_DEADLINES_UNIT_S = 0.1

# The time at which the pickers of a case start.
START_AT = datetime(2026, 3, 2, 6, tzinfo=UTC)


class Floor:
    """A case's layout and bins, and the warehouse that is built from them."""

    def __init__(self, layout: AnyLayout, bins: list[api.Bin]) -> None:
        self.layout = layout
        self.bins = bins
        self.warehouse = api.Warehouse(layout, bins)

    def as_matrix(self) -> "Floor":
        """Return a floor with the same distances, from which a solver cannot learn the layout."""
        names = [place.bin for place in self.bins]
        layout = api.MatrixLayout(
            places=["start", "end", *names],
            distances_m=self.warehouse.distances(names).tolist(),
            start="start",
            end="end",
        )
        return Floor(layout, [api.Bin(bin=name, node=name) for name in names])


@dataclass
class Case:
    """One instance, as the arguments of a solver."""

    floor: Floor
    orders: list[api.Order]
    cart: api.Cart | None
    """None if the case is one tour."""
    stock: list[api.Stock] = field(default_factory=list)
    pickers: int | None = None
    pace: api.Pace | None = None
    """None if only the distance counts."""

    @property
    def warehouse(self) -> api.Warehouse:
        return self.floor.warehouse


@dataclass
class _BlockFile:
    """The contents of a file in Heßler and Irnich's format."""

    header: dict[str, str] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)
    stock: list[api.Stock] = field(default_factory=list)
    orders: list[list[tuple[str, int]]] = field(default_factory=list)
    """Each order's SKUs and quantities."""


def read_block(path: Path, matrix_only: bool, aisle_end_m: float | None = None) -> Case:
    """Read Heßler and Irnich's format: one block of aisles, whose cell 0 is at the top.

    A file without a picker's capacity is a single tour. `aisle_end_m` overrides the file's
    distance from an aisle's end cells to the cross aisles.
    """
    file = _parse_block(path)
    layout, bins = _block_floor(file, aisle_end_m)
    floor = Floor(layout, bins)
    if matrix_only:
        floor = floor.as_matrix()
    if "PICKER_CAPACITY" not in file.header:
        lines = [api.Line(sku=sku, quantity=quantity) for sku, quantity in file.orders[0]]
        return Case(floor, [api.Order(order_id="0", lines=lines)], None, file.stock)
    bin_of = {level.sku: level.bin for level in file.stock}
    orders = [
        api.Order(
            order_id=str(number),
            lines=[api.Line(bin=bin_of[sku], quantity=quantity) for sku, quantity in demand],
            weight_kg=sum(file.weights[sku] * quantity for sku, quantity in demand),
        )
        for number, demand in enumerate(file.orders)
    ]
    return Case(floor, orders, api.Cart(max_weight_kg=file.header["PICKER_CAPACITY"]))


def read_muter(path: Path, matrix_only: bool) -> Case:
    """Read the same format, with the aisle ends that the published values assume."""
    return read_block(path, matrix_only, _MUTER_AISLE_END_M)


def read_foodmart(path: Path, matrix_only: bool) -> Case:
    """Read Foodmart's format: tables under `//` titles, one of which holds the distances.

    A trolley's boxes are given to the solver as litres.
    """
    tables = {}
    for table in path.read_text().split("//"):
        title, *rows = table.split("\n")
        tables[title.strip()] = [row.split() for row in rows if row.strip()]
    lengths = {}
    for a, b, length in tables["LocStart LocEnd ShortestPath"]:
        lengths[a, b] = lengths[b, a] = float(length)
    places = list(dict.fromkeys(a for a, _ in lengths))
    for place in places:
        lengths.setdefault((place, place), 0.0)
    points = None
    if not matrix_only:
        vertices = tables["Vertices coordinates LocationName"]
        point_of = {place: (float(x), float(y)) for place, x, y, *_ in vertices}
        points = [point_of[place] for place in places]
    layout = api.MatrixLayout(
        places=places,
        distances_m=[[lengths[a, b] for b in places] for a in places],
        points=points,
        start=tables["DepartingDepot"][0][0],
        end=tables["ArrivalDepot"][0][0],
    )
    bin_of = {product: place for product, place, *_ in tables["Idx Location Volume"]}
    order_rows = next(rows for title, rows in tables.items() if title.startswith("Idx M"))
    orders = []
    for number, (_, boxes, _, *products_and_quantities) in enumerate(order_rows):
        lines = [api.Line(bin=bin_of[product]) for product in products_and_quantities[::2]]
        orders.append(api.Order(order_id=str(number), lines=lines, volume_l=boxes))
    cart = api.Cart(max_volume_l=tables["K: NbBoxesTrolley"][0][0])
    bins = [api.Bin(bin=place, node=place) for place in places]
    return Case(Floor(layout, bins), orders, cart)


def read_deadlines(path: Path, matrix_only: bool) -> Case:
    """Read van Gils et al.'s cases: equal blocks, with the depot in front of the first aisle."""
    case = json.loads(path.read_text())
    front, second, *_ = crossings = case["cross_aisles_y"]
    layout = api.AisleLayout(
        aisles=case["aisles"],
        aisle_spacing_m=case["aisle_spacing"] * _DEADLINES_UNIT_M,
        blocks=len(crossings) - 1,
        block_length_m=(second - front) * _DEADLINES_UNIT_M,
        start=(0.0, -front * _DEADLINES_UNIT_M),
    )
    names = list(
        dict.fromkeys(stop for order in case["orders"].values() for stop in order["stops"])
    )
    bins = []
    for name in names:
        aisle, y = map(int, name.split(":"))
        bins.append(api.Bin(bin=name, aisle=aisle + 1, y_m=(y - front) * _DEADLINES_UNIT_M))
    floor = Floor(layout, bins)
    orders = [
        api.Order(
            order_id=name,
            lines=[api.Line(bin=stop) for stop in order["stops"]],
            due_at=START_AT + timedelta(seconds=order["due"] * _DEADLINES_UNIT_S),
        )
        for name, order in case["orders"].items()
    ]
    pace = api.Pace(
        walking_speed_m_s=_DEADLINES_UNIT_M / (case["time_per_distance"] * _DEADLINES_UNIT_S),
        seconds_per_tour=case["time_per_tour"] * _DEADLINES_UNIT_S,
        seconds_per_stop=0,
        seconds_per_line=case["time_per_line"] * _DEADLINES_UNIT_S,
    )
    if matrix_only:
        floor = floor.as_matrix()
    cart = api.Cart(max_units=case["cart_lines"])
    return Case(floor, orders, cart, pickers=case["pickers"], pace=pace)


def read_obstacles(
    path: Path, matrix_only: bool, with_empty_bins: bool = False
) -> tuple[Floor, dict[str, Any]]:
    """Read Oxenstierna's format: points among obstacles, walked from point 0 to point 1.

    Returns the floor, and the instance as it is in the file.
    """
    parent = json.loads(layout_file(path).read_text())
    instance = json.loads(path.read_text())
    point_of = parent["LOCATION_COORD_SECTION"]
    features = []
    for name, corners in (parent.get("OBSTACLES") or {}).items():
        outline = [point_of[str(corner)] for corner in corners]
        features.append({"id": name, "geometry": {"type": "Polygon", "coordinates": [outline]}})
    layout = api.PolygonLayout(
        obstacles={"features": features}, start=point_of["0"], end=point_of["1"]
    )
    places = instance["VISIT_LOCATION_SECTION"].values()
    if with_empty_bins:
        count = parent["num_pick_locs_warehouse"]
        places = range(_FIRST_PICK_LOCATION, _FIRST_PICK_LOCATION + count)
    names = list(dict.fromkeys(map(str, places)))
    bins = [api.Bin(bin=name, x_m=point_of[name][0], y_m=point_of[name][1]) for name in names]
    floor = Floor(layout, bins)
    if matrix_only:
        floor = floor.as_matrix()
    return floor, instance


def read_free(path: Path, matrix_only: bool) -> Case:
    """Read one of Oxenstierna's batching instances."""
    floor, instance = read_obstacles(path, matrix_only)
    bin_of = {sku: str(place) for sku, place in instance["VISIT_LOCATION_SECTION"].items()}
    orders = [
        api.Order(order_id=name, lines=[api.Line(bin=bin_of[str(sku)]) for sku in skus])
        for name, skus in instance["ORDERS"].items()
    ]
    return Case(floor, orders, api.Cart(max_orders=instance["CAPACITIES"]))


def _parse_block(path: Path) -> _BlockFile:
    file = _BlockFile()
    section = ""
    for line in path.read_text("latin1").splitlines():
        match line.split():
            case [title, *_] if title.endswith("_SECTION"):
                section = title
            case [key, *_] if section == "ORDER_SECTION" and key.startswith("NUM_ARTICLES"):
                file.orders.append([])
            case [key, ":", value, *_]:
                file.header[key] = value
            case ["ID", sku, "WEIGHT", weight, *_]:
                file.weights[sku] = float(weight)
            case ["ID", sku] if section == "ARTICLE_SECTION":
                file.weights[sku] = 1
            case ["ID", sku, "AISLE", aisle, "CELL", cell, "QUANTITY", quantity, *_]:
                file.stock.append(api.Stock(sku=sku, bin=f"{aisle}:{cell}", quantity=quantity))
            case ["ID", sku, "QUANTITY", quantity, *_]:
                file.orders[-1].append((sku, int(quantity)))
    return file


def _block_floor(
    file: _BlockFile, aisle_end_m: float | None
) -> tuple[api.AisleLayout, list[api.Bin]]:
    """Return the layout, with y = 0 at the bottom cross aisle, and the bins that hold stock."""
    header = file.header
    spacing_m = float(header["DISTANCE_AISLE_TO_AISLE"])
    cell_m = float(header["DISTANCE_CELL_TO_CELL"])
    top_m = aisle_end_m or float(header["DISTANCE_TOP_TO_CELL"])
    bottom_m = aisle_end_m or float(header["DISTANCE_BOTTOM_TO_CELL"])
    length_m = bottom_m + cell_m * (int(header["NUM_CELLS"]) - 1) + top_m
    to_depot_m = float(header["DISTANCE_TOP_OR_BOTTOM_TO_DEPOT"])
    depot_y = length_m + to_depot_m if header["DEPOT_LOCATION"] == "top" else -to_depot_m
    layout = api.AisleLayout(
        aisles=int(header["NUM_AISLES"]),
        aisle_spacing_m=spacing_m,
        block_length_m=length_m,
        start=(int(header["DEPOT_AISLE"]) * spacing_m, depot_y),
    )
    bins = []
    for name in dict.fromkeys(level.bin for level in file.stock):
        aisle, cell = map(int, name.split(":"))
        bins.append(api.Bin(bin=name, aisle=aisle + 1, y_m=length_m - top_m - cell * cell_m))
    return layout, bins


# Each takes a file, and whether to give the solver only a matrix of distances.
READERS: dict[str, Callable[[Path, bool], Case]] = {
    "henn": read_block,
    "muter": read_muter,
    "foodmart": read_foodmart,
    "deadlines": read_deadlines,
    "free": read_free,
    "scattered": read_block,
}

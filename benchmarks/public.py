"""Readers of the public instances. They only translate into the public API."""

import csv
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pickwave import api


@dataclass
class Case:
    warehouse: api.Warehouse
    orders: list[api.Order]
    cart: api.Cart | None
    """None if the case is one tour."""
    stock: list[api.Stock] = field(default_factory=list)


def references(folder: Path) -> dict[Path, float]:
    """A set's files, and the best known length of each."""
    if not (folder / "reference.csv").exists():
        raise api.PickwaveError(f"{folder} has no reference.csv; see docs/benchmarks.md for --data")
    with (folder / "reference.csv").open() as table:
        return {folder / row["file"]: float(row["reference"]) for row in csv.DictReader(table)}


def read_block(path: Path, matrix_only: bool, end_m: float | None = None) -> Case:
    """The format of Hessler and Irnich: one block of aisles, whose cell 0 is at the top."""
    header: dict[str, str] = {}
    weights: dict[str, float] = {}
    stock: list[api.Stock] = []
    demands: list[list[tuple[str, int]]] = []
    section = ""
    for words in map(str.split, path.read_text("latin1").splitlines()):
        if words and words[0].endswith("_SECTION"):
            section = words[0]
        elif section == "ORDER_SECTION" and words and words[0].startswith("NUM_ARTICLES"):
            demands.append([])
        elif ":" in words:
            header[words[0]] = words[2]
        elif words and section == "ARTICLE_SECTION":
            weights[words[1]] = float(words[3]) if len(words) > 3 else 1
        elif words and section == "SKU_SECTION":
            stock.append(api.Stock(sku=words[1], bin=f"{words[3]}:{words[5]}", quantity=words[7]))
        elif words[:1] == ["ID"]:
            demands[-1].append((words[1], int(words[3])))

    metres = {k.removeprefix("DISTANCE_"): float(v) for k, v in header.items() if "DISTANCE" in k}
    top, bottom = end_m or metres["TOP_TO_CELL"], end_m or metres["BOTTOM_TO_CELL"]
    length = bottom + metres["CELL_TO_CELL"] * (int(header["NUM_CELLS"]) - 1) + top
    away = metres["TOP_OR_BOTTOM_TO_DEPOT"]
    depot_y = length + away if header["DEPOT_LOCATION"] == "top" else -away
    layout = api.AisleLayout(
        aisles=int(header["NUM_AISLES"]),
        aisle_spacing_m=metres["AISLE_TO_AISLE"],
        block_length_m=length,
        start=(int(header["DEPOT_AISLE"]) * metres["AISLE_TO_AISLE"], depot_y),
    )
    bins = [
        api.Bin(
            bin=f"{a}:{c}", aisle=int(a) + 1, y_m=length - top - int(c) * metres["CELL_TO_CELL"]
        )
        for a, c in dict.fromkeys(tuple(level.bin.split(":")) for level in stock)
    ]
    warehouse = api.Warehouse(layout, bins)
    if matrix_only:
        warehouse = _as_matrix(warehouse, [place.bin for place in bins])
    if "PICKER_CAPACITY" not in header:
        lines = [api.Line(sku=sku, quantity=n) for sku, n in demands[0]]
        return Case(warehouse, [api.Order(order_id="0", lines=lines)], None, stock)
    bin_of = {level.sku: level.bin for level in stock}
    orders = [
        api.Order(
            order_id=str(number),
            lines=[api.Line(bin=bin_of[sku], quantity=n) for sku, n in demand],
            weight_kg=sum(weights[sku] * n for sku, n in demand),
        )
        for number, demand in enumerate(demands)
    ]
    return Case(warehouse, orders, api.Cart(max_weight_kg=header["PICKER_CAPACITY"]))


def read_foodmart(path: Path, matrix_only: bool) -> Case:
    blocks = {}
    for block in path.read_text().split("//"):
        title, *rows = block.split("\n")
        blocks[title.strip()] = [row.split() for row in rows if row.strip()]
    legs = {}
    for a, b, length in blocks["LocStart LocEnd ShortestPath"]:
        legs[a, b] = legs[b, a] = float(length)
    places = list(dict.fromkeys(a for a, _ in legs))
    drawn = {row[0]: row[1:3] for row in blocks["Vertices coordinates LocationName"]}
    layout = api.MatrixLayout(
        places=places,
        distances_m=[
            [legs.get((a, b), 0.0) if a == b else legs[a, b] for b in places] for a in places
        ],
        points=None if matrix_only else [(float(drawn[p][0]), float(drawn[p][1])) for p in places],
        start=blocks["DepartingDepot"][0][0],
        end=blocks["ArrivalDepot"][0][0],
    )
    bin_of = {row[0]: row[1] for row in blocks["Idx Location Volume"]}
    rows_of_orders = next(rows for title, rows in blocks.items() if title.startswith("Idx M"))
    orders = [
        api.Order(
            order_id=str(n), lines=[api.Line(bin=bin_of[p]) for p in row[3::2]], volume_l=row[1]
        )
        for n, row in enumerate(rows_of_orders)
    ]
    cart = api.Cart(max_volume_l=blocks["K: NbBoxesTrolley"][0][0])
    return Case(api.Warehouse(layout, [api.Bin(bin=p, node=p) for p in places]), orders, cart)


def read_obstacles(
    path: Path, matrix_only: bool, all_places: bool = False
) -> tuple[api.Warehouse, dict[str, Any]]:
    """Oxenstierna's format: points among obstacles, walked from point 0 to point 1."""
    parent = json.loads((path.parents[2] / "tsplib_parent.json").read_text())
    instance, at = json.loads(path.read_text()), parent["LOCATION_COORD_SECTION"]
    features = [
        {
            "id": name,
            "geometry": {"type": "Polygon", "coordinates": [[at[str(c)] for c in corners]]},
        }
        for name, corners in (parent.get("OBSTACLES") or {}).items()
    ]
    layout = api.PolygonLayout(obstacles={"features": features}, start=at["0"], end=at["1"])
    places = instance["VISIT_LOCATION_SECTION"].values()
    if all_places:
        places = range(2, 2 + parent["num_pick_locs_warehouse"])
    names = list(dict.fromkeys(map(str, places)))
    warehouse = api.Warehouse(layout, [api.Bin(bin=n, x_m=at[n][0], y_m=at[n][1]) for n in names])
    return _as_matrix(warehouse, names) if matrix_only else warehouse, instance


def read_free(path: Path, matrix_only: bool) -> Case:
    warehouse, instance = read_obstacles(path, matrix_only)
    bin_of = {sku: str(place) for sku, place in instance["VISIT_LOCATION_SECTION"].items()}
    orders = [
        api.Order(order_id=name, lines=[api.Line(bin=bin_of[str(sku)]) for sku in skus])
        for name, skus in instance["ORDERS"].items()
    ]
    cart = api.Cart(max_orders=instance["CAPACITIES"])
    return Case(warehouse, orders, cart)


def _as_matrix(warehouse: api.Warehouse, bins: list[str]) -> api.Warehouse:
    layout = api.MatrixLayout(
        places=["start", "end", *bins],
        distances_m=warehouse.distances(bins).tolist(),
        start="start",
        end="end",
    )
    return api.Warehouse(layout, [api.Bin(bin=name, node=name) for name in bins])


READERS: dict[str, Callable[[Path, bool], Case]] = {
    "henn": read_block,
    # The files say 1 m at each end of an aisle, and the published values assume 1.5.
    "muter": lambda path, matrix_only: read_block(path, matrix_only, end_m=1.5),
    "foodmart": read_foodmart,
    "free": read_free,
    "scattered": read_block,
}

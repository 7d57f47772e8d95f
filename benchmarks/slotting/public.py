"""Solve Oxenstierna's slotting instances, and give the answers in the form that `price` reads."""

import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.public import read_obstacles
from benchmarks.public_data import Instance, every_nth
from pickwave import api
from pickwave.solvers import warm_up
from pickwave.solvers.slotting.model.records import Walk

# The published cost of moving is the mover's path alone.
_PATH_ONLY = api.SlottingOptions(seconds_per_move=0, seconds_per_unit=0)
# For each set, the seconds for one case and the methods that are compared.
_COMPARISONS = {
    "reslot": (3.0, ["default", "nested-annealing", "gvns", "frequency"]),
    "putaway": (5.0, ["default", "qap-obp"]),
}


def reslot(path: Path, matrix_only: bool, seconds: float, method: Any) -> dict[str, Any]:
    """Let the SKUs trade places, so that the logged tours and the mover's path are shortest."""
    floor, instance = read_obstacles(path, matrix_only)
    warehouse = floor.warehouse
    stock = _stock(instance)
    tours = [_order(name, entry["SKUS"]) for name, entry in instance["PICKING_LOG"].items()]
    warm_up.slotting(method).load()
    began = time.perf_counter()
    found = api.reslot(warehouse, stock, tours, options=_PATH_ONLY, method=method, seconds=seconds)
    took_s = time.perf_counter() - began
    move_path = []
    for move in found.moves:
        move_path.append(move.from_bin)
        # A move that displaces another SKU ends where the next begins. Any other closes its cycle.
        if not move.displaces:
            move_path.append(move.to_bin)
    slots = {move.sku: move.to_bin for move in found.moves}
    return _answer(took_s, found.walks, found.path_m) | {"slots": slots, "move_path": move_path}


def put_away(path: Path, matrix_only: bool, seconds: float, method: Any) -> dict[str, Any]:
    """Choose bins for the new SKUs, and batch the orders that want them."""
    floor, instance = read_obstacles(path, matrix_only, with_empty_bins=True)
    warehouse = floor.warehouse
    stock = _stock(instance)
    arrivals = dict.fromkeys(instance["SKUS_TO_SLOT"], 1)
    orders = [_order(name, skus) for name, skus in instance["ORDERS"].items()]
    cart = api.Cart(max_orders=instance["CAPACITIES"])
    warm_up.slotting(method).load()
    began = time.perf_counter()
    found = api.put_away(
        warehouse,
        stock,
        arrivals,
        orders,
        cart,
        waiting=len(orders),
        method=method,
        seconds=seconds,
    )
    return _answer(time.perf_counter() - began, found.walks, 0) | {"slots": found.bins}


def _stock(instance: dict[str, Any]) -> list[api.Stock]:
    places = instance["VISIT_LOCATION_SECTION"].items()
    return [api.Stock(sku=sku, bin=at, quantity=1) for sku, at in places if at is not None]


def _order(name: str, skus: Iterable[str]) -> api.Order:
    return api.Order(order_id=name, lines=[api.Line(sku=sku) for sku in skus])


def _answer(seconds: float, walks: list[Walk], path_m: float) -> dict[str, Any]:
    tours = [{"orders": walk.order_ids, "stops": walk.bins} for walk in walks]
    metres = path_m + sum(walk.distance_m for walk in walks)
    return {"seconds": round(seconds, 4), "distance_m": round(metres, 2), "tours": tours}


# Each takes a file, whether to give the solver only distances, the seconds and the method.
SLOTTING_SOLVERS: dict[str, Callable[[Path, bool, float, Any], dict[str, Any]]] = {
    "reslot": reslot,
    "putaway": put_away,
}


def compare_methods(sets: Mapping[str, list[Instance]], every: int) -> dict[str, dict[str, float]]:
    """Return the mean gap to the references in percent, for each set and method."""
    gaps: dict[str, dict[str, float]] = {name: {} for name in _COMPARISONS}
    for name, (seconds, methods) in _COMPARISONS.items():
        solver = SLOTTING_SOLVERS[name]
        for method in methods:
            ratios = (
                solver(instance.path, False, seconds, method)["distance_m"] / instance.reference
                for instance in every_nth(sets[name], every)
            )
            gaps[name][method] = round(100 * (mean(ratios) - 1), 2)
    return gaps

"""Oxenstierna's slotting instances, translated into the public API and back for the judge."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.public import read_obstacles, references
from pickwave import api
from pickwave.solvers.slotting.model.records import Walk
from pickwave.solvers.warm_up import warm_up_slotting

# The published cost of moving is the mover's path alone.
PATH_ONLY = api.SlottingOptions(seconds_per_move=0, seconds_per_unit=0)


def reslot(path: Path, matrix_only: bool, seconds: float, method: Any) -> dict[str, Any]:
    warehouse, instance = read_obstacles(path, matrix_only)
    stock = _stock(instance)
    rounds = [_order(name, entry["SKUS"]) for name, entry in instance["PICKING_LOG"].items()]
    warm_up_slotting(method)
    began = time.perf_counter()
    found = api.reslot(warehouse, stock, rounds, options=PATH_ONLY, method=method, seconds=seconds)
    took, move_path = time.perf_counter() - began, []
    for move in found.moves:
        move_path += [move.from_bin] if move.displaces else [move.from_bin, move.to_bin]
    slots = {move.sku: move.to_bin for move in found.moves}
    return _answer(took, found.walks, found.path_m) | {"slots": slots, "move_path": move_path}


def put_away(path: Path, matrix_only: bool, seconds: float, method: Any) -> dict[str, Any]:
    warehouse, instance = read_obstacles(path, matrix_only, all_places=True)
    stock, arrivals = _stock(instance), dict.fromkeys(instance["SKUS_TO_SLOT"], 1)
    orders = [_order(name, skus) for name, skus in instance["ORDERS"].items()]
    cart = api.Cart(max_orders=instance["CAPACITIES"])
    warm_up_slotting(method)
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


ANSWERS: dict[str, Callable[[Path, bool, float, Any], dict[str, Any]]] = {
    "reslot": reslot,
    "putaway": put_away,
}
_RIVALS = {
    "reslot": (3.0, ["default", "nested-annealing", "gvns", "frequency"]),
    "putaway": (5.0, ["default", "qap-obp"]),
}


def compare_methods(data: Path, every: int) -> dict[str, dict[str, float]]:
    """The mean gap in percent, for each set and method."""
    gaps: dict[str, dict[str, float]] = {name: {} for name in _RIVALS}
    for name, (seconds, methods) in _RIVALS.items():
        cases = list(references(data / name).items())[every - 1 :: every]
        for method in methods:
            ratios = (
                ANSWERS[name](path, False, seconds, method)["distance_m"] / reference
                for path, reference in cases
            )
            gaps[name][method] = round(100 * (mean(ratios) - 1), 2)
    return gaps

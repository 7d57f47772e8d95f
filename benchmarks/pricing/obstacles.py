"""Price `free`, `putaway` and `reslot`: Oxenstierna's instances on floors with obstacles."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.pricing.answers import Answer, Infeasible, Order, check_batches
from benchmarks.pricing.obstacle_floor import ObstacleFloor
from benchmarks.public_data import layout_file


def price_free(path: Path, answer: Answer) -> float:
    """Return the length of a batching answer, whose carts take a number of orders."""
    floor, instance, locations = _read(path)
    return _price_tours(floor, answer, instance["ORDERS"], locations, instance["CAPACITIES"])


def price_putaway(path: Path, answer: Answer) -> float:
    """Return the length of the tours, once each new SKU has a free pick location of its own."""
    floor, instance, locations = _read(path)
    new_skus = {str(sku) for sku in instance["SKUS_TO_SLOT"]}
    if unslotted := new_skus - answer.slots.keys():
        raise Infeasible(f"SKU {min(unslotted)} has no slot")
    if others := answer.slots.keys() - new_skus:
        raise Infeasible(f"SKU {min(others)} is not one of those to slot")
    taken = {location for sku, location in locations.items() if sku not in new_skus}
    for sku, location in answer.slots.items():
        if location not in floor.pick_locations:
            raise Infeasible(f"SKU {sku} is put at {location}, which is not a pick location")
        if location in taken:
            raise Infeasible(f"SKU {sku} is put at {location}, which another SKU holds")
        taken.add(location)
    slotted = locations | answer.slots
    return _price_tours(floor, answer, instance["ORDERS"], slotted, instance["CAPACITIES"])


def price_reslot(path: Path, answer: Answer) -> float:
    """Return the length of the log's tours after the moves, plus that of the mover's path."""
    floor, instance, before = _read(path)
    if unknown := answer.slots.keys() - before.keys():
        raise Infeasible(f"there is no SKU {min(unknown)}")
    after = before | answer.slots
    if overfilled := Counter(after.values()) - Counter(before.values()):
        raise Infeasible(
            f"the SKUs do not trade places: location {min(overfilled)} was empty or is used twice"
        )
    destination_of = {before[sku]: after[sku] for sku in before if before[sku] != after[sku]}
    _check_move_path(answer.move_path, destination_of)
    moving = floor.walk_length(answer.move_path) if answer.move_path else 0.0
    logged_tours = {key: entry["SKUS"] for key, entry in instance["PICKING_LOG"].items()}
    return _price_tours(floor, answer, logged_tours, after, orders_per_cart=1) + moving


def _read(path: Path) -> tuple[ObstacleFloor, dict[str, Any], dict[str, str]]:
    """Return an instance's floor, its contents, and the location of each SKU that has one."""
    instance = json.loads(path.read_text())
    locations = {
        sku: str(location)
        for sku, location in instance["VISIT_LOCATION_SECTION"].items()
        if location is not None
    }
    return ObstacleFloor(layout_file(path)), instance, locations


def _price_tours(
    floor: ObstacleFloor,
    answer: Answer,
    skus_by_order: Mapping[str, Iterable[object]],
    locations: Mapping[str, str],
    orders_per_cart: int,
) -> float:
    orders = {
        order_id: Order({locations[str(sku)] for sku in skus}, load=1)
        for order_id, skus in skus_by_order.items()
    }
    check_batches(answer.tours, orders, orders_per_cart)
    return sum(floor.walk_length(tour.stops) for tour in answer.tours)


def _check_move_path(move_path: Sequence[str], destination_of: Mapping[str, str]) -> None:
    """Raise Infeasible unless a mover who carries one SKU at a time makes every move on this path.

    The path takes one cycle of moves after another, and ends each where that cycle began.
    """
    unmade = dict(destination_of)
    carrying_to: str | None = None
    for location in move_path:
        if carrying_to is None and location not in unmade:
            raise Infeasible(f"the move path goes to {location}, where no SKU waits to be moved")
        if carrying_to is not None and location != carrying_to:
            raise Infeasible(f"the move path takes to {location} the SKU that is for {carrying_to}")
        carrying_to = unmade.pop(location, None)
    if carrying_to is not None:
        raise Infeasible(f"the move path ends before it reaches {carrying_to}")
    if unmade:
        raise Infeasible(f"the move path never moves the SKU at {min(unmade)}")

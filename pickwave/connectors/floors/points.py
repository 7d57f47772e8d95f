"""Complete what a table says of its bins' coordinates, from the bins' codes."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import pairwise
from statistics import median

import numpy as np

from pickwave.connectors.floors.aisles import BinPosition
from pickwave.connectors.floors.bin_codes import AisleAndBay

# The bins of an aisle lie in a strip, which is at most this wide for its length.
_WIDEST_STRIP = 0.4
# Bays lie closer together than aisles, by at least this ratio. Facing racks alone do not reach it.
_BAY_TO_AISLE_GAP = 0.6
_ORIGIN = 0.0, 0.0


def without_placeholders(spots: Mapping[str, BinPosition]) -> dict[str, BinPosition]:
    """Drop the point (0, 0) if it is the commonest, since systems write it for "not known"."""
    counts: dict[object, int] = defaultdict(int)
    for spot in spots.values():
        counts[spot.point] += 1
    at_origin = counts.pop(_ORIGIN, 0)
    counts.pop(None, None)
    if at_origin <= max(counts.values(), default=1):
        return dict(spots)
    return {
        code: spot._replace(point=None) if spot.point == _ORIGIN else spot
        for code, spot in spots.items()
    }


def with_aisles(
    spots: Mapping[str, BinPosition], places: Mapping[str, AisleAndBay]
) -> dict[str, BinPosition]:
    """Give the bins the aisles in their codes, if the table names none and those lie in strips."""
    if any(spot.aisle for spot in spots.values()):
        return dict(spots)
    points = defaultdict(list)
    for code, place in places.items():
        if place.aisle and (point := spots[code].point):
            points[place.aisle].append(point)
    spreads = sum((np.ptp(aisle, axis=0) for aisle in points.values()), np.zeros(2))
    if spreads.min() >= _WIDEST_STRIP * spreads.max():
        return dict(spots)
    return {code: spot._replace(aisle=places[code].aisle or None) for code, spot in spots.items()}


def with_neighbours_points(
    spots: Mapping[str, BinPosition], places: Mapping[str, AisleAndBay]
) -> dict[str, BinPosition]:
    """Place each bin without coordinates between the bays on either side of it, if it has such."""
    known: dict[str, dict[int, tuple[float, float]]] = defaultdict(dict)
    for code, (aisle, bay) in places.items():
        if bay.isdecimal() and (point := spots[code].point):
            known[aisle][int(bay)] = point
    completed = dict(spots)
    for code, (aisle, bay) in places.items():
        if spots[code].point or not bay.isdecimal():
            continue
        bays = sorted(known[aisle])
        if bays and bays[0] <= int(bay) <= bays[-1]:
            xs, ys = zip(*(known[aisle][number] for number in bays), strict=True)
            x, y = (round(float(np.interp(int(bay), bays, axis)), 3) for axis in (xs, ys))
            completed[code] = spots[code]._replace(point=(x, y))
    return completed


def are_closer_along_x(points: Collection[tuple[float, float]]) -> bool:
    """Return whether neighbouring bins lie much closer along x than along y, as bays would."""
    gaps = [
        [right - left for left, right in pairwise(sorted({point[axis] for point in points}))]
        for axis in (0, 1)
    ]
    along_x, along_y = gaps
    if not along_x or not along_y:
        return bool(along_x)
    is_finer = median(along_x) < _BAY_TO_AISLE_GAP * median(along_y)
    return is_finer and len(along_x) > len(along_y)

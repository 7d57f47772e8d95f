"""Check a floor with its bins: find where to draw each bin, and which cannot be reached."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

from pickwave.domain.floor import AisleLayout, AnyLayout, Bin
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import Point, Unreachable
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.floor.locate import locate_bins
from pickwave.web.drawing import DrawnPoint, FloorDrawing, draw_floor


class Checked(NamedTuple):
    """A drawing of a floor, with the places of its bins on it."""

    plan: FloorDrawing
    at: dict[str, DrawnPoint]
    """Where each bin is drawn: at its stop, or at its given position if it cannot be reached."""
    faults: dict[str, str]
    """For each bin that cannot be reached, the reason."""


def check(layout: AnyLayout, bins: Iterable[Bin]) -> Checked:
    """Build the floor and locate the bins on it. Raise BrokenFloor if it cannot be built."""
    floor = build_floor(layout)
    position_of = functools.cache(floor.position)  # many bins share a stop
    aisles_x = AisleFloor(layout).aisles_x if isinstance(layout, AisleLayout) else []
    points: dict[str, Point] = {}
    faults: dict[str, str] = {}
    for bin_, stop in locate_bins(floor, bins):
        if isinstance(stop, Unreachable):
            faults[bin_.bin] = str(stop)
            point = _given_position(bin_, aisles_x)
        else:
            point = position_of(stop)
        if point:
            points[bin_.bin] = point
    plan = draw_floor(layout, list(set(points.values())))
    return Checked(plan, {name: plan.project(point) for name, point in points.items()}, faults)


def _given_position(bin_: Bin, aisles_x: list[float]) -> Point | None:
    """Return where the bin's definition says that it is, or None if that cannot be drawn."""
    x_m = bin_.x_m
    if bin_.aisle and bin_.aisle <= len(aisles_x):
        x_m = aisles_x[bin_.aisle - 1]
    if x_m is None or bin_.y_m is None:
        return None
    return x_m, bin_.y_m, bin_.level

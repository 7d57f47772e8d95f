"""Build the floor that a layout describes."""

import functools

from pydantic import TypeAdapter

from pickwave.domain.floor import AisleLayout, AnyLayout, Layout, MatrixLayout, NetworkLayout
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import Floor
from pickwave.solvers.floor.matrix import MatrixFloor
from pickwave.solvers.floor.network import NetworkFloor
from pickwave.solvers.floor.one_way_aisles import OneWayAisleFloor, Stretch
from pickwave.solvers.floor.polygons import PolygonFloor

LAYOUTS: TypeAdapter[AnyLayout] = TypeAdapter(Layout)

# A floor is slow to build and can be large, so only the most recently used are kept.
_CACHED_FLOORS = 8


def build_floor(layout: AnyLayout, closed: frozenset[Stretch] = frozenset()) -> Floor:
    """Return the layout's floor, or raise BrokenFloor naming what is broken.

    Equal layouts share one floor. `closed` applies only to a floor of aisles.
    """
    if layout.kind != "aisles":
        closed = frozenset()
    return _build(layout.model_dump_json(), closed)


@functools.lru_cache(_CACHED_FLOORS)
def _build(layout_json: str, closed: frozenset[Stretch]) -> Floor:
    match layout := LAYOUTS.validate_json(layout_json):
        case AisleLayout() if layout.one_way or closed:
            return OneWayAisleFloor(layout, closed)
        case AisleLayout():
            return AisleFloor(layout)
        case NetworkLayout():
            return NetworkFloor(layout)
        case MatrixLayout():
            return MatrixFloor(layout)
        case _:
            return PolygonFloor(layout)

"""From a layout to its floor, built once for each content."""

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


def build_floor(layout: AnyLayout, closed: frozenset[Stretch] = frozenset()) -> Floor:
    """Raises BrokenFloor, naming what is broken. Only a floor of aisles has any to close."""
    return _build(layout.model_dump_json(), closed if layout.kind == "aisles" else frozenset())


@functools.lru_cache(8)
def _build(content: str, closed: frozenset[Stretch]) -> Floor:
    match layout := LAYOUTS.validate_json(content):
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

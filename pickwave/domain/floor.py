"""How a floor and its bins are described."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pickwave.domain.values import Count, Id, Metres, Model, Point

# These limits bound the time and memory that it takes to build a floor.
MAX_VERTICES = 5000  # of all the polygons together
MAX_NODES = 20_000  # of a network, or the junctions of aisles with one-way areas
MAX_WALKWAYS = 5 * MAX_NODES
MAX_PLACES = 3000  # of a matrix, whose size grows with the square of this

_Gap = Annotated[Metres, Field(gt=0, le=1000)]
_Length = Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False, strict=True)]
_Level = Annotated[int, Field(ge=-100, le=100, strict=True)]
# GeoJSON allows an altitude, which is ignored.
_Ring = list[Annotated[list[Metres], Field(min_length=2, max_length=3)]]


class Bin(Model):
    """Where a bin is: at `x_m` and `y_m`, in an `aisle` at `y_m`, or at a `node`."""

    bin: Id
    aisle: Count | None = None
    """The bin's aisle, counted from 1, on a floor of aisles."""
    x_m: Metres | None = None
    y_m: Metres | None = None
    level: _Level = 0
    """The bin's level, on a floor that is a network."""
    node: Id | None = None
    """The node of a network, or the place of a matrix, at which the bin is."""

    @model_validator(mode="after")
    def _has_one_position(self) -> Self:
        given = [value for value in (self.aisle, self.x_m, self.node) if value is not None]
        if len(given) != 1 or (self.node is None and self.y_m is None):
            raise ValueError("needs x_m and y_m, or aisle and y_m, or node")
        return self


class Polygon(Model):
    """A GeoJSON polygon, in metres: its outer ring, and then any holes."""

    type: Literal["Polygon"]
    coordinates: list[_Ring]


class MultiPolygon(Model):
    """Several GeoJSON polygons, in metres."""

    type: Literal["MultiPolygon"]
    coordinates: list[list[_Ring]]


class Feature(Model):
    """A GeoJSON feature, in metres. `properties.name`, or else `id`, names it in errors."""

    type: Literal["Feature"] = "Feature"
    id: Id | None = None
    properties: dict[str, Any] | None = None
    geometry: Polygon | MultiPolygon = Field(discriminator="type")

    def polygons(self) -> list[list[_Ring]]:
        """Return the rings of each of the feature's polygons."""
        shape = self.geometry
        return [shape.coordinates] if isinstance(shape, Polygon) else shape.coordinates


class FeatureCollection(Model):
    """A GeoJSON feature collection."""

    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[Feature]


class OneWayArea(Model):
    """An area in which, and on whose edge, nobody may walk against a direction."""

    name: Id | None = None
    area: Polygon
    direction: Point
    """The direction as a vector. `[0, 1]` is along y."""

    @model_validator(mode="after")
    def _has_a_direction(self) -> Self:
        if not any(self.direction):
            raise ValueError("direction must not be [0, 0]")
        return self


class AisleLayout(Model):
    """Parallel aisles that run along y, with a cross aisle before and after each block."""

    kind: Literal["aisles"] = "aisles"
    aisles: int = Field(ge=1, le=1000, strict=True)
    aisle_spacing_m: _Gap | list[_Gap]
    """The distance between the centre lines of aisles: one figure, or one for each gap."""
    blocks: int = Field(default=1, ge=1, le=100, strict=True)
    block_length_m: _Gap | list[_Gap]
    """The distance between the centre lines of cross aisles: one figure, or one for each block."""
    origin: Point = (0.0, 0.0)
    """Where the first aisle meets the front cross aisle."""
    start: Point | None = None
    """Where a walk begins. By default, the origin."""
    end: Point | None = None
    """Where a walk ends. By default, the start."""
    one_way: list[OneWayArea] = Field(default_factory=list, max_length=1000)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for name, wanted in ("aisle_spacing_m", self.aisles - 1), ("block_length_m", self.blocks):
            gaps = getattr(self, name)
            if isinstance(gaps, list) and len(gaps) != wanted:
                raise ValueError(f"{name} needs {wanted} figures, and has {len(gaps)}")
        if self.one_way and self.aisles * (self.blocks + 1) > MAX_NODES:
            raise ValueError(f"with one_way, a floor has at most {MAX_NODES} junctions")
        return self


class PolygonLayout(Model):
    """An open floor with obstacles. A walk may touch an obstacle, but not cross it."""

    kind: Literal["polygons"] = "polygons"
    obstacles: FeatureCollection
    wall: Polygon | None = None
    """If given, walks stay inside this polygon."""
    start: Point
    end: Point | None = None
    one_way: list[OneWayArea] = Field(default_factory=list, max_length=1000)

    @model_validator(mode="after")
    def _is_not_too_large(self) -> Self:
        shapes = [rings for feature in self.obstacles.features for rings in feature.polygons()]
        shapes += [one_way.area.coordinates for one_way in self.one_way]
        if self.wall:
            shapes.append(self.wall.coordinates)
        # A ring ends with its first vertex again.
        vertices = sum(len(ring) - 1 for rings in shapes for ring in rings)
        if vertices > MAX_VERTICES:
            raise ValueError(f"has {vertices} vertices, and the limit is {MAX_VERTICES}")
        return self


class Node(Model):
    """A point of a network at which walkways meet or end."""

    node: Id
    x_m: Metres
    y_m: Metres
    level: _Level = 0


class Walkway(Model):
    """A connection between two nodes of a network."""

    between: tuple[Id, Id]
    one_way: bool = False
    """If true, the walkway leads only from the first node to the second."""
    length_m: _Length | None = None
    """The length; by default, the straight line. For a lift, give the walk that takes as long."""


class NetworkLayout(Model):
    """A floor made of walkways between nodes. A walkway that joins two levels is a lift."""

    kind: Literal["network"] = "network"
    nodes: list[Node] = Field(min_length=2, max_length=MAX_NODES)
    walkways: list[Walkway] = Field(min_length=1, max_length=MAX_WALKWAYS)
    start: Id
    end: Id | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        named = [name for walkway in self.walkways for name in walkway.between]
        _check_names("node", [node.node for node in self.nodes], [self.start, self.end, *named])
        levels = {node.node: node.level for node in self.nodes}
        for walkway in self.walkways:
            a, b = walkway.between
            if levels[a] != levels[b] and walkway.length_m is None:
                raise ValueError(f"the lift between {a} and {b} needs length_m")
        return self


class MatrixLayout(Model):
    """A floor given by its distances: `distances_m[i][j]` is the walk from place i to place j."""

    kind: Literal["matrix"] = "matrix"
    places: list[Id] = Field(min_length=1, max_length=MAX_PLACES)
    distances_m: list[list[_Length]]
    points: list[Point] | None = None
    """Where each place is, for drawing."""
    start: Id
    end: Id | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _check_names("place", self.places, [self.start, self.end])
        lists: dict[str, Any] = {"distances_m": self.distances_m, "points": self.points}
        lists |= {f"distances_m[{i}]": row for i, row in enumerate(self.distances_m)}
        for name, values in lists.items():
            if values is not None and len(values) != len(self.places):
                raise ValueError(f"{name} has {len(values)} entries for {len(self.places)} places")
        return self


AnyLayout = AisleLayout | PolygonLayout | NetworkLayout | MatrixLayout
Layout = Annotated[AnyLayout, Field(discriminator="kind")]


def _check_names(kind: str, defined: list[str], used: Iterable[str | None]) -> None:
    """Raise `ValueError` if a name is defined twice, or is used without being defined."""
    counts = Counter(defined)
    for name, count in counts.items():
        if count > 1:
            raise ValueError(f"{kind} {name} is listed more than once")
    for other in used:
        if other is not None and other not in counts:
            raise ValueError(f"there is no {kind} {other}")

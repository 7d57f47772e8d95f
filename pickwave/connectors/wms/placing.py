"""Derive a floor from a WMS's locations, by their names or their coordinates."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pydantic import ValidationError

from pickwave.connectors.floors.aisles import (
    BinPosition,
    FloorPlan,
    Misread,
    from_codes,
    from_points,
)
from pickwave.connectors.floors.bin_codes import (
    AisleAndBay,
    compile_pattern,
    guess_pattern,
    match_codes,
)
from pickwave.connectors.wms.model import Location
from pickwave.connectors.wms.options import WmsOptions
from pickwave.domain.errors import describe_errors
from pickwave.domain.floor import AisleLayout, AnyLayout, Bin
from pickwave.domain.values import Point

# Bins that lie further apart than this both along x and along y are not in one aisle.
_WIDEST_AISLE_M = 6
_EMPTY_FLOOR = AisleLayout(aisles=1, aisle_spacing_m=1.0, block_length_m=3.0)


class Placement(NamedTuple):
    """A floor on which every location has a place."""

    layout: AnyLayout
    bins: dict[str, Bin]
    unplaced: list[str]
    """The locations whose place is not known. They are put at the depot, and still picked."""
    note: str
    """Tells the user how the floor was made."""
    bin_pattern: str | None = None
    """The pattern with which the codes were read, whether it was set or guessed."""
    at_depot: frozenset[str] = frozenset()
    """The unplaced locations, and the parents that are in no one aisle."""


def place_locations(locations: Sequence[Location], options: WmsOptions) -> Placement:
    """Return a floor for the locations. This does not fail: at worst they are all unplaced.

    Only those without children shape the floor, or count as unplaced.
    """
    leaves = [location.code for location in locations if not location.has_children]
    pattern = options.bin_pattern or guess_pattern(leaves)
    matched = match_codes(leaves, compile_pattern(pattern)) if pattern else {}
    places = {code: place for code, place in matched.items() if place.aisle and place.bay}
    plan = _plan(locations, places, options)

    x_m, y_m = plan.layout.origin if isinstance(plan.layout, AisleLayout) else (0.0, 0.0)
    known = _places_of_parents(plan.bins) | plan.bins
    bins = {}
    for code, *_ in locations:
        if code in known:
            bins[code] = known[code].model_copy(update={"bin": code})
        else:
            bins[code] = Bin(bin=code, x_m=x_m, y_m=y_m)
    unplaced = [code for code in leaves if code not in plan.bins]
    at_depot = frozenset(bins.keys() - known.keys())
    return Placement(plan.layout, bins, unplaced, plan.note, pattern if places else None, at_depot)


def _plan(
    locations: Sequence[Location], places: Mapping[str, AisleAndBay], options: WmsOptions
) -> FloorPlan:
    """Place what can be placed: by coordinates if they are to be used and fit, or else by codes."""
    setbacks = []
    if unit_m := options.coordinate_m:
        try:
            spots = _positions(locations, places, unit_m)
            plan = from_points(spots, unit=f"units of {unit_m:g} m")
            return plan._replace(note=f"The floor is read from the coordinates: {plan.note}")
        except (Misread, ValidationError) as error:
            setbacks.append(f"{_cause(error)}, so coordinate_m is not used.")
    if places:
        try:
            plan = from_codes(places, options.aisle_spacing_m, options.bay_m, "bin_pattern")
            return plan._replace(note=" ".join([*setbacks, plan.note]))
        except (Misread, ValidationError) as error:
            setbacks.append(f"{_cause(error)}; see bin_pattern and bay_m.")
    elif all(location.has_children for location in locations):
        setbacks.append("The warehouse has no bins below its stock location.")
    elif options.bin_pattern:
        setbacks.append("bin_pattern matches no location.")
    else:
        setbacks.append("The locations' names show no aisle and bay; set bin_pattern.")
    return FloorPlan(_EMPTY_FLOOR, {}, " ".join([*setbacks, "So no walk can be measured."]))


def _cause(error: Misread | ValidationError) -> str:
    if isinstance(error, Misread):
        return str(error)
    return f"The locations make no floor ({describe_errors(error.errors()[:1], 'floor')})"


def _positions(
    locations: Sequence[Location], places: Mapping[str, AisleAndBay], unit_m: float
) -> dict[str, BinPosition]:
    """Return the leaves that have coordinates. Those of a rack do for the shelves in it."""
    given = {location.code: location.point for location in locations if location.point}
    points: dict[str, Point] = {}
    for location in locations:
        nearest = [code for code in (location.code, *_ancestors(location.code)) if code in given]
        if nearest and not location.has_children:
            x, y = given[nearest[0]]
            points[location.code] = x * unit_m, y * unit_m
    if not points:
        raise Misread("No location has coordinates")
    aisle_of = {code: places[code].aisle for code in points if code in places}
    if not _are_aisles(aisle_of, points):
        aisle_of = {}
    return {code: BinPosition(aisle_of.get(code), point) for code, point in points.items()}


def _are_aisles(aisle_of: Mapping[str, str], points: Mapping[str, Point]) -> bool:
    """Return whether the bins that share an aisle's name lie in a strip, all in one direction."""
    aisles = defaultdict(list)
    for code, aisle in aisle_of.items():
        aisles[aisle].append(points[code])
    for axis in 0, 1:
        across = [[point[axis] for point in aisle] for aisle in aisles.values()]
        if all(max(values) - min(values) <= _WIDEST_AISLE_M for values in across):
            return True
    return False


def _places_of_parents(bins: Mapping[str, Bin]) -> dict[str, Bin]:
    """Return the frontmost bin below each parent whose bins are all in one aisle."""
    below = defaultdict(list)
    for code, place in bins.items():
        for ancestor in _ancestors(code):
            below[ancestor].append(place)
    return {
        parent: min(places, key=lambda place: place.y_m or 0)
        for parent, places in below.items()
        if len({(place.aisle, place.x_m) for place in places}) == 1
    }


def _ancestors(code: str) -> Iterator[str]:
    """Yield `A/03` and then `A` for `A/03/2`."""
    while code := code.rpartition("/")[0]:
        yield code

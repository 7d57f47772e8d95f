"""Make one block of parallel aisles for bins, from their coordinates or their codes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from pickwave.connectors.floors.bin_codes import AisleAndBay
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AisleLayout, AnyLayout, Bin
from pickwave.domain.values import natural_key

# From an aisle's last bin to the middle of the cross aisle.
_END_OF_AISLE_M = 1.5
# More aisles than this suggest that the codes or the coordinates were misread.
_MOST_AISLES = 300
# A floor of about a kilometre suggests the same, or coordinates that are not metres.
_LONGEST_SIDE_M = 990
# Bay numbers that would make a longer aisle than this are labels, and not positions.
_LONGEST_NUMBERED_AISLE_M = 300


class BinPosition(NamedTuple):
    """What is known of a bin's place, apart from its code."""

    aisle: str | None = None
    point: tuple[float, float] | None = None
    bay: str | None = None


class FloorPlan(NamedTuple):
    """A floor with its bins."""

    layout: AnyLayout
    bins: dict[str, Bin]
    note: str
    """Tells the user how the floor was made."""
    is_made_up: bool = False
    """Whether the floor is generated, so that figures from it are only illustrative."""
    source: Literal["codes", "points", "other"] = "other"
    unplaced: frozenset[str] = frozenset()
    """The bins whose place is not known, which are put at the depot."""
    guessed_axis: str | None = None
    """The axis of the coordinates along which the aisles run, if no aisle's name showed it."""


class Misread(PickwaveError):
    """The floor would have no likely size. The caller adds what the user can do about that."""


def from_points(spots: Mapping[str, BinPosition], unit: str, along: str | None = None) -> FloorPlan:
    """Make one block of aisles from the bins' coordinates, which are in metres.

    An aisle's centre line runs midway between the bins that carry its name. Bins that name no
    aisle share one if they have the same x. `unit` is what the user's figures were taken for.
    The aisles run `along` x or y, and by default as the named ones do.
    """
    points = {code: spot.point for code, spot in spots.items() if spot.point}
    is_turned = along == "x" if along else _aisles_run_along_x(spots)
    if is_turned:
        points = {code: (y, x) for code, (x, y) in points.items()}
    aisle_of = {code: spots[code].aisle or x for code, (x, _) in points.items()}
    xs_of: dict[str | float, set[float]] = defaultdict(set)
    for code, (x, _) in points.items():
        xs_of[aisle_of[code]].add(x)
    centre_of = {aisle: round((min(xs) + max(xs)) / 2, 3) for aisle, xs in xs_of.items()}
    centres = sorted(set(centre_of.values()))
    ys = [y for _, y in points.values()]
    length_m = _spread(ys)
    if len(centres) > _MOST_AISLES or max(length_m, _spread(centres)) > _LONGEST_SIDE_M:
        raise Misread(f"The coordinates make {len(centres):,} aisles of {length_m:,.0f} m")
    layout = AisleLayout(
        aisles=len(centres),
        aisle_spacing_m=[right - left for left, right in pairwise(centres)],
        block_length_m=length_m + 2 * _END_OF_AISLE_M,
        origin=(centres[0], min(ys) - _END_OF_AISLE_M),
    )
    bins = {
        code: Bin(bin=code, x_m=centre_of[aisle_of[code]], y_m=y) for code, (_, y) in points.items()
    }
    axis = "x (so x and y are swapped)" if is_turned else "y"
    note = (
        f"{len(bins):,} bins, in {layout.aisles} aisles along {axis}, read as {unit}: "
        f"{_spread(centres):,.0f} m across and {length_m + 2 * _END_OF_AISLE_M:,.0f} m deep, with "
        f"cross aisles {_END_OF_AISLE_M} m past the end bins, and the depot at the front left."
    )
    return FloorPlan(layout, bins, note, source="points")


def _aisles_run_along_x(spots: Mapping[str, BinPosition]) -> bool:
    """Return whether the bins of each named aisle are spread more along x than along y."""
    aisles = defaultdict(list)
    for spot in spots.values():
        if spot.aisle and spot.point:
            aisles[spot.aisle].append(spot.point)
    along_x = sum(_spread([x for x, _ in points]) for points in aisles.values())
    along_y = sum(_spread([y for _, y in points]) for points in aisles.values())
    return along_x > along_y


def _spread(values: Sequence[float]) -> float:
    return max(values) - min(values)


def from_codes(
    places: Mapping[str, AisleAndBay],
    aisle_spacing_m: float,
    bay_m: float,
    pattern_name: str,
    numbering: str = "straight",
) -> FloorPlan:
    """Make one block of evenly spaced aisles from the aisles and bays in the bins' codes.

    `pattern_name` is the option or the setting with which the user reads the codes otherwise.
    With "facing" in the `numbering`, odd and even bays are opposite each other. With "snake", the
    bays of every second aisle count from the back.
    """
    aisles = sorted({place.aisle for place in places.values() if place.aisle}, key=natural_key)
    bays = sorted({place.bay for place in places.values() if place.bay}, key=natural_key)
    is_too_large = len(aisles) > _MOST_AISLES or len(bays) * bay_m > _LONGEST_SIDE_M
    if not aisles or not bays or is_too_large:
        raise Misread(f"The bin codes make {len(aisles):,} aisles of {len(bays):,} bays")
    position_of = _bay_positions(bays, bay_m)
    if "facing" in numbering:
        begins_even = bays[0].isdecimal() and int(bays[0]) % 2 == 0 and int(bays[0]) > 0
        position_of = {bay: (position + begins_even) // 2 for bay, position in position_of.items()}
    last = max(position_of.values())
    number_of = {aisle: number for number, aisle in enumerate(aisles, 1)}
    length_m = last * bay_m + 2 * _END_OF_AISLE_M
    layout = AisleLayout(
        aisles=len(aisles), aisle_spacing_m=aisle_spacing_m, block_length_m=length_m
    )
    bins = {}
    for code, (aisle, bay) in places.items():
        # A code without an aisle and a bay, such as DOCK, goes to the front of the first aisle.
        number, position = number_of.get(aisle, 1), position_of.get(bay, 0)
        if "snake" in numbering and number % 2 == 0:
            position = last - position
        bins[code] = Bin(bin=code, aisle=number, y_m=_END_OF_AISLE_M + position * bay_m)
    code, example = next((code, place) for code, place in places.items() if place.bay)
    note = (
        f"The floor is read from the bin codes: {code} is in aisle {example.aisle}, bay "
        f"{example.bay} ({pattern_name} changes that). So there are {len(aisles)} aisles of "
        f"{length_m:g} m, taken to be {aisle_spacing_m:g} m apart with "
        f"{bay_m:g} m from bay to bay, and the depot at the front left."
    )
    odd_codes = frozenset(code for code, place in places.items() if not place.bay)
    return FloorPlan(layout, bins, note, source="codes", unplaced=odd_codes)


def _bay_positions(bays: Sequence[str], bay_m: float) -> dict[str, int]:
    """Return how many bays from the front each of the sorted `bays` lies.

    Numbered bays keep the gaps between their numbers, since a log need not name every bay.
    """
    if all(bay.isdecimal() for bay in bays):
        first, last = int(bays[0]), int(bays[-1])
        if (last - first) * bay_m < _LONGEST_NUMBERED_AISLE_M:
            return {bay: int(bay) - first for bay in bays}
    return {bay: rank for rank, bay in enumerate(bays)}

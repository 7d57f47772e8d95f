"""Make a floor for a file's bins: from a floor file, their coordinates, or their codes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pydantic import ValidationError

from pickwave.connectors.files.master_data import FloorFile
from pickwave.domain.errors import PickwaveError, describe_error, field_path
from pickwave.domain.floor import AisleLayout, AnyLayout, Bin
from pickwave.domain.values import natural_key
from pickwave.simulation.bin_codes import AisleAndBay, guess_codes, match_codes
from pickwave.simulation.generate import grid

# From an aisle's last bin to the middle of the cross aisle.
_END_OF_AISLE_M = 1.5
# More aisles than this suggest that the codes or the coordinates were misread.
_MOST_AISLES = 300
# A floor of about a kilometre suggests the same, or coordinates that are not metres.
_LONGEST_SIDE_M = 990
# Bay numbers that would make a longer aisle than this are labels, and not positions.
_LONGEST_NUMBERED_AISLE_M = 300


class BinPosition(NamedTuple):
    """What a file says of a bin's place, apart from its code."""

    aisle: str | None = None
    point: tuple[float, float] | None = None


class FloorHints(NamedTuple):
    """What the user has said about the floor."""

    floor: FloorFile | None = None
    bin_pattern: str | None = None
    """A regular expression for the bin codes, with the groups `aisle` and `bay`."""
    aisle_spacing_m: float = 3.5
    bay_m: float = 1.5


class FloorPlan(NamedTuple):
    """A floor with its bins."""

    layout: AnyLayout
    bins: dict[str, Bin]
    note: str
    """Tells the user how the floor was made."""
    is_made_up: bool = False
    """Whether the floor is generated, so that figures from it are only illustrative."""


def plan_floor(spots: Mapping[str, BinPosition], hints: FloorHints) -> FloorPlan:
    """Return a floor on which every bin in `spots` has a place, or raise PickwaveError."""
    try:
        return _from_best_source(spots, hints)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise PickwaveError(
            f"The locations make no floor: {field_path(error['loc'])}: {describe_error(error)}"
        ) from None


def _from_best_source(spots: Mapping[str, BinPosition], hints: FloorHints) -> FloorPlan:
    if hints.floor:
        return _from_file(spots, hints.floor)
    if all(spot.point for spot in spots.values()) and not hints.bin_pattern:
        return _from_points(spots)
    places: dict[str, AisleAndBay] | None
    if hints.bin_pattern:
        places = match_codes(spots, hints.bin_pattern)
    else:
        places = guess_codes({code: spot.aisle for code, spot in spots.items()})
    if places:
        return _from_codes(places, hints)
    return _generated(sorted(spots, key=natural_key))


def _generated(codes: Sequence[str]) -> FloorPlan:
    """Spread the bins evenly over a generated floor, in the order given."""
    layout, places = grid(len(codes))
    bins: dict[str, Bin] = {
        code: places[i * len(places) // len(codes)].model_copy(update={"bin": code})
        for i, code in enumerate(codes)
    }
    note = (
        f"Codes such as {codes[0]} show no aisle and bay, so the bins are spread over a floor that "
        f"is generated ({layout.aisles} aisles) and the figures are only illustrative. "
        "Give --bin-pattern or --floor."
    )
    return FloorPlan(layout, bins, note, is_made_up=True)


def _from_file(spots: Mapping[str, BinPosition], floor: FloorFile) -> FloorPlan:
    """Use the floor file's layout. Its bins take precedence over the log's coordinates."""
    bins = {
        code: Bin(bin=code, x_m=spot.point[0], y_m=spot.point[1])
        for code, spot in spots.items()
        if spot.point
    }
    bins |= {place.bin: place for place in floor.bins}
    if missing := [code for code in spots if code not in bins]:
        raise PickwaveError(
            f"Bin {missing[0]} has no coordinates and is not in the floor file; "
            f"{len(missing):,} in all are not."
        )
    return FloorPlan(floor.layout, bins, f"The floor file's own floor, with {len(bins):,} bins.")


def _from_points(spots: Mapping[str, BinPosition]) -> FloorPlan:
    """Make one block of aisles from the bins' coordinates.

    An aisle's centre line runs midway between the bins that carry its name. Bins that name no
    aisle share one if they have the same x.
    """
    points = {code: spot.point for code, spot in spots.items() if spot.point}
    is_turned = _aisles_run_along_x(spots)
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
        raise PickwaveError(
            f"The coordinates make {len(centres):,} aisles of {length_m:,.0f} m. They "
            "should be metres; add an aisle column, or give --floor."
        )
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
        f"The file's own {len(bins):,} bins, in {layout.aisles} aisles along {axis}, read "
        f"as metres; cross aisles {_END_OF_AISLE_M} m past the end bins, and the "
        "depot at the front left."
    )
    return FloorPlan(layout, bins, note)


def _aisles_run_along_x(spots: Mapping[str, BinPosition]) -> bool:
    """Return whether the bins of each named aisle are spread more along x than along y."""
    aisles = defaultdict(list)
    for spot in spots.values():
        if spot.aisle:
            aisles[spot.aisle].append(spot.point or (0.0, 0.0))
    along_x = sum(_spread([x for x, _ in points]) for points in aisles.values())
    along_y = sum(_spread([y for _, y in points]) for points in aisles.values())
    return along_x > along_y


def _spread(values: Sequence[float]) -> float:
    return max(values) - min(values)


def _from_codes(places: Mapping[str, AisleAndBay], hints: FloorHints) -> FloorPlan:
    """Make one block of evenly spaced aisles from the aisles and bays in the bins' codes."""
    aisles = sorted({place.aisle for place in places.values() if place.aisle}, key=natural_key)
    bays = sorted({place.bay for place in places.values() if place.bay}, key=natural_key)
    is_too_large = len(aisles) > _MOST_AISLES or len(bays) * hints.bay_m > _LONGEST_SIDE_M
    if not aisles or not bays or is_too_large:
        raise PickwaveError(
            f"The bin codes make {len(aisles):,} aisles of {len(bays):,} bays; give "
            "--bin-pattern or --floor."
        )
    position_of = _bay_positions(bays, hints.bay_m)
    number_of = {aisle: number for number, aisle in enumerate(aisles, 1)}
    length_m = max(position_of.values()) * hints.bay_m + 2 * _END_OF_AISLE_M
    layout = AisleLayout(
        aisles=len(aisles), aisle_spacing_m=hints.aisle_spacing_m, block_length_m=length_m
    )
    # A code without an aisle and a bay, such as DOCK, goes to the front of the first aisle.
    bins = {
        code: Bin(
            bin=code,
            aisle=number_of.get(aisle, 1),
            y_m=_END_OF_AISLE_M + position_of.get(bay, 0) * hints.bay_m,
        )
        for code, (aisle, bay) in places.items()
    }
    code, example = next((code, place) for code, place in places.items() if place.bay)
    note = (
        f"The floor is read from the bin codes: {code} is in aisle {example.aisle}, bay "
        f"{example.bay} (--bin-pattern changes that). So there are {len(aisles)} aisles of "
        f"{length_m:g} m, taken to be {hints.aisle_spacing_m:g} m apart with "
        f"{hints.bay_m:g} m from bay to bay, and the depot at the front left."
    )
    if odd_codes := sum(not place.bay for place in places.values()):
        note += f" Bins with other codes are put at the depot: {odd_codes:,}."
    return FloorPlan(layout, bins, note)


def _bay_positions(bays: Sequence[str], bay_m: float) -> dict[str, int]:
    """Return how many bays from the front each of the sorted `bays` lies.

    Numbered bays keep the gaps between their numbers, since a log need not name every bay.
    """
    if all(bay.isdecimal() for bay in bays):
        first, last = int(bays[0]), int(bays[-1])
        if (last - first) * bay_m < _LONGEST_NUMBERED_AISLE_M:
            return {bay: int(bay) - first for bay in bays}
    return {bay: rank for rank, bay in enumerate(bays)}

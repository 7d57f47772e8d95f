"""A floor for some locations: from a floor file, from their coordinates, or from their codes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from pydantic import ValidationError

from pickwave.connectors.files.master_data import FloorFile
from pickwave.domain.errors import PickwaveError, complaint, field_path
from pickwave.domain.floor import AisleLayout, AnyLayout, Bin
from pickwave.domain.values import natural_key
from pickwave.simulation.generate import grid

_END_OF_AISLE_M = 1.5
_MOST_AISLES, _LONGEST_AISLE_M = 300, 300
_PARTS = re.compile(r"\d+|[^\W\d_]+")


class Spot(NamedTuple):
    aisle: str | None = None
    point: tuple[float, float] | None = None


class Hints(NamedTuple):
    floor: FloorFile | None = None
    bin_pattern: str | None = None
    """With the groups `aisle` and `bay`."""
    aisle_spacing_m: float = 3.5
    bay_m: float = 1.5


class FloorPlan(NamedTuple):
    layout: AnyLayout
    bins: dict[str, Bin]
    note: str
    is_made_up: bool = False


def plan_floor(spots: Mapping[str, Spot], hints: Hints) -> FloorPlan:
    """Every one of the named bins gets a place, or there is an error."""
    try:
        return _planned(spots, hints)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise PickwaveError(
            f"The locations make no floor: {field_path(error['loc'])}: {complaint(error)}"
        ) from None


def _planned(spots: Mapping[str, Spot], hints: Hints) -> FloorPlan:
    if hints.floor:
        return _from_file(spots, hints.floor)
    if all(spot.point for spot in spots.values()) and not hints.bin_pattern:
        return _from_points(spots)
    if coded := _matched(spots, hints.bin_pattern) if hints.bin_pattern else _guessed(spots):
        return _from_codes(coded, hints)
    codes = sorted(spots, key=natural_key)
    layout, places = grid(len(codes))
    bins = {
        c: places[i * len(places) // len(codes)].model_copy(update={"bin": c})
        for i, c in enumerate(codes)
    }
    note = (
        f"Codes such as {codes[0]} show no aisle and bay, so the bins are spread over a floor that "
        f"is generated ({layout.aisles} aisles) and the figures are only illustrative. "
        "Give --bin-pattern or --floor."
    )
    return FloorPlan(layout, dict(bins), note, is_made_up=True)


def _from_file(spots: Mapping[str, Spot], floor: FloorFile) -> FloorPlan:
    bins = {n: Bin(bin=n, x_m=s.point[0], y_m=s.point[1]) for n, s in spots.items() if s.point}
    bins |= {place.bin: place for place in floor.bins}
    if missing := [name for name in spots if name not in bins]:
        raise PickwaveError(
            f"Bin {missing[0]} has no coordinates and is not in the floor file; "
            f"{len(missing):,} in all are not."
        )
    return FloorPlan(floor.layout, bins, f"The floor file's own floor, with {len(bins):,} bins.")


def _from_points(spots: Mapping[str, Spot]) -> FloorPlan:
    """An aisle's centre line runs midway between the bins that carry its name."""
    points = {name: spot.point for name, spot in spots.items() if spot.point}
    is_turned = _runs_along_x(spots)
    if is_turned:
        points = {name: (y, x) for name, (x, y) in points.items()}
    aisle_of = {name: spots[name].aisle or x for name, (x, _) in points.items()}
    sides: dict[str | float, set[float]] = defaultdict(set)
    for name, (x, _) in points.items():
        sides[aisle_of[name]].add(x)
    centre = {aisle: round((min(xs) + max(xs)) / 2, 3) for aisle, xs in sides.items()}
    centres, ys = sorted(set(centre.values())), [y for _, y in points.values()]
    if len(centres) > _MOST_AISLES or max(max(ys) - min(ys), centres[-1] - centres[0]) > 990:
        raise PickwaveError(
            f"The coordinates make {len(centres):,} aisles of {max(ys) - min(ys):,.0f} m. They "
            "should be metres; add an aisle column, or give --floor."
        )
    layout = AisleLayout(
        aisles=len(centres),
        aisle_spacing_m=[b - a for a, b in pairwise(centres)],
        block_length_m=max(ys) - min(ys) + 2 * _END_OF_AISLE_M,
        origin=(centres[0], min(ys) - _END_OF_AISLE_M),
    )
    bins = {n: Bin(bin=n, x_m=centre[aisle_of[n]], y_m=y) for n, (_, y) in points.items()}
    note = (
        f"The file's own {len(bins):,} bins, in {layout.aisles} aisles along "
        f"{'x (so x and y are swapped)' if is_turned else 'y'}, read "
        f"as metres; cross aisles {_END_OF_AISLE_M} m past the end bins, and the "
        "depot at the front left."
    )
    return FloorPlan(layout, bins, note)


def _runs_along_x(spots: Mapping[str, Spot]) -> bool:
    aisles = defaultdict(list)
    for spot in spots.values():
        aisles[spot.aisle].append(spot.point or (0.0, 0.0))
    named = [points for aisle, points in aisles.items() if aisle]
    along_x, along_y = (sum(_spread(p[k] for p in points) for points in named) for k in (0, 1))
    return along_x > along_y


def _spread(values: Iterable[float]) -> float:
    ordered = sorted(values)
    return ordered[-1] - ordered[0]


def _matched(spots: Mapping[str, Spot], pattern: str) -> dict[str, tuple[str, str]]:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise PickwaveError(f"--bin-pattern: {error}") from None
    if not {"aisle", "bay"} <= compiled.groupindex.keys():
        raise PickwaveError(r"--bin-pattern needs two groups, as in '(?P<aisle>\w+)-(?P<bay>\d+)'")
    matches = {name: compiled.search(name) for name in spots}
    if unfit := [name for name, match in matches.items() if not match]:
        raise PickwaveError(f"--bin-pattern does not match bin {unfit[0]}")
    return {name: (m["aisle"] or "", m["bay"] or "") for name, m in matches.items() if m}


def _guessed(spots: Mapping[str, Spot]) -> dict[str, tuple[str, str]] | None:
    """The first part that varies is the aisle and the next the bay, unless a zone comes first."""
    parts = {name: _PARTS.findall(name) for name in spots}
    regular = [some for some in parts.values() if len(some) >= 2]
    if len(regular) < 0.9 * len(parts):
        return None
    depth = sorted(map(len, regular))[len(regular) // 10]
    variety = [len({some[i] for some in regular if len(some) > i}) for i in range(depth)]
    aisle = 0
    while aisle + 2 < depth and (variety[aisle] == 1 or (depth - aisle > 3 and variety[aisle] < 5)):
        aisle += 1
    if variety[aisle] == 1 and len(parts) > _LONGEST_AISLE_M / 3:
        return None
    # A code without these parts, such as DOCK, goes to the front of the first aisle.
    return {
        name: (spots[name].aisle or "-".join(some[: aisle + 1]), some[aisle + 1])
        if len(some) > aisle + 1
        else ("", "")
        for name, some in parts.items()
    }


def _from_codes(coded: Mapping[str, tuple[str, str]], hints: Hints) -> FloorPlan:
    aisles, bays = (sorted({c[k] for c in coded.values() if c[k]}, key=natural_key) for k in (0, 1))
    if not aisles or not bays or len(aisles) > _MOST_AISLES or len(bays) * hints.bay_m > 990:
        raise PickwaveError(
            f"The bin codes make {len(aisles):,} aisles of {len(bays):,} bays; give "
            "--bin-pattern or --floor."
        )
    depth = {bay: rank for rank, bay in enumerate(bays)}
    if (
        all(map(str.isdecimal, bays))
        and (int(bays[-1]) - int(bays[0])) * hints.bay_m < _LONGEST_AISLE_M
    ):
        depth = {bay: int(bay) - int(bays[0]) for bay in bays}
    number = {aisle: n for n, aisle in enumerate(aisles, 1)}
    length_m = max(depth.values()) * hints.bay_m + 2 * _END_OF_AISLE_M
    layout = AisleLayout(
        aisles=len(aisles), aisle_spacing_m=hints.aisle_spacing_m, block_length_m=length_m
    )
    bins = {
        name: Bin(
            bin=name,
            aisle=number.get(aisle, 1),
            y_m=_END_OF_AISLE_M + depth.get(bay, 0) * hints.bay_m,
        )
        for name, (aisle, bay) in coded.items()
    }
    example = max(coded, key=lambda name: bool(coded[name][1]))
    note = (
        f"The floor is read from the bin codes: {example} is in aisle {coded[example][0]}, bay "
        f"{coded[example][1]} (--bin-pattern changes that). So there are {len(aisles)} aisles of "
        f"{length_m:g} m, taken to be {hints.aisle_spacing_m:g} m apart with "
        f"{hints.bay_m:g} m from "
        "bay to bay, and the depot at the front left."
    )
    if odd := sum(not bay for _, bay in coded.values()):
        note += f" Bins with other codes are put at the depot: {odd:,}."
    return FloorPlan(layout, bins, note)

"""Make a floor for a file's bins: from a floor file, their coordinates, or their codes."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pydantic import ValidationError

from pickwave.connectors.files.doubts import Answer, Doubt
from pickwave.connectors.files.master_data import FloorFile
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
    guess_codes,
    match_codes,
)
from pickwave.domain.errors import PickwaveError, describe_error, field_path
from pickwave.domain.floor import Bin
from pickwave.domain.values import natural_key
from pickwave.simulation.generate import grid


class FloorHints(NamedTuple):
    """What the user has said about the floor."""

    floor: FloorFile | None = None
    bin_pattern: str | None = None
    """A regular expression for the bin codes, with the groups `aisle` and `bay`."""
    aisle_spacing_m: float = 3.5
    bay_m: float = 1.5


class OtherFloor(NamedTuple):
    """The floor that another answer to a doubt would give. It has the same bins."""

    doubt: Doubt
    answer: Answer
    plan: FloorPlan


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
        places = _match_all(spots, hints.bin_pattern)
    else:
        places = guess_codes({code: spot.aisle for code, spot in spots.items()})
    if places:
        return _from_codes(places, hints)
    return _generated(sorted(spots, key=natural_key))


def _match_all(codes: Collection[str], pattern: str) -> dict[str, AisleAndBay]:
    try:
        places = match_codes(codes, compile_pattern(pattern))
    except ValueError as error:
        raise PickwaveError(f"--bin-pattern {error}") from None
    if unmatched := [code for code in codes if code not in places]:
        raise PickwaveError(f"--bin-pattern does not match bin {unmatched[0]}")
    return places


def _from_points(spots: Mapping[str, BinPosition]) -> FloorPlan:
    try:
        plan = from_points(spots, unit="metres")
    except Misread as error:
        raise PickwaveError(
            f"{error}. They should be metres; add an aisle column, or give --floor."
        ) from None
    return plan._replace(note=f"The file's own {plan.note}")


def _from_codes(places: Mapping[str, AisleAndBay], hints: FloorHints) -> FloorPlan:
    try:
        return from_codes(places, hints.aisle_spacing_m, hints.bay_m, "--bin-pattern")
    except Misread as error:
        raise PickwaveError(f"{error}; give --bin-pattern or --floor.") from None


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

"""Make a floor for a file's bins: from a floor file, their coordinates, or their codes."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pydantic import ValidationError

from pickwave.connectors.files.master_data import FloorFile, read_floor
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.units import coordinate_unit_m
from pickwave.connectors.floors import points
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
from pickwave.domain.floor import AisleLayout, Bin
from pickwave.domain.values import natural_key
from pickwave.simulation.generate import grid

# The sizes of a floor that is read from bin codes, unless the user gives them.
AISLE_SPACING_M = 3.5
BAY_M = 1.5
# A pattern may leave this share of the bins unread, such as a dock and a packing table.
_MOST_ODD_SHARE = 0.25
# The coordinates make the floor if this share of the bins has them.
_LEAST_POINTED_SHARE = 0.5


class NotMetres(PickwaveError):
    """The coordinates make a floor of no likely size."""


class FloorHints(NamedTuple):
    """What the user has said about the floor."""

    floor: FloorFile | None = None
    bin_pattern: str | None = None
    """A regular expression for the bin codes, with the groups `aisle` and `bay`."""
    aisle_spacing_m: float | None = None
    bay_m: float | None = None
    bay_numbering: str | None = None
    aisles_along: str | None = None
    unit_m: float = 1
    """The unit from which the coordinates were converted to metres."""
    is_unit_stated: bool = False

    @classmethod
    def of(cls, options: FileOptions, header_unit_m: float = 1) -> "FloorHints":
        """Return what the options say. This reads the `--floor` file, if any."""
        unit = options.coordinate_unit
        return cls(
            read_floor(options.floor) if options.floor else None,
            options.bin_pattern,
            options.aisle_spacing_m,
            options.bay_m,
            options.bay_numbering,
            options.aisles_along,
            float(coordinate_unit_m(unit)) if unit else header_unit_m,
            is_unit_stated=bool(unit),
        )

    def answered(self, flag: str, value: str) -> "FloorHints":
        """Return these hints with a flag added."""
        options = FileOptions().answered(flag, value)._asdict()
        return self._replace(**{name: options[name] for name in self._fields if options.get(name)})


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
    if hints.bin_pattern:
        return _from_codes(_match_most(spots, hints.bin_pattern), hints)
    spots = points.without_placeholders(spots)
    places = named_places(spots) or guess_codes({code: spot.aisle for code, spot in spots.items()})
    if sum(spot.point is not None for spot in spots.values()) >= _LEAST_POINTED_SHARE * len(spots):
        return _from_points(spots, places, hints)
    if places:
        return _from_codes(places, hints)
    return _generated(sorted(spots, key=natural_key))


def named_places(spots: Mapping[str, BinPosition]) -> dict[str, AisleAndBay] | None:
    """Return the bins' aisles and bays, if the table has columns that give them for most."""
    places = {
        code: AisleAndBay(spot.aisle, spot.bay) if spot.aisle and spot.bay else AisleAndBay("", "")
        for code, spot in spots.items()
    }
    unnamed = sum(not place.bay for place in places.values())
    return places if unnamed <= _MOST_ODD_SHARE * len(places) else None


def _match_most(codes: Collection[str], pattern: str) -> dict[str, AisleAndBay]:
    try:
        places = match_codes(codes, compile_pattern(pattern))
    except ValueError as error:
        raise PickwaveError(f"--bin-pattern {error}") from None
    unmatched = [code for code in codes if code not in places]
    if len(unmatched) > _MOST_ODD_SHARE * len(codes):
        raise PickwaveError(
            f"--bin-pattern does not match bin {unmatched[0]}; it matches {len(places):,} of "
            f"{len(codes):,} bins"
        )
    return {code: places.get(code, AisleAndBay("", "")) for code in codes}


def _from_points(
    spots: Mapping[str, BinPosition], places: Mapping[str, AisleAndBay] | None, hints: FloorHints
) -> FloorPlan:
    if places:
        spots = points.with_neighbours_points(points.with_aisles(spots, places), places)
    guessed_axis = None
    if not any(spot.aisle for spot in spots.values()):
        known = [spot.point for spot in spots.values() if spot.point]
        guessed_axis = "x" if points.are_closer_along_x(known) else "y"
    unit = "metres" if hints.unit_m == 1 else f"units of {hints.unit_m:g} m"
    try:
        plan = from_points(spots, unit, hints.aisles_along or guessed_axis)
    except Misread as error:
        raise NotMetres(
            f"{error}. They should be metres; give --coordinate-unit, add an aisle column, or "
            "give --floor."
        ) from None
    assert isinstance(plan.layout, AisleLayout)
    x_m, y_m = plan.layout.origin
    unplaced = [code for code in spots if code not in plan.bins]
    return plan._replace(
        bins=plan.bins | {code: Bin(bin=code, x_m=x_m, y_m=y_m) for code in unplaced},
        note=f"The file's own {plan.note}",
        unplaced=frozenset(unplaced),
        guessed_axis=guessed_axis,
    )


def _from_codes(places: Mapping[str, AisleAndBay], hints: FloorHints) -> FloorPlan:
    spacing_m, bay_m = hints.aisle_spacing_m or AISLE_SPACING_M, hints.bay_m or BAY_M
    try:
        return from_codes(
            places, spacing_m, bay_m, "--bin-pattern", hints.bay_numbering or "straight"
        )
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

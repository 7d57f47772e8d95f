"""Say what was guessed about a floor, and build the floors that the other answers would give."""

from collections.abc import Iterator, Mapping
from statistics import median
from typing import NamedTuple

from pickwave.connectors.files.doubts import Answer, Doubt, Unclear
from pickwave.connectors.files.units import LENGTHS_M, coordinate_unit_m
from pickwave.connectors.floors.aisles import BinPosition, FloorPlan
from pickwave.connectors.floors.bin_codes import compile_pattern, match_codes, other_patterns
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AisleLayout
from pickwave.simulation.floor_plans import (
    AISLE_SPACING_M,
    BAY_M,
    FloorHints,
    NotMetres,
    named_places,
    plan_floor,
)

# From narrow aisles between shelves to wide ones between pallet racks, and their bays likewise.
_OTHER_SPACINGS_M = 2.0, 5.5
_OTHER_BAYS_M = 1.0, 2.7
# Aisles that are closer or further apart than this suggest that the unit is not the metre.
_USUAL_SPACING_M = 1.2, 8
_UNITS = "dm", "cm", "mm", "ft", "in"
_NUMBERINGS = {
    "straight": "one after another, from the front",
    "facing": "odd and even bays face each other",
    "snake": "backwards in every second aisle",
    "facing-snake": "both of those",
}

Spots = Mapping[str, BinPosition]


class OtherFloor(NamedTuple):
    """The floor that another answer to a doubt would give. It has the same bins."""

    doubt: Doubt
    answer: Answer
    plan: FloorPlan


class GuessedFloor(NamedTuple):
    """A floor, and what is in doubt about it."""

    plan: FloorPlan
    doubts: list[Doubt]


def guess_floor(spots: Spots, hints: FloorHints) -> GuessedFloor:
    """Make a floor as `plan_floor` does. Raise `Unclear` if the coordinates need a unit."""
    try:
        plan = plan_floor(spots, hints)
    except NotMetres as error:
        if answers := list(_plausible_units(spots, hints)):
            doubt = Doubt("coordinate_unit", str(error), "--coordinate-unit", answers, True)
            raise Unclear(doubt) from None
        raise
    doubts = []
    if plan.source == "codes":
        doubts = list(_about_codes(spots, hints, plan))
    elif plan.source == "points":
        doubts = list(_about_points(spots, hints, plan))
    return GuessedFloor(plan, doubts)


def other_floors(spots: Spots, hints: FloorHints, floor: GuessedFloor) -> list[OtherFloor]:
    """Return the floor for each other answer to a doubt, if it places all that `floor` does."""
    return [
        OtherFloor(doubt, answer, other)
        for doubt in floor.doubts
        for answer in doubt.answers[1:]
        if (other := _plan_with(spots, hints, doubt.flag, answer.value))
        and other.unplaced <= floor.plan.unplaced
    ]


def _about_codes(spots: Spots, hints: FloorHints, plan: FloorPlan) -> Iterator[Doubt]:
    if not hints.bin_pattern and not named_places(spots) and (patterns := other_patterns(spots)):
        code = next(iter(match_codes(sorted(spots), compile_pattern(patterns[0]))))
        answers = [
            Answer(f"aisle {place.aisle}, bay {place.bay}", pattern)
            for pattern in patterns
            for place in match_codes([code], compile_pattern(pattern)).values()
        ]
        text = f"Bin {code} is taken to be in {answers[0].label}."
        yield Doubt("bin_codes", text, "--bin-pattern", answers, takes_any_value=True)
    if hints.aisle_spacing_m is None:
        text = f"The aisles are taken to be {AISLE_SPACING_M:g} m apart, from centre to centre."
        answers = _lengths(AISLE_SPACING_M, *_OTHER_SPACINGS_M)
        yield Doubt("aisle_spacing", text, "--aisle-spacing", answers, takes_any_value=True)
    if hints.bay_m is None:
        text = f"A bay is taken to be {BAY_M:g} m long."
        answers = _lengths(BAY_M, *_OTHER_BAYS_M)
        yield Doubt("bay_length", text, "--bay-length", answers, takes_any_value=True)
    if hints.bay_numbering is None:
        text = "The bays are taken to be numbered one after another, from the front of each aisle."
        answers = [Answer(label, numbering) for numbering, label in _NUMBERINGS.items()]
        yield Doubt("bay_numbering", text, "--bay-numbering", answers)


def _about_points(spots: Spots, hints: FloorHints, plan: FloorPlan) -> Iterator[Doubt]:
    if plan.guessed_axis and not hints.aisles_along:
        axes = sorted("xy", key=lambda axis: axis != plan.guessed_axis)
        text = f"Nothing names the aisles, so they are taken to run along {axes[0]}."
        answers = [Answer(f"along {axis}", axis) for axis in axes]
        yield Doubt("aisles_along", text, "--aisles-along", answers)
    if not hints.is_unit_stated and not _is_usual(plan):
        text = (
            f"The coordinates put the aisles {_spacing_m(plan):g} m apart, so their unit may be "
            "another."
        )
        answers = [Answer("they are right", f"{hints.unit_m:g}"), *_plausible_units(spots, hints)]
        yield Doubt("coordinate_unit", text, "--coordinate-unit", answers, takes_any_value=True)


def _plausible_units(spots: Spots, hints: FloorHints) -> Iterator[Answer]:
    for unit in "m", *_UNITS:
        if float(LENGTHS_M[unit]) == hints.unit_m:
            continue
        plan = _plan_with(spots, hints, "--coordinate-unit", unit)
        if plan and _is_usual(plan):
            yield Answer(f"{unit}, with aisles {_spacing_m(plan):.1f} m apart", unit)


def _plan_with(spots: Spots, hints: FloorHints, flag: str, value: str) -> FloorPlan | None:
    """Return the floor for an answer, or None if that makes no floor."""
    if flag == "--coordinate-unit":
        unit_m = float(coordinate_unit_m(value))
        scale = unit_m / hints.unit_m
        spots = {
            code: spot._replace(point=spot.point and (spot.point[0] * scale, spot.point[1] * scale))
            for code, spot in spots.items()
        }
        hints = hints._replace(unit_m=unit_m)
    else:
        hints = hints.answered(flag, value)
    try:
        return plan_floor(spots, hints)
    except PickwaveError:
        return None


def _lengths(*lengths_m: float) -> list[Answer]:
    return [Answer(f"{length_m:g} m", f"{length_m:g}") for length_m in lengths_m]


def _spacing_m(plan: FloorPlan) -> float:
    """Return the usual distance between a floor's aisles. One aisle alone has the default."""
    assert isinstance(plan.layout, AisleLayout)
    spacing = plan.layout.aisle_spacing_m
    if isinstance(spacing, int | float):
        return spacing
    return median(spacing) if spacing else AISLE_SPACING_M


def _is_usual(plan: FloorPlan) -> bool:
    least, most = _USUAL_SPACING_M
    return least <= _spacing_m(plan) <= most

"""Read a user's files, and place their order lines on a floor."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from random import Random
from typing import NamedTuple

from pydantic import ValidationError

from pickwave.connectors.files.doubts import Doubt
from pickwave.connectors.files.matching import spellings
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.order_log import LoggedLine
from pickwave.connectors.files.reading import Reading, read_tables, rows_of
from pickwave.connectors.floors.aisles import FloorPlan
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.incoming import SkuDefined, StockLevel
from pickwave.simulation.floor_doubts import OtherFloor, guess_floor, other_floors
from pickwave.simulation.floor_plans import FloorHints
from pickwave.simulation.from_log import QUANTITY_LIMIT, PlacedLog, on_several_dates
from pickwave.simulation.generate import grid
from pickwave.simulation.line_bins import LineBins, find_bins
from pickwave.simulation.scenario import SITE

# If fewer lines than this share can be given a bin, the log is treated as having no locations.
_LEAST_LOCATED_SHARE = 0.5
# If more lines than this share are left out for want of a place, the rest may mislead.
_MOST_UNPLACED_SHARE = 0.05


class _Floor(NamedTuple):
    plan: FloorPlan
    doubts: Sequence[Doubt] = ()
    others: Sequence[OtherFloor] = ()


def load(paths: Sequence[Path], options: FileOptions, seed: int) -> PlacedLog:
    """Read the tables in files and folders, give each line a bin, and make a floor for the bins.

    A line whose bin has no place is left out. If too few lines have a bin, the SKUs are stored at
    random instead. Raise `Unclear` if an answer is needed.
    """
    return place(read_tables(paths, options), seed, options)


def place(reading: Reading, seed: int, options: FileOptions) -> PlacedLog:
    """Do what `load` does, with tables that have been read."""
    hints = FloorHints.of(options, reading.coordinate_unit_m())
    found = find_bins(reading, has_floor_file=hints.floor is not None)
    notes = [*reading.notes(), *found.notes]
    if any("quantity" not in log.headers for log in reading.logs if log.kind == "orders"):
        notes.append("No quantity column was recognised, so each line is one unit.")
    doubts = [*reading.doubts, *found.doubts]

    located = sum(line.bin is not None for line in found.lines)
    is_random = located < _LEAST_LOCATED_SHARE * len(found.lines)
    if is_random:
        floor, lines = _store_at_random(found, located, bool(reading.locations), seed, hints)
    else:
        floor = _floor_of(found, hints)
        lines = [line for line in found.lines if line.bin in floor.plan.bins]
        notes += _left_out(found.lines, floor.plan)
    unplaced = len(found.lines) - len(lines)
    if not lines:
        raise PickwaveError(
            "No bin that is picked from has a place; give --bin-pattern or --floor."
        )
    if unplaced > _MOST_UNPLACED_SHARE * len(found.lines):
        text = f"{unplaced:,} of {len(found.lines):,} lines are left out, since they have no place."
        doubts.append(Doubt("unplaced_lines", text))
    ordered = {line.sku for line in lines}
    return PlacedLog(
        lines,
        floor.plan,
        [*notes, *on_several_dates(lines), floor.plan.note],
        reading.skipped_rows() + unplaced,
        logs=reading.logs,
        skus=_skus_of(reading, ordered),
        stock=[] if is_random else _stock_of(reading, ordered, floor.plan.bins),
        bins_from_stock=not is_random and 2 * found.from_stock > len(found.lines),
        doubts=[*doubts, *floor.doubts],
        other_floors=floor.others,
    )


def _floor_of(found: LineBins, hints: FloorHints) -> _Floor:
    """Return the floor without the bins that have no place on it."""
    spots = found.spots
    if hints.floor:
        used = {line.bin for line in found.lines}
        spots = {code: spot for code, spot in spots.items() if code in used or spot.point}
    floor = guess_floor(spots, hints)

    def placed(plan: FloorPlan) -> FloorPlan:
        bins = {code: bin_ for code, bin_ in plan.bins.items() if code not in floor.plan.unplaced}
        return plan._replace(bins=bins)

    others = [
        other._replace(plan=placed(other.plan)) for other in other_floors(spots, hints, floor)
    ]
    return _Floor(placed(floor.plan), floor.doubts, others)


def _left_out(lines: Sequence[LoggedLine], plan: FloorPlan) -> list[str]:
    notes = []
    if skus := [line.sku for line in lines if not line.bin]:
        notes.append(
            f"Rows skipped, the SKU never has a location: {len(skus):,} (such as {skus[0]})."
        )
    if bins := [line.bin for line in lines if line.bin in plan.unplaced]:
        notes.append(
            f"Rows skipped, the bin has no place on the floor: {len(bins):,} (such as {bins[0]})."
        )
    return notes


def _store_at_random(
    found: LineBins, located: int, has_locations: bool, seed: int, hints: FloorHints
) -> tuple[_Floor, list[LoggedLine]]:
    """Give each SKU a random bin of the user's floor, or of a generated one if there is none.

    SKUs share bins if there are too few. Returns the floor, and the lines with their bins.
    """
    skus = sorted({line.sku for line in found.lines})
    floor_note = ""
    if hints.floor and hints.floor.bins:
        layout, bins = hints.floor.layout, hints.floor.bins
    elif has_locations:
        plan = _floor_of(found, hints).plan
        layout, bins = plan.layout, list(plan.bins.values())
    else:
        generated, places = grid(len(skus))
        layout, bins = generated, list(places)
        floor_note = f"the floor is generated ({generated.aisles} aisles), "
    drawn = Random(seed).sample(bins, min(len(skus), len(bins)))
    bin_of = {sku: drawn[i % len(drawn)].bin for i, sku in enumerate(skus)}
    cause = "The file has no locations"
    if located:
        cause = f"Only {located:,} of {len(found.lines):,} lines have a location"
    note = (
        f"{cause}, so {floor_note}SKUs are stored at random, and the figures are only "
        "illustrative. Give --stock to say where the SKUs are."
    )
    plan = FloorPlan(layout, {bin_.bin: bin_ for bin_ in bins}, note, is_made_up=True)
    lines = [line._replace(bin=bin_of[line.sku], zone=None) for line in found.lines]
    return _Floor(plan), lines


def _skus_of(reading: Reading, ordered: Collection[str]) -> dict[str, SkuDefined]:
    """Return the weight and the volume of each ordered SKU that the table of SKUs has."""
    rows = {row["sku"]: row for row in rows_of(reading.skus)}
    skus = {}
    for sku, spelt in sorted(spellings(ordered, rows).items()):
        sizes = {name: rows[spelt].get(name) for name in ("name", "weight_kg", "volume_l")}
        try:
            given = {name: value for name, value in sizes.items() if value}
            skus[sku] = SkuDefined(site=SITE, sku=sku, **given)
        except ValidationError as invalid:
            cause = describe_errors(invalid.errors(), "the row")
            raise PickwaveError(f"{reading.skus[0].name}: {spelt}: {cause}") from None
    return skus


def _stock_of(
    reading: Reading, ordered: Collection[str], bins: Mapping[str, object]
) -> list[StockLevel]:
    """Return what each bin of the floor holds, with the SKUs spelt as the orders spell them."""
    rows = rows_of([sheet for sheet in reading.stock if "quantity" in sheet.headers])
    sku_of = spellings({row["sku"] for row in rows}, ordered)
    bin_of = spellings({row["bin"] for row in rows}, bins)
    levels: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for row in rows:
        if row["quantity"] > 0 and row["bin"] in bin_of:
            levels[sku_of.get(row["sku"]) or row["sku"], bin_of[row["bin"]]] += row["quantity"]
    return [
        StockLevel(
            site=SITE, sku=sku, bin=bin_, quantity=min(quantity, Decimal(QUANTITY_LIMIT - 1))
        )
        for (sku, bin_), quantity in levels.items()
    ]

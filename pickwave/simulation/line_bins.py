"""Give each order line a bin: its own, or one from the stock, and say what is known of each bin."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pickwave.connectors.files.content import are_too_few_for_bins
from pickwave.connectors.files.doubts import Doubt
from pickwave.connectors.files.master_data import Location
from pickwave.connectors.files.matching import spellings
from pickwave.connectors.files.order_log import LoggedLine
from pickwave.connectors.files.reading import Reading, rows_of
from pickwave.connectors.floors.aisles import BinPosition
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import natural_key

# If fewer of the bins than this share are in the table of locations, it is another site's.
_LEAST_LISTED_SHARE = 0.5


@dataclass
class LineBins:
    """Order lines with their bins, as far as those are known."""

    lines: list[LoggedLine]
    spots: dict[str, BinPosition] = field(default_factory=dict)
    """Every bin that the tables name."""
    from_stock: int = 0
    """How many lines were given their bin by a table of stock or of SKUs."""
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


def find_bins(reading: Reading, has_floor_file: bool) -> LineBins:
    """Return the lines with their bins and zones. A line whose SKU is nowhere keeps no bin."""
    found = LineBins([_named_after_its_point(line) for line in reading.lines])
    locations = {row.bin: row for row in (*reading.stock_places, *rows_of(reading.locations))}
    if _codes_repeat_between_aisles(found.lines) and not has_floor_file:
        found.lines = [_with_aisle_in_its_code(line) for line in found.lines]
        found.notes.append(
            "Bin codes repeat from aisle to aisle, so each has its aisle put in front."
        )
    for line in found.lines:
        if line.bin and (line.point or line.bin not in found.spots):
            found.spots[line.bin] = BinPosition(line.aisle, line.point)
    if not all(line.bin for line in found.lines):
        _fill_in(found, reading, locations)
    if locations:
        name = (reading.locations or reading.stock)[0].name
        _use_locations(found, locations, name if reading.locations else None)
    return found


def _fill_in(found: LineBins, reading: Reading, locations: Mapping[str, Location]) -> None:
    """Give a line without a bin the one that its SKU has on another line, or in the stock."""
    logged = {line.sku: line.bin for line in found.lines if line.bin}
    wanted = {line.sku for line in found.lines if not line.bin} - logged.keys()
    kept = _bins_of_skus(found, reading, wanted, locations) if wanted else {}
    found.from_stock = sum(not line.bin and line.sku in kept for line in found.lines)
    bin_of = kept | logged
    found.lines = [
        line if line.bin else line._replace(bin=bin_of.get(line.sku)) for line in found.lines
    ]


def _bins_of_skus(
    found: LineBins, reading: Reading, skus: Collection[str], locations: Mapping[str, Location]
) -> dict[str, str]:
    """Return the bin from which each SKU would be picked, by the table of stock or of SKUs."""
    sheets = reading.stock or reading.home_bins
    rows = rows_of(sheets)
    if not rows:
        return {}
    name = Path(sheets[0].name).name
    has_stock: dict[str, dict[str, bool]] = defaultdict(dict)
    for row in rows:
        bins_of_sku = has_stock[row["sku"]]
        bins_of_sku[row["bin"]] = bins_of_sku.get(row["bin"], False) or row["quantity"] > 0
    spelt = spellings(skus, has_stock)
    if not spelt and not found.spots:
        raise PickwaveError(
            f"{sheets[0].name}: the stock has none of the ordered SKUs. It has {min(has_stock)}, "
            f"and the orders have {min(skus)}. Check the SKU columns; see --column."
        )
    bins = {row["bin"] for row in rows}
    if are_too_few_for_bins(bins, has_stock, is_vague=True) and not reading.locations:
        text = f"{name} has {len(bins)} locations, such as {min(bins)}, so those are not its bins."
        found.doubts.append(Doubt("column_bin", text))
        return {}
    usual_form = Counter(map(_form, bins)).most_common(1)[0][0]

    def fitness(sku: str, bin_: str) -> tuple[bool, ...]:
        fields = locations[bin_].fields if bin_ in locations else {}
        is_pick_bin = fields.get("pickable", True) and not fields.get("reserve")
        is_storage = bin_ in locations or _form(bin_) == usual_form
        return is_storage, is_pick_bin, has_stock[sku][bin_]

    chosen = {}
    several = []
    for ordered, sku in spelt.items():
        best = max(fitness(sku, bin_) for bin_ in has_stock[sku])
        equal = [bin_ for bin_ in has_stock[sku] if fitness(sku, bin_) == best]
        chosen[ordered] = min(equal, key=natural_key)
        if len(equal) > 1:
            several.append(ordered)
    for bin_ in sorted({*chosen.values(), *(bin_ for bin_ in bins if _form(bin_) == usual_form)}):
        found.spots.setdefault(bin_, BinPosition())
    found.notes.append(f"Lines without a bin are picked where {name} has their SKU today.")
    if several:
        text = (
            f"SKUs that {name} has in several bins: {len(several):,} (such as {min(several)}). "
            "Each is taken to be picked from the first of them, by code."
        )
        found.doubts.append(Doubt("several_bins", text))
    return chosen


def _use_locations(found: LineBins, locations: Mapping[str, Location], name: str | None) -> None:
    """Take each bin's spelling, place and zone from the table of locations called `name`."""
    used = {line.bin for line in found.lines if line.bin}
    spelt = spellings(found.spots, locations)
    missing = sorted(used - spelt.keys())
    if name and len(missing) > (1 - _LEAST_LISTED_SHARE) * len(used):
        raise PickwaveError(
            f"{name}: lacks {len(missing):,} of the {len(used):,} bins that are picked from, such "
            f"as {missing[0]}; it has {min(locations)}. Check the bin columns; see --column."
        )
    if name and missing:
        found.notes.append(f"Bins that {Path(name).name} lacks: {len(missing):,} ({missing[0]}).")
    logged = {spelt.get(code, code): spot for code, spot in found.spots.items()}
    found.spots = {code: spot for code, spot in logged.items() if code in missing}
    for code, row in locations.items():
        spot = logged.get(code, BinPosition())
        found.spots[code] = BinPosition(row.aisle or spot.aisle, row.point or spot.point, row.bay)
    changes = {
        code: (known, locations[known].fields.get("zone"))
        for code, known in spelt.items()
        if code != known or locations[known].fields.get("zone")
    }
    found.lines = list(_respelt(found.lines, changes))


def _respelt(
    lines: Sequence[LoggedLine], changes: Mapping[str, tuple[str, str | None]]
) -> Iterator[LoggedLine]:
    for line in lines:
        if line.bin and line.bin in changes:
            bin_, zone = changes[line.bin]
            yield line._replace(bin=bin_, zone=line.zone or zone)
        else:
            yield line


def _form(code: str) -> str:
    """Return what codes of one numbering share, which a dock or a packing table does not."""
    return re.sub(r"\d+", "0", re.sub(r"(?<![^\W\d])[^\W\d]{1,2}(?![^\W\d])", "a", code))


def _named_after_its_point(line: LoggedLine) -> LoggedLine:
    """Give a line that has coordinates but no bin a bin code made from them."""
    if line.bin or not line.point:
        return line
    x, y = line.point
    return line._replace(bin=f"{x:g},{y:g}")


def _codes_repeat_between_aisles(lines: Sequence[LoggedLine]) -> bool:
    places = {(line.bin, line.aisle) for line in lines if line.bin and line.aisle}
    return len(places) > len({bin_ for bin_, _ in places})


def _with_aisle_in_its_code(line: LoggedLine) -> LoggedLine:
    if line.bin and line.aisle:
        return line._replace(bin=f"{line.aisle}-{line.bin}")
    return line

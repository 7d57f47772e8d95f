"""Derive a floor from a WMS's locations, by their names or their coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

from pickwave.connectors.wms.model import Location
from pickwave.connectors.wms.options import WmsOptions
from pickwave.domain.floor import AisleLayout, AnyLayout, Bin


class Placement(NamedTuple):
    """A floor on which every location has a place."""

    layout: AnyLayout
    bins: dict[str, Bin]
    unplaced: list[str]
    """The locations whose place is not known. They are put at the depot, and still picked."""
    note: str
    """Tells the user how the floor was made."""


def place_locations(locations: Sequence[Location], options: WmsOptions) -> Placement:
    """Return a floor for the locations. This does not fail: at worst they are all unplaced."""
    import re

    found = {x.code: re.search(r"([A-Z]+)-(\d+)", x.code) for x in locations}
    aisles = sorted({m[1] for m in found.values() if m}) or [""]
    length = max([int(m[2]) for m in found.values() if m] + [1]) * options.bay_m + 3
    layout = AisleLayout(aisles=len(aisles), aisle_spacing_m=3.5, block_length_m=length)
    bins = {
        code: Bin(bin=code, aisle=aisles.index(m[1]) + 1, y_m=int(m[2]) * options.bay_m)
        if m
        else Bin(bin=code, aisle=1, y_m=0.0)
        for code, m in found.items()
    }
    return Placement(layout, bins, [code for code, m in found.items() if not m], "")

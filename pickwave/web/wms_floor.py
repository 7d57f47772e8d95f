"""Draw the floor that is derived from a WMS's locations, with the names of its aisles."""

from collections.abc import Sequence
from itertools import pairwise

from pickwave.connectors.floors.bin_codes import compile_pattern, match_codes
from pickwave.connectors.wms.model import Location
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.placing import place_locations
from pickwave.web.checking import check
from pickwave.web.render import render

# The names stand in the drawing's margin, which has room for letters of this height.
_TALLEST_NAME_M = 1.2
# A letter is at most about this wide for its height, with a little space between names.
_LETTER_WIDTH = 0.7


def draw_locations(locations: Sequence[Location], options: WmsOptions) -> str:
    """Return an SVG picture of the floor, with a dot wherever there are locations."""
    placement = place_locations(locations, options)
    placed = {code: at for code, at in placement.bins.items() if code not in placement.at_depot}
    checked = check(placement.layout, placed.values())
    names_at: dict[float, set[str]] = {}
    if placement.bin_pattern:
        leaves = [each.code for each in locations if each.code in placed and not each.has_children]
        for code, (aisle, _) in match_codes(leaves, compile_pattern(placement.bin_pattern)).items():
            names_at.setdefault(checked.at[code][0], set()).add(aisle)
    # By their coordinates, the bins of one aisle may have different names. It then has none.
    name_at = {x: min(names) for x, names in names_at.items() if len(names) == 1}
    longest = max(map(len, name_at.values()), default=1) or 1
    fitting_m = [(b - a) / (longest * _LETTER_WIDTH) for a, b in pairwise(sorted(name_at))]
    return render(
        "floor.svg",
        checked=checked,
        faulty=[],
        labels=[(name, (x, checked.plan.crossings_y[-1])) for x, name in name_at.items()],
        label_m=min([_TALLEST_NAME_M, *fitting_m]),
    ).strip()

"""Read the aisle and the bay out of bin codes such as `A-12-03`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pickwave.domain.errors import PickwaveError

# The parts of a code are its runs of digits and its runs of letters.
_PARTS = re.compile(r"\d+|[^\W\d_]+")
# One code in this many may have fewer parts than the rest, as DOCK or RETURNS would.
_ONE_ODD_CODE_IN = 10
# Codes of this many parts are aisle, bay and level. Only a longer code may begin with a zone.
_PARTS_WITHOUT_ZONE = 3
# A leading part with fewer values than this is a zone. A site has more aisles than that.
_FEWEST_AISLES = 5
# More bins than this in a single aisle suggest that the codes were misread.
_MOST_BINS_IN_ONLY_AISLE = 100


class AisleAndBay(NamedTuple):
    """What a bin's code says of its place. Both are empty for a code such as DOCK."""

    aisle: str
    bay: str


def match_codes(codes: Iterable[str], pattern: str) -> dict[str, AisleAndBay]:
    """Read each code with the user's pattern, which has the groups `aisle` and `bay`."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise PickwaveError(f"--bin-pattern: {error}") from None
    if not {"aisle", "bay"} <= compiled.groupindex.keys():
        raise PickwaveError(r"--bin-pattern needs two groups, as in '(?P<aisle>\w+)-(?P<bay>\d+)'")
    places = {}
    for code in codes:
        match = compiled.search(code)
        if not match:
            raise PickwaveError(f"--bin-pattern does not match bin {code}")
        places[code] = AisleAndBay(match["aisle"] or "", match["bay"] or "")
    return places


def guess_codes(named_aisles: Mapping[str, str | None]) -> dict[str, AisleAndBay] | None:
    """Guess each code's aisle and bay, or return None if the codes show neither.

    `named_aisles` gives, for each code, the aisle that the file names for it, if any.
    """
    parts_of = {code: _PARTS.findall(code) for code in named_aisles}
    aisle_part = _find_aisle_part(list(parts_of.values()))
    if aisle_part is None:
        return None
    bay_part = aisle_part + 1
    places = {}
    for code, parts in parts_of.items():
        if len(parts) > bay_part:
            aisle = named_aisles[code] or "-".join(parts[:bay_part])
            places[code] = AisleAndBay(aisle, parts[bay_part])
        else:
            places[code] = AisleAndBay("", "")
    return places


def _find_aisle_part(codes: Sequence[list[str]]) -> int | None:
    """Return the position of the aisle among the codes' parts. The bay comes next.

    The aisle is the first part that varies, unless that part looks like a zone.
    """
    regular = [parts for parts in codes if len(parts) >= 2]
    if len(regular) < (1 - 1 / _ONE_ODD_CODE_IN) * len(codes):
        return None
    usual_length = sorted(map(len, regular))[len(regular) // _ONE_ODD_CODE_IN]
    value_counts = [
        len({parts[position] for parts in regular if len(parts) > position})
        for position in range(usual_length)
    ]
    position = 0
    while position + 2 < usual_length:
        is_constant = value_counts[position] == 1
        has_room_for_zone = usual_length - position > _PARTS_WITHOUT_ZONE
        is_zone = has_room_for_zone and value_counts[position] < _FEWEST_AISLES
        if not is_constant and not is_zone:
            break
        position += 1
    if value_counts[position] == 1 and len(codes) > _MOST_BINS_IN_ONLY_AISLE:
        return None
    return position

"""Find the aisle and the bay in bin codes that have no separators, such as `A1203B`."""

import re
from collections import Counter
from collections.abc import Collection

# A run of this many digits holds more than one number, each of two digits.
_PACKED_RUN = re.compile(r"\d{4,}")
_PAIR = 2
# This share of the codes must have the same form.
_LEAST_ALIKE_SHARE = 0.8
# Fewer codes than this fit any reading.
_FEWEST_CODES = 8
# Serial numbers run on to 99, where the bays of an aisle end long before.
_LAST_BAY = 80
# A prefix with fewer values than this may be a zone, and a number with more is no level.
_FEWEST_AISLES = 5
_MOST_LEVELS = 8


def is_packed(part: str) -> bool:
    """Return whether a part of a code is a number too long to be an aisle or a bay."""
    return _PACKED_RUN.fullmatch(part) is not None


def packed_patterns(codes: Collection[str]) -> list[str]:
    """Return a pattern for each plausible reading of packed codes, the likeliest first."""
    starts = {code: _start_of(code) for code in codes}
    start, count = Counter(starts.values()).most_common(1)[0]
    if start is None or count < max(_FEWEST_CODES, _LEAST_ALIKE_SHARE * len(codes)):
        return []
    alike = [code for code in codes if starts[code] == start]
    end = start + min(len(_PACKED_RUN.findall(code)[0]) for code in alike)
    # Leading digits that never change are a site's or a zone's.
    while end - start >= 3 * _PAIR and len({code[start : start + _PAIR] for code in alike}) == 1:
        start += _PAIR
    prefixes = {code[:start] for code in alike}
    firsts = {code[start : start + _PAIR] for code in alike}
    seconds = {code[start + _PAIR : start + 2 * _PAIR] for code in alike}
    if len(firsts) == 1:
        return []
    patterns = []
    aisle = rf"^(?P<aisle>.{{{start}}}\d\d)"
    if len(prefixes) == 1:
        aisle = rf"^{re.escape(min(prefixes))}(?P<aisle>\d\d)"
    # Bays are seldom numbered from 00, so that is how a bay of three digits begins.
    if "00" in seconds and len(seconds) <= _MOST_LEVELS and end - start > 2 * _PAIR:
        patterns.append(rf"{aisle}(?P<bay>\d\d\d)")
    if len(seconds) > 1 and int(max(seconds)) <= _LAST_BAY:
        patterns.append(rf"{aisle}(?P<bay>\d\d)")
    if len(prefixes) > 1:
        is_likelier = len(prefixes) >= _FEWEST_AISLES or len(seconds) <= _MOST_LEVELS
        by_prefix = rf"^(?P<aisle>.{{{start}}})(?P<bay>\d\d)\d\d"
        patterns.insert(0 if is_likelier else len(patterns), by_prefix)
    return patterns


def _start_of(code: str) -> int | None:
    match = _PACKED_RUN.search(code)
    return match.start() if match else None

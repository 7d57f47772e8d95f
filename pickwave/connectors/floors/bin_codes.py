"""Read the aisle and the bay out of bin codes such as `A-12-03` or `Aisle 3/Shelf 2`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

# The parts of a code are its runs of digits and its runs of letters.
_PARTS = re.compile(r"(\d+|[^\W\d_]+)")
# One code in this many may have fewer parts than the rest, as DOCK or RETURNS would.
_ONE_ODD_CODE_IN = 10
# Codes of this many parts are aisle, bay and level. Only a longer code may begin with a zone.
_PARTS_WITHOUT_ZONE = 3
# A leading part with fewer values than this is a zone. A site has more aisles than that.
_FEWEST_AISLES = 5
# More bins than this in a single aisle suggest that the codes were misread.
_MOST_BINS_IN_ONLY_AISLE = 100
# Letters count up to this length, as in aisle AB. A longer run is a word.
_MOST_COUNTING_LETTERS = 2
# The part after one of these words is the aisle.
_WORDS_FOR_AISLE = {"aisle", "allée", "corridor", "corsia", "gang", "gasse", "pasillo"}
# A pattern that fits fewer of the codes than this share has been made from the odd ones.
_LEAST_MATCHED_SHARE = 0.25


class AisleAndBay(NamedTuple):
    """What a bin's code says of its place. Both are empty for a code such as DOCK."""

    aisle: str
    bay: str


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Return a user's pattern for bin codes, or raise ValueError with what it lacks."""
    try:
        compiled = re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise ValueError(f"is not a regular expression: {error}") from None
    if not {"aisle", "bay"} <= compiled.groupindex.keys():
        raise ValueError(r"needs two groups, as in '(?P<aisle>\w+)-(?P<bay>\d+)'")
    return compiled


def match_codes(codes: Iterable[str], pattern: re.Pattern[str]) -> dict[str, AisleAndBay]:
    """Read those of the codes that match a pattern with the groups `aisle` and `bay`."""
    return {
        code: AisleAndBay(match["aisle"] or "", match["bay"] or "")
        for code in codes
        if (match := pattern.search(code))
    }


def guess_codes(named_aisles: Mapping[str, str | None]) -> dict[str, AisleAndBay] | None:
    """Guess each code's aisle and bay, or return None if the codes show neither.

    `named_aisles` gives, for each code, the aisle that the file names for it, if any.
    """
    parts_of = {code: _PARTS.findall(code) for code in named_aisles}
    found = _find_aisle_and_bay(list(parts_of.values()))
    if found is None:
        return None
    aisle_part, bay_part = found
    places = {}
    for code, parts in parts_of.items():
        if len(parts) > bay_part:
            aisle = named_aisles[code] or "-".join(parts[: aisle_part + 1])
            places[code] = AisleAndBay(aisle, parts[bay_part])
        else:
            places[code] = AisleAndBay("", "")
    return places


def guess_pattern(codes: Sequence[str]) -> str | None:
    """Return a pattern for the commonest form of code that shows an aisle and a bay, if any.

    Codes of another form have no say in it, however many they are.
    """
    forms: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for code in sorted(codes):
        forms[_form_of(code)].append(code)
    for alike in sorted(forms.values(), key=len, reverse=True):
        if pattern := _pattern_for(alike):
            matched = match_codes(codes, re.compile(pattern))
            return pattern if len(matched) >= _LEAST_MATCHED_SHARE * len(codes) else None
    return None


def _find_aisle_and_bay(codes: Sequence[list[str]]) -> tuple[int, int] | None:
    """Return the positions of the aisle and of the bay among the codes' parts.

    The aisle is the first part that varies, unless that part looks like a zone. The bay is next.
    """
    regular = [parts for parts in codes if len(parts) >= 2]
    if len(regular) < (1 - 1 / _ONE_ODD_CODE_IN) * len(codes):
        return None
    usual_length = sorted(map(len, regular))[len(regular) // _ONE_ODD_CODE_IN]
    values = [
        {parts[position] for parts in regular if len(parts) > position}
        for position in range(usual_length)
    ]
    # Letters that never vary only say what the next part is, as "Shelf" and the S of S02 do.
    labels = {
        position: min(found).casefold()
        for position, found in enumerate(values[:-1])
        if len(found) == 1 and min(found).isalpha()
    }
    rest = [position for position in range(usual_length) if position == 0 or position not in labels]
    for position, following in pairwise(rest):
        if labels.get(position - 1) in _WORDS_FOR_AISLE:
            return position, following
    while len(rest) > 2:
        value_count = len(values[rest[0]])
        is_zone = len(rest) > _PARTS_WITHOUT_ZONE and value_count < _FEWEST_AISLES
        if value_count > 1 and not is_zone:
            break
        del rest[0]
    if len(values[rest[0]]) == 1 and len(codes) > _MOST_BINS_IN_ONLY_AISLE:
        return None
    return rest[0], rest[1]


def _is_word(part: str) -> bool:
    return not part.isdecimal() and len(part) > _MOST_COUNTING_LETTERS


def _form_of(code: str) -> tuple[str, ...]:
    """Return the kind of each part. A word that labels a later part, as in "Shelf 2", is kept."""
    parts = _PARTS.findall(code)
    form = []
    for position, part in enumerate(parts):
        if not _is_word(part):
            form.append("<digits>" if part.isdecimal() else "<letters>")
        elif 0 < position < len(parts) - 1 and f"{part} {parts[position + 1]}" in code:
            form.append(part)
        else:
            form.append("<word>")
    return tuple(form)


def _pattern_for(codes: Sequence[str]) -> str | None:
    """Return a pattern for codes of one form, as far as their bay. Any zone is in the aisle."""
    pieces = [_PARTS.split(code) for code in codes]
    found = _find_aisle_and_bay([split[1::2] for split in pieces])
    if found is None:
        return None
    aisle_part, bay_part = found
    columns = [set(column) for column in zip(*pieces, strict=True)]
    parts = [_any_part_like(values) for values in columns[1::2]]
    gaps = [_any_gap_like(values) for values in columns[::2]]
    first, bay = columns[1], min(columns[1::2][bay_part])
    if _is_word(bay):
        return None
    begins_with_label = aisle_part > 0 and len(first) == 1 and _is_word(min(first))
    aisle_start = 1 if begins_with_label else 0
    parts[aisle_start] = f"(?P<aisle>{parts[aisle_start]}"
    parts[aisle_part] += ")"
    parts[bay_part] = f"(?P<bay>{parts[bay_part]})"
    if not bay.isdecimal():
        parts[bay_part] += r"(?![^\W\d_])"
    return "^" + "".join(gaps[position] + parts[position] for position in range(bay_part + 1))


def _any_part_like(values: set[str]) -> str:
    example = min(values)
    if example.isdecimal():
        return r"\d+"
    letter = "[A-Za-z]" if all(value.isascii() for value in values) else r"[^\W\d_]"
    if not _is_word(example):
        return f"{letter}{{1,{_MOST_COUNTING_LETTERS}}}"
    return example if len(values) == 1 else f"{letter}+"


def _any_gap_like(values: set[str]) -> str:
    if len(values) > 1:
        return r"[\W_]*" if "" in values else r"[\W_]+"
    # `re.escape` would also escape these two, which mean nothing here, and be harder to read.
    return "".join(sign if sign in "- " else re.escape(sign) for sign in min(values))

"""Read the aisle and the bay out of bin codes such as `A-12-03` or `Aisle 3/Shelf 2`."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pickwave.connectors.floors.packed_codes import is_packed, packed_patterns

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
# So is a number after this letter further on in a code, as in WH1-Z2-A12-03.
_LETTER_FOR_AISLE = "a"
# The part after one of these is no aisle.
_WORDS_FOR_ZONE = {"z", "zone", "zona", "wh"}
# A part with no more values than this may be a level, and one with more than twice as many is not.
_MOST_LEVELS = 5
# Codes such as DOCK-1 are odd ones if this share of all codes is unlike them.
_USUAL_SHARE = 0.7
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
    parts_of = _usual_codes(named_aisles)
    found = _find_aisle_and_bay(list(parts_of.values()))
    places = dict.fromkeys(named_aisles, AisleAndBay("", ""))
    if _may_be_packed(parts_of.values(), found):
        if patterns := packed_patterns(parts_of):
            for code, (aisle, bay) in match_codes(parts_of, re.compile(patterns[0])).items():
                places[code] = AisleAndBay(named_aisles[code] or aisle, bay)
            return places
        if not found or _are_serial_numbers(parts_of.values(), *found):
            return None
    assert found is not None
    aisle_part, bay_part = found
    for code, parts in parts_of.items():
        if len(parts) > bay_part:
            aisle = named_aisles[code] or "-".join(parts[: aisle_part + 1])
            places[code] = AisleAndBay(aisle, parts[bay_part])
    return places


def other_patterns(codes: Collection[str]) -> list[str]:
    """Return patterns for the reading of `guess_codes` and its rivals, if that one is in doubt."""
    parts_of = _usual_codes(codes)
    found = _find_aisle_and_bay(list(parts_of.values()))
    if _may_be_packed(parts_of.values(), found) and (patterns := packed_patterns(parts_of)):
        return patterns
    alike = _by_form(parts_of)[0]
    columns = [set(column) for column in zip(*map(_PARTS.findall, alike), strict=True)]
    if found is None or found[1] >= len(columns):
        return []
    varying = [position for position, values in enumerate(columns) if len(values) > 1]
    # The first part that varies may be a zone or the aisle.
    readings = [
        (aisle, bay)
        for aisle, bay in pairwise(varying[:_PARTS_WITHOUT_ZONE])
        if (aisle, bay) != found
        and len(columns[bay]) > _MOST_LEVELS
        and min(columns[bay]).isdecimal()
        and len(columns[varying[0]]) < _FEWEST_AISLES
    ]
    is_one_aisle = not varying or varying[0] > found[0]
    if not readings and not is_one_aisle:
        return []
    own, *rivals = [_pattern_for(alike, reading) for reading in (found, *readings)]
    return [own, *filter(None, rivals)] if own else []


def guess_pattern(codes: Sequence[str]) -> str | None:
    """Return a pattern for the commonest form of code that shows an aisle and a bay, if any.

    Codes of another form have no say in it, however many they are.
    """
    for alike in _by_form(codes):
        found = _find_aisle_and_bay([_PARTS.findall(code) for code in alike])
        if found and (pattern := _pattern_for(alike, found)):
            matched = match_codes(codes, re.compile(pattern))
            return pattern if len(matched) >= _LEAST_MATCHED_SHARE * len(codes) else None
    return None


def _by_form(codes: Iterable[str]) -> list[list[str]]:
    """Group the codes by their form, the commonest first."""
    forms: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for code in sorted(codes):
        forms[_form_of(code)].append(code)
    return sorted(forms.values(), key=len, reverse=True)


def _usual_codes(codes: Collection[str]) -> dict[str, list[str]]:
    """Return the parts of each code, except for a few that are names, such as DOCK or PACK-1."""
    parts_of = {code: _PARTS.findall(code) for code in codes}
    numbered = {code: p for code, p in parts_of.items() if any(map(str.isdecimal, p))}
    if len(numbered) >= _USUAL_SHARE * len(parts_of):
        parts_of = numbered
    word_counts = {code: sum(map(_is_word, parts)) for code, parts in parts_of.items()}
    usual_count = min(word_counts.values())
    plain = {code: parts for code, parts in parts_of.items() if word_counts[code] == usual_count}
    return plain if len(plain) >= _USUAL_SHARE * len(parts_of) else parts_of


def _may_be_packed(codes: Collection[list[str]], found: tuple[int, int] | None) -> bool:
    """Return whether the parts show no aisle and bay, or only by taking a long number for one."""
    if found is None:
        return True
    packed = sum(any(map(is_packed, parts[found[0] : found[1] + 1])) for parts in codes)
    return packed >= _USUAL_SHARE * len(codes)


def _are_serial_numbers(codes: Collection[list[str]], aisle_part: int, bay_part: int) -> bool:
    """Return whether long numbers would be the aisles, or the bays of the only aisle."""
    aisles = {parts[aisle_part] for parts in codes if len(parts) > bay_part}
    return len(aisles) == 1 or all(map(is_packed, aisles))


def _is_zone(parts: Sequence[set[str]]) -> bool:
    """Return whether the first of three parts or more is a zone, given the values of each."""
    first, second, third = map(len, parts[:_PARTS_WITHOUT_ZONE])
    if first >= _FEWEST_AISLES:
        return False
    is_numbered = [min(values).isdecimal() for values in parts]
    if len(parts) == _PARTS_WITHOUT_ZONE:
        is_second_an_aisle = not is_numbered[1] and second > len("LR")
        return is_second_an_aisle and is_numbered[2] and third > 2 * _MOST_LEVELS
    is_third_a_level = is_numbered[1] and not is_numbered[2] and third <= _MOST_LEVELS < second
    return not is_third_a_level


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
        label = labels.get(position - 1)
        is_lettered = label == _LETTER_FOR_AISLE and position > 1 and len(values[position]) > 1
        if label in _WORDS_FOR_AISLE or is_lettered:
            return position, following
    while len(rest) > 2:
        is_few = len(values[rest[0]]) < _FEWEST_AISLES
        is_called_zone = is_few and labels.get(rest[0] - 1) in _WORDS_FOR_ZONE
        is_zone = is_called_zone or _is_zone([values[position] for position in rest])
        if len(values[rest[0]]) > 1 and not is_zone:
            break
        del rest[0]
    if len(values[rest[0]]) == 1 and len(codes) > _MOST_BINS_IN_ONLY_AISLE:
        return None
    if len(rest) > 2 and _is_side(values[rest[1]], values[rest[2]]):
        return rest[0], rest[2]
    return rest[0], rest[1]


def _is_side(values: set[str], following: set[str]) -> bool:
    """Return whether a few letters before many numbers are a side or a level, as in 04-L-17."""
    is_lettered = not min(values).isdecimal() and min(following).isdecimal()
    return is_lettered and len(following) > max(_MOST_LEVELS, 2 * len(values))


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


def _pattern_for(codes: Sequence[str], found: tuple[int, int]) -> str | None:
    """Return a pattern for codes of one form, as far as their bay. Any zone is in the aisle."""
    pieces = [_PARTS.split(code) for code in codes]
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

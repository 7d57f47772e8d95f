"""Says how well a header names a field, by the words in the vocabulary."""

import functools
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from pickwave.connectors.files import vocabulary
from pickwave.connectors.files.fields import Field
from pickwave.connectors.files.units import Units

# A match's score is one of these two, less the deductions below.
SURE = 800
VAGUE = 300
# From the best header in a list of the vocabulary to the last.
_LAST_IN_LIST = 50
# For each list of a field's headers after its first.
_LATER_LIST = 55
# The same words in another order or spelling, as "Nr. Auftrag" for "Auftragsnummer".
_REWORDED = 30
# Only a part of the header matches, as in "Order Lines/Product" or "Quantity (units)".
_PARTIAL = 120
# A longer cell is no header, and is not looked at.
_LONGEST_HEADER = 100
# "Auftragsnummer" is two words. A shorter first word than this would be chance, as in "paid".
_SHORTEST_STEM = 4

_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_PATH_BREAK = re.compile(r"/|:| - |\.(?=\w{3})")


class Match(NamedTuple):
    """A header that names a field."""

    score: float
    is_vague: bool
    key: str
    """The list of the vocabulary that has it."""
    unit: Decimal | None = None
    """The size of the unit that the header names."""


class _Entry(NamedTuple):
    score: float
    is_vague: bool


def squeeze(header: str) -> str:
    """Keep only a header's letters and digits, in lower case: "Order #" becomes "orderno"."""
    return vocabulary.plain(header.replace("#", " no ")).replace(" ", "")


def split_words(header: str) -> str:
    """Put spaces between the words of a header such as "creationDate"."""
    return _WORD_BREAK.sub(" ", header)


def match(header: str, name: str, field: Field) -> Match | None:
    """Return how well a header names the field `name`, or None if it does not."""
    if len(header) > _LONGEST_HEADER:
        return None
    readings: list[tuple[str, Decimal | None]] = [(header, None)]
    if field.units:
        readings = [*_without_unit(header, field.units), *readings]
    found = []
    for position, key in enumerate(field.keys or [name]):
        for text, unit in readings:
            if entry := _look_up(text, key, field.content == "code"):
                score = entry.score - position * _LATER_LIST
                found.append(Match(score, entry.is_vague, key, unit))
    return max(found, key=lambda one: (one.unit is not None, one.score), default=None)


def unit_in(header: str, units: Units) -> Decimal | None:
    """Return the size of the unit that is a header's last word, if it is one."""
    words = vocabulary.plain(split_words(header)).split()
    return units.get(words[-1]) if words else None


def export_of(headers: Sequence[str]) -> vocabulary.Export | None:
    """Return the known export that has these headers, if any."""
    present = {squeeze(header) for header in headers}
    for export in vocabulary.exports():
        if all(squeeze(header) in present for header in export.known_by):
            return export
    return None


def _without_unit(header: str, units: Units) -> Iterator[tuple[str, Decimal]]:
    """Yield each way to read a header as a name and a unit. "grams" is both at once."""
    text = vocabulary.plain(split_words(header))
    if size := unit_in(header, units):
        yield text.rpartition(" ")[0], size
        yield text, size
        return
    for unit, size in units.items():
        if text.endswith(unit):
            yield text.removesuffix(unit), size


@functools.lru_cache(maxsize=1 << 16)
def _look_up(header: str, key: str, is_code: bool) -> _Entry | None:
    exact, reworded = _index(key)
    bare = _BRACKETS.sub(" ", header)
    for text, deduction in (header, 0), (bare, _PARTIAL), (_PATH_BREAK.split(bare)[-1], _PARTIAL):
        squeezed, stem, has_identifier = _forms(text)
        if entry := exact.get(squeezed):
            return entry._replace(score=entry.score - deduction)
        entry = reworded.get((stem, has_identifier))
        # "Batch No" is no surer than "Batch", although "Batch ID" is in the list.
        unnumbered = reworded.get((stem, False))
        if is_code and unnumbered and (not entry or unnumbered.is_vague):
            entry = unnumbered
        if entry and stem:
            return entry._replace(score=entry.score - deduction - _REWORDED)
    return None


@functools.cache
def _index(key: str) -> tuple[dict[str, _Entry], dict[tuple[str, bool], _Entry]]:
    """Return a list's headers by their letters, and by their stems."""
    exact: dict[str, _Entry] = {}
    reworded: dict[tuple[str, bool], _Entry] = {}
    for headers in vocabulary.headers_of(key):
        for position, header in enumerate(headers):
            is_vague = header.endswith("?")
            score = (VAGUE if is_vague else SURE) - _LAST_IN_LIST * position / len(headers)
            squeezed, stem, has_identifier = _forms(header)
            exact.setdefault(squeezed, _Entry(score, is_vague))
            reworded.setdefault((stem, has_identifier), _Entry(score, is_vague))
    return exact, reworded


@functools.lru_cache(maxsize=1 << 14)
def _forms(header: str) -> tuple[str, str, bool]:
    """Return a header's letters, its main words in order, and whether it has a word like "no"."""
    identifying = vocabulary.words("identifying")
    has_identifier = False
    stem = []
    words = vocabulary.plain(split_words(header).replace("#", " no ")).split()
    for word in words:
        if word in identifying:
            has_identifier = True
            continue
        if word in vocabulary.words("joining"):
            continue
        if compound := _compound().fullmatch(word):
            word, has_identifier = compound[1], True
        stem.append(vocabulary.abbreviations().get(word, word))
    if has_identifier and len(stem) == 1 and words[-1] in identifying:
        stem = [stem[0].removesuffix("s")]  # as in "Auftrags-Nr."
    return squeeze(header), " ".join(sorted(stem)), has_identifier


@functools.cache
def _compound() -> re.Pattern[str]:
    """Return the pattern of a word such as "Auftragsnummer", whose group is "Auftrag"."""
    endings = [word for word in sorted(vocabulary.words("identifying")) if len(word) > 1]
    return re.compile(rf"(\w{{{_SHORTEST_STEM},}}?)s?(?:{'|'.join(endings)})")

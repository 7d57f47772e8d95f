"""The words that users' tables are written in, read from the TOML files beside this one.

Each language has a file, and `exports.toml` has the exports of well-known systems.
"""

import functools
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

_EXPORTS_FILE = "exports.toml"


class SkipRule(NamedTuple):
    """Rows of a known export that are no picks."""

    header: str
    cell: re.Pattern[str]
    reason: str


class Export(NamedTuple):
    """The export of a well-known system."""

    name: str
    known_by: Sequence[str]
    headers: Mapping[str, Sequence[str]]
    skip: Sequence[SkipRule]


def plain(text: str) -> str:
    """Return a text's words in lower case and without accents, between single spaces."""
    if not text.isascii():
        decomposed = unicodedata.normalize("NFKD", text)
        text = "".join(char for char in decomposed if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def headers_of(key: str) -> list[list[str]]:
    """Return the usual headers of a kind of column in each language, the best first."""
    return [_entries(language["headers"].get(key, "")) for language in _languages()]


@functools.cache
def words(key: str) -> frozenset[str]:
    """Return a list of the section `words` in all languages, in lower case."""
    lists = [language.get("words", {}).get(key, "") for language in _languages()]
    return frozenset(word.casefold() for text in lists for word in _entries(text))


def has_word(key: str, text: str) -> bool:
    """Return whether a text holds any of a list's words."""
    return _pattern(key).search(plain(text)) is not None


def is_word(key: str, text: str) -> bool:
    """Return whether a text is just one of a list's words."""
    return _pattern(key).fullmatch(plain(text)) is not None


@functools.cache
def abbreviations() -> dict[str, str]:
    """Return what each short word in a header stands for."""
    tables = [language.get("abbreviations", {}) for language in _languages()]
    return {short: word for table in tables for short, word in table.items()}


@functools.cache
def months() -> dict[str, int]:
    """Return the number of the month for each way in which its name begins, other than English."""
    return {
        beginning: number
        for language in _languages()
        for number, month in enumerate(_entries(language.get("months", "")), 1)
        for beginning in month.split()
    }


@functools.cache
def exports() -> list[Export]:
    """Return the known exports, in the order in which they are tried."""
    text = files(__name__).joinpath(_EXPORTS_FILE).read_text("utf-8")
    return [
        Export(
            export["name"],
            _entries(export["known_by"]),
            {key: _entries(headers) for key, headers in export["headers"].items()},
            [
                SkipRule(rule["header"], re.compile(rule["cell"], re.IGNORECASE), rule["reason"])
                for rule in export.get("skip", ())
            ],
        )
        for export in tomllib.loads(text)["export"]
    ]


@functools.cache
def _languages() -> list[dict[str, Any]]:
    found = [file for file in files(__name__).iterdir() if file.name.endswith(".toml")]
    # English is first, since errors quote the first headers.
    found.sort(key=lambda file: (file.name != "english.toml", file.name))
    return [
        {"headers": {}} | tomllib.loads(file.read_text("utf-8"))
        for file in found
        if file.name != _EXPORTS_FILE
    ]


@functools.cache
def _pattern(key: str) -> re.Pattern[str]:
    choices = [plain(word) + (r"\w*" if word.endswith("*") else "") for word in sorted(words(key))]
    return re.compile(rf"\b(?:{'|'.join(choices)})\b")


def _entries(text: str) -> list[str]:
    return [entry.strip() for entry in text.split(",") if entry.strip()]

"""Splits text into rows at commas, semicolons, tabs or vertical bars."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from pickwave.connectors.files.workbook import Row
from pickwave.domain.errors import PickwaveError

DELIMITERS = ",;\t|"
# A line that is added after the text. No real file holds it, since it is not a character.
_END_MARKER = "\uffff"
# Text is split into lines this many characters at a time. All at once takes four bytes for each.
_CHUNK_CHARACTERS = 1 << 18
# A printed list, such as SAP's, has bars around its rows, and rules and titles between them.
_RULE = re.compile(r"^[|+]?-{10}[-|+]*\s*\n\|.*\|\s*$", re.MULTILINE)
_RULE_SEARCH_CHARACTERS = 5000


def is_printed_list(text: str) -> bool:
    """Return whether the text is a table drawn with bars and dashes."""
    return _RULE.search(text[:_RULE_SEARCH_CHARACTERS]) is not None


def printed_rows(text: str) -> Iterator[Row]:
    """Yield the rows of a printed list, without its rules and the titles of its pages."""
    for number, line in enumerate(_lines(text), 1):
        line = line.strip()
        if line.startswith("|") and line.strip("|-+"):
            yield number, line[1:].removesuffix("|").split("|")


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="")
        start = end


def csv_rows(path: Path, text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    """Yield each row with its line number. Broken CSV raises if `strict`, and else ends them."""
    # An open quote swallows the rest of the file. That shows when it swallows the marker too.
    lines = chain(_lines(text), ["\n", _END_MARKER])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END_MARKER]:
                return
            if cells and cells[-1].endswith(_END_MARKER):
                raise csv.Error("a quote is never closed")
            if reader.line_num > line and _has_swallowed_rows(cells, delimiter):
                raise csv.Error(f"a stray quote swallows the rows up to line {reader.line_num}")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise PickwaveError(f"{path}, line {line}: {error}") from None


def _has_swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Return whether a cell of several lines has just the delimiters of as many whole rows."""
    delimiters_per_row = len(cells) - 1
    if delimiters_per_row <= 1:
        return False  # one delimiter to a line is too easily chance
    return any(
        "\n" in cell and cell.count(delimiter) == cell.count("\n") * delimiters_per_row
        for cell in cells
    )

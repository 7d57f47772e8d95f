"""Finds the tables in a file, whatever its encoding, delimiter and title rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from pickwave.connectors.files import workbook
from pickwave.connectors.files.text import decode
from pickwave.domain.errors import PickwaveError

_DELIMITERS = ",;\t|"
# The header is looked for among this many rows, since an export may begin with titles and notes.
_HEADER_SEARCH_ROWS = 30
# A line that is added after the text. No real file holds it, since it is not a character.
_END_MARKER = "\uffff"

# These keep the error about a missing column to a few lines.
_USUAL_HEADERS_SHOWN = 4
_COLUMNS_SHOWN = 20
_HEADER_CHARACTERS_SHOWN = 30


class Columns(NamedTuple):
    """Which columns to look for in a file, and how to know them. A field is our name for one."""

    usual: Mapping[str, str]
    """Each field's usual headers, best first: lower-case letters and digits, between spaces."""
    required: Sequence[str]
    chosen: Mapping[str, str] = {}
    """The headers that the user has named, by field. An empty one leaves the field out."""
    encoding: str | None = None


@dataclass
class Table:
    """The text in the recognised columns of one CSV file or one sheet."""

    name: str
    """The file, and the sheet if there are several."""
    headers: dict[str, str]
    """For each field that was recognised, its header as written."""
    ignored: list[str]
    """The headers of the other columns."""
    rows: list[tuple[int, dict[str, str]]] = field(default_factory=list)
    """Each row's line number, and its trimmed cells by field."""
    overlong_lines: list[int] = field(default_factory=list)
    """The lines with more cells than the header, whose columns cannot be trusted."""
    is_encoding_guessed: bool = False


class _Header(NamedTuple):
    """A row that may be a table's header."""

    cells: list[str]
    columns: dict[str, int]
    """For each field that is recognised in it, the index of its column."""


def read_tables(path: Path, columns: Columns) -> list[Table]:
    """Return a CSV file's table, or one for each sheet of a workbook with the required columns."""
    finder = _TableFinder(columns)
    if workbook.is_workbook(path):
        tables = _workbook_tables(path, finder)
    else:
        tables = _csv_tables(path, finder, columns.encoding)
    if not tables:
        raise PickwaveError(f"{path}: {finder.explain_failure()}")
    return tables


class _TableFinder:
    """Looks for a header among rows, and remembers the nearest miss for the error message."""

    def __init__(self, columns: Columns) -> None:
        if unknown := columns.chosen.keys() - columns.usual.keys():
            raise PickwaveError(
                f"--column: {min(unknown)} is not one of {', '.join(columns.usual)}"
            )
        self._usual = columns.usual
        self._chosen = columns.chosen
        named = [name for name, header in columns.chosen.items() if header]
        self._required = list(dict.fromkeys([*columns.required, *named]))
        self._nearest = _Header([], {})

    def find(self, name: str, rows: workbook.Rows, *, is_sheet: bool = False) -> Table | None:
        """Return the table in these rows, or None if no row is a header with the required columns.

        In a sheet, a cell beside the table is only a remark. In CSV it shows that the row's cells
        may have shifted, so the row is left out.
        """
        rows = ((line, [_trim(cell) for cell in cells]) for line, cells in rows)
        top_rows = list(islice(rows, _HEADER_SEARCH_ROWS))
        candidates = [self._as_header(cells) for _, cells in top_rows]
        self._nearest = max(
            [self._nearest, *candidates], key=lambda row: (len(row.columns), len(row.cells))
        )
        fitting = [index for index, row in enumerate(candidates) if not self._missing_from(row)]
        if not fitting:
            return None
        # A title such as "Location: North" may fit too, but with fewer columns.
        header_index = max(fitting, key=lambda index: len(candidates[index].columns))
        header, columns = candidates[header_index]

        ignored = [cell for i, cell in enumerate(header) if cell and i not in columns.values()]
        table = Table(name, _by_field(header, columns), ignored)
        for line, cells in chain(top_rows[header_index + 1 :], rows):
            if any(cells[len(header) :]) and not is_sheet:
                table.overlong_lines.append(line)
            elif any(cells) and cells != header:
                cells += [""] * (len(header) - len(cells))
                table.rows.append((line, _by_field(cells, columns)))
        return table

    def explain_failure(self) -> str:
        """Say which columns the nearest miss lacks, and how to name them."""
        missing = self._missing_from(self._nearest)
        wanted = []
        for name in missing:
            usual = ", ".join(self._usual[name].split()[:_USUAL_HEADERS_SHOWN])
            wanted.append(f"{name} ({self._chosen.get(name) or usual})")
        message = f"found no header with a column for {' or for '.join(wanted)}"
        cells = self._nearest.cells[:_COLUMNS_SHOWN]
        seen = ", ".join(repr(cell[:_HEADER_CHARACTERS_SHOWN]) for cell in cells if cell)
        if seen:
            message += (
                f". Its columns seem to be {seen}; name one with --column {missing[0]}=HEADER"
            )
        return message

    def _missing_from(self, header: _Header) -> list[str]:
        return [name for name in self._required if name not in header.columns]

    def _as_header(self, cells: list[str]) -> _Header:
        """Recognise fields in a row: first those that the user has named, then the usual ones."""
        headers = [_normalise_header(cell) for cell in cells]
        columns = {}
        for name, chosen in self._chosen.items():
            if chosen and _normalise_header(chosen) in headers:
                columns[name] = headers.index(_normalise_header(chosen))
        for name, usual in self._usual.items():
            if name in self._chosen:
                continue
            matches = [headers.index(header) for header in usual.split() if header in headers]
            if free := [index for index in matches if index not in columns.values()]:
                columns[name] = free[0]
        return _Header(cells, columns)


def _workbook_tables(path: Path, finder: _TableFinder) -> list[Table]:
    tables = []
    with workbook.sheets(path) as sheets:
        for title, rows in sheets:
            name = f"{path}, sheet {title}" if len(sheets) > 1 else str(path)
            if table := finder.find(name, rows, is_sheet=True):
                tables.append(table)
    return tables


def _csv_tables(path: Path, finder: _TableFinder, encoding: str | None) -> list[Table]:
    """Return the file's table under the first delimiter that shows a header, or no table."""
    text, is_encoding_guessed = decode(path, "CSV or xlsx", encoding)
    for delimiter in _DELIMITERS:
        # Under a wrong delimiter quotes seem broken, so errors count only once a header is found.
        top_rows = islice(_csv_rows(path, text, delimiter, strict=False), _HEADER_SEARCH_ROWS)
        if finder.find("", top_rows) is None:
            continue
        if table := finder.find(str(path), _csv_rows(path, text, delimiter, strict=True)):
            table.is_encoding_guessed = is_encoding_guessed
            return [table]
    return []


def _csv_rows(path: Path, text: str, delimiter: str, *, strict: bool) -> workbook.Rows:
    """Yield each row with its line number. Broken CSV raises if `strict`, and else ends them."""
    # An open quote swallows the rest of the file. That shows when it swallows the marker too.
    lines = io.StringIO(f"{text}\n{_END_MARKER}", newline="")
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


def _by_field(cells: list[str], columns: dict[str, int]) -> dict[str, str]:
    return {name: cells[index] for name, index in columns.items()}


def _trim(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b"))
    # Exports write ="007" to make a spreadsheet keep the leading zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _normalise_header(header: str) -> str:
    """Keep only a header's letters and digits, in lower case: "Order #" becomes "orderno"."""
    return re.sub(r"[\W_]", "", header.replace("#", "no")).casefold()

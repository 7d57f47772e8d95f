"""Finds the header and the rows of each table in a file, whatever its format and title rows."""

import functools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice
from pathlib import Path

from pickwave.connectors.files import delimited, headers, markup, vocabulary, workbook
from pickwave.connectors.files.fields import FIELDS
from pickwave.connectors.files.text import decode
from pickwave.connectors.files.workbook import MAX_COLUMNS, Row
from pickwave.domain.errors import PickwaveError

# The header is looked for among this many rows, since an export may begin with titles and notes.
_HEADER_SEARCH_ROWS = 30
# Columns are judged by about this many rows, in runs from all over the table. A run is long enough
# to show which rows belong together.
_SAMPLE_ROWS = 3000
_SAMPLE_RUN = 300
_FIGURE = re.compile(r"[-+]?\d[\d.,:/ T-]*")
_KNOWN_FIELDS = [pair for kind in ("orders", "stock", "skus") for pair in FIELDS[kind].items()]


@dataclass
class Grid:
    """The cells of one text file or one sheet, before their meaning is known."""

    path: Path
    sheet: str | None
    """The sheet's title, if the file has several."""
    header: list[str]
    header_line: int
    all_rows: Callable[[], Iterable[Row]]
    row_count: int
    """About how many rows there are."""
    is_delimited: bool = False
    is_encoding_guessed: bool = False

    @property
    def name(self) -> str:
        """The table's name in messages."""
        return f"{self.path}, sheet {self.sheet}" if self.sheet else str(self.path)

    @property
    def key(self) -> str:
        """The table's name in `--column` and `--table`."""
        return f"{self.path.name}:{self.sheet}" if self.sheet else self.path.name

    def is_called(self, name: str) -> bool:
        """Return whether a user may mean this table by a name."""
        files = [str(self.path), self.path.name, self.path.stem]
        sheets = [self.sheet, *(f"{file}:{self.sheet}" for file in files)] if self.sheet else []
        return name.casefold() in [known.casefold() for known in files + sheets]

    def rows(self) -> Iterator[Row]:
        """Yield the rows below the header, untrimmed."""
        return dropwhile(lambda row: row[0] <= self.header_line, self.all_rows())

    @functools.cached_property
    def sample(self) -> list[list[str]]:
        """The trimmed cells of each column in a part of the rows, beginning with the first."""
        width = len(self.header)
        gap = max(0, self.row_count // _SAMPLE_ROWS - 1) * _SAMPLE_RUN
        rows = self.rows()
        kept = []
        while run := list(islice(rows, _SAMPLE_RUN)):
            for _, cells in run:
                if [trim(cell) for cell in cells[:width]] != self.header:
                    kept.append([*map(value_of, cells[:width]), *[""] * (width - len(cells))])
            next(islice(rows, gap, gap), None)
        kept = [cells for cells in kept if any(cells)]
        return [[cells[index] for cells in kept] for index in range(width)]


def read_grids(path: Path, encoding: str | None, named: Collection[str]) -> list[Grid]:
    """Return a file's tables. `named` holds the headers that the user has named, squeezed."""
    if workbook.is_workbook(path):
        return _of_sheets(path, workbook.sheets(path), named)
    text, is_encoding_guessed = decode(path, "CSV or xlsx", encoding)
    if markup.is_markup(text):
        grids = _of_sheets(path, markup.sheets(text), named)
        if not grids:
            raise PickwaveError(f"{path}: a web page or XML that holds no table; save it as CSV")
    elif text.startswith("%PDF"):
        raise PickwaveError(f"{path}: a PDF document; export the table as CSV")
    elif re.match(r'\s*(\{\s*"|\[\s*\{)', text):
        raise PickwaveError(f"{path}: JSON, and not a table; export it as CSV")
    else:
        grids = [_of_text(path, text, named)]
    for grid in grids:
        grid.is_encoding_guessed = is_encoding_guessed
    return grids


def trim(cell: str) -> str:
    """Return a cell's text without what surrounds it."""
    cell = cell.strip()
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.strip("\ufeff\u200b"))
    # Exports write ="007" to make a spreadsheet keep the leading zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def value_of(cell: str) -> str:
    """Return a trimmed cell, or "" if it says that there is no value, as NULL does."""
    if cell[:1].isdigit() and cell[-1].isdigit() and cell.isascii():
        return cell  # as most of a long log's values are, which saves seconds
    cell = trim(cell)
    return "" if cell.casefold() in vocabulary.words("nothing") else cell


def _of_sheets(path: Path, sheets: workbook.Sheets, named: Collection[str]) -> list[Grid]:
    grids = []
    for title, rows in sheets:
        _, (line, header) = _find_header(rows, named)
        sheet = title if len(sheets) > 1 else None
        grids.append(Grid(path, sheet, header, line, rows.__iter__, len(rows)))
    return grids


def _of_text(path: Path, text: str, named: Collection[str]) -> Grid:
    """Return the table under the delimiter that shows the best header."""
    row_count = text.count("\n") or text.count("\r")
    if delimited.is_printed_list(text):
        rows = functools.partial(delimited.printed_rows, text)
        _, (line, header) = _find_header(rows(), named)
    else:
        # Under a wrong delimiter quotes seem broken, so errors count only once a header is found.
        found = {
            delimiter: _find_header(delimited.csv_rows(path, text, delimiter, strict=False), named)
            for delimiter in delimited.DELIMITERS
        }
        best = max(found, key=lambda delimiter: found[delimiter][0])
        _, (line, header) = found[best]
        rows = functools.partial(delimited.csv_rows, path, text, best, strict=True)
    return Grid(path, None, header, line, rows, row_count, is_delimited=True)


def _find_header(rows: Iterable[Row], named: Collection[str]) -> tuple[tuple[float, ...], Row]:
    """Return the row that is most like a header, and a score to compare it with another by."""
    top = [
        (line, [trim(cell) for cell in cells]) for line, cells in islice(rows, _HEADER_SEARCH_ROWS)
    ]
    widest = max((sum(map(bool, cells)) for _, cells in top), default=0)
    best: tuple[tuple[float, ...], Row] = (), (0, [])
    for line, cells in top:
        filled = [cell for cell in cells[:MAX_COLUMNS] if cell]
        words = [cell for cell in filled if not _FIGURE.fullmatch(cell)]
        scores = [score for cell in set(filled) if (score := _header_score(cell, named))]
        if export := headers.export_of(words):
            scores += [headers.SURE] * len(export.known_by)
        # A title such as "Location: North" or a row of data may have one such word by chance.
        is_likely = len(scores) > 1 or (words == filled and 2 * len(filled) > widest)
        is_named = len(scores) > 1 or sum(scores) > headers.VAGUE
        likeness = is_likely, sum(scores) if is_named else 0, len(filled)
        if filled and likeness > best[0]:
            best = likeness, (line, cells)
    return best


def _header_score(cell: str, named: Collection[str]) -> float:
    if headers.squeeze(cell) in named:
        return headers.SURE
    return 0 if _FIGURE.fullmatch(cell) else _best_match(cell)


@functools.lru_cache(maxsize=1 << 12)
def _best_match(cell: str) -> float:
    matches = [headers.match(cell, name, field) for name, field in _KNOWN_FIELDS]
    return max((match.score for match in matches if match), default=0)

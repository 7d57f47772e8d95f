"""Find the tables in a file, whatever its encoding, delimiter and title rows."""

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
_TITLE_ROWS = 30
_LAST_LINE = "\uffff"


class Columns(NamedTuple):
    usual: Mapping[str, str]
    """Each field's usual headers, best first: lower-case letters and digits, between spaces."""
    required: Sequence[str]
    chosen: Mapping[str, str] = {}
    """Headers that the user has named. An empty one leaves the field out."""
    encoding: str | None = None


@dataclass
class Table:
    name: str
    """The file, and the sheet if there are several."""
    headers: dict[str, str]
    """For each field that was recognised, its header as written."""
    ignored: list[str]
    rows: list[tuple[int, dict[str, str]]] = field(default_factory=list)
    """Line numbers, and trimmed cells by field."""
    overlong: list[int] = field(default_factory=list)
    """Lines with more cells than the header, whose columns cannot be trusted."""
    is_guessed: bool = False
    """Whether its encoding is."""


def read_tables(path: Path, columns: Columns) -> list[Table]:
    """A text file has one; a workbook, one for each sheet with the required columns."""
    search = _Search(columns)
    if workbook.is_workbook(path):
        with workbook.sheets(path) as sheets:
            names = [
                f"{path}, sheet {title}" if len(sheets) > 1 else str(path) for title, _ in sheets
            ]
            found = [
                search.table(n, rows, ragged=True)
                for n, (_, rows) in zip(names, sheets, strict=True)
            ]
        if tables := [table for table in found if table]:
            return tables
    else:
        text, is_guessed = decode(path, "CSV or xlsx", columns.encoding)
        for delimiter in _DELIMITERS:
            head = islice(_records(path, text, delimiter, strict=False), _TITLE_ROWS)
            if search.table("", head) and (
                table := search.table(str(path), _records(path, text, delimiter, strict=True))
            ):
                table.is_guessed = is_guessed
                return [table]
    raise PickwaveError(f"{path}: {search.complaint()}")


class _Search:
    def __init__(self, columns: Columns) -> None:
        if unknown := columns.chosen.keys() - columns.usual.keys():
            raise PickwaveError(
                f"--column: {min(unknown)} is not one of {', '.join(columns.usual)}"
            )
        self._columns = columns
        self._wanted = [*columns.required, *(f for f, header in columns.chosen.items() if header)]
        self._best: tuple[dict[str, int], list[str]] = {}, []

    def table(self, name: str, records: workbook.Rows, *, ragged: bool = False) -> Table | None:
        """In a `ragged` sheet, a cell beside the table is a remark and shifts nothing."""
        records = ((line, [_trim(cell) for cell in cells]) for line, cells in records)
        head = list(islice(records, _TITLE_ROWS))
        tried = [(self._recognise(cells), cells) for _, cells in head]
        self._best = max([self._best, *tried], key=lambda b: (len(b[0]), len(b[1])))
        fitting = [n for n, (at, _) in enumerate(tried) if at.keys() >= {*self._wanted}]
        if not fitting:
            return None
        # A title such as "Location: North" may fit too, but with fewer columns.
        row = max(fitting, key=lambda n: len(tried[n][0]))
        at, header = tried[row]
        ignored = [cell for i, cell in enumerate(header) if cell and i not in at.values()]
        table = Table(name, {wanted: header[i] for wanted, i in at.items()}, ignored)
        for line, cells in chain(head[row + 1 :], records):
            if any(cells[len(header) :]) and not ragged:
                table.overlong.append(line)
            elif any(cells) and cells != header:
                cells += [""] * (len(header) - len(cells))
                table.rows.append((line, {wanted: cells[i] for wanted, i in at.items()}))
        return table

    def complaint(self) -> str:
        (at, header), (usual, _, chosen, _) = self._best, self._columns
        missing = [wanted for wanted in dict.fromkeys(self._wanted) if wanted not in at]
        names = (f"{f} ({chosen.get(f) or ', '.join(usual[f].split()[:4])})" for f in missing)
        seen = ", ".join(repr(cell[:30]) for cell in header[:20] if cell)
        hint = f". Its columns seem to be {seen}; name one with --column {missing[0]}=HEADER"
        return f"found no header with a column for {' or for '.join(names)}{hint * bool(seen)}"

    def _recognise(self, header: list[str]) -> dict[str, int]:
        (usual, _, chosen, _), plain = self._columns, list(map(_plain, header))
        at = {f: plain.index(_plain(h)) for f, h in chosen.items() if h and _plain(h) in plain}
        for wanted in (name for name in usual if name not in chosen):
            matches = (plain.index(name) for name in usual[wanted].split() if name in plain)
            if free := [i for i in matches if i not in at.values()]:
                at[wanted] = free[0]
        return at


def _records(path: Path, text: str, delimiter: str, *, strict: bool) -> workbook.Rows:
    # An open quote swallows the rest of the file, and with it this last line.
    lines = io.StringIO(f"{text}\n{_LAST_LINE}", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_LAST_LINE]:
                return
            if cells and cells[-1].endswith(_LAST_LINE):
                raise csv.Error("a quote is never closed")
            if reader.line_num > line and _holds_rows(cells, delimiter):
                raise csv.Error(f"a stray quote swallows the rows up to line {reader.line_num}")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise PickwaveError(f"{path}, line {line}: {error}") from None


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    between = len(cells) - 1
    return between > 1 and any(0 < x.count("\n") * between == x.count(delimiter) for x in cells)


def _trim(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b"))
    # How spreadsheets are told to keep leading zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _plain(header: str) -> str:
    return re.sub(r"[\W_]", "", header.replace("#", "no")).casefold()

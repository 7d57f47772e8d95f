"""Find the table in a text file, whatever its encoding, delimiter and title rows."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from pickwave.connectors.files.text import read_text
from pickwave.domain.errors import PickwaveError

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 30
_LAST_LINE = "\uffff"


@dataclass
class Table:
    headers: dict[str, str]
    """For each field that was recognised, its header as written."""
    rows: list[tuple[int, dict[str, str]]]
    """Line numbers, and trimmed cells by field."""
    overlong: list[int]
    """Lines with more cells than the header, whose columns cannot be trusted."""


def read_table(path: Path, names: Mapping[str, Sequence[str]], required: Sequence[str]) -> Table:
    """`names` gives each field's usual headers, best first, in lower-case letters and digits."""
    text = read_text(path, "CSV")
    found: dict[str, int] = {}
    for delimiter in _DELIMITERS:
        records = _records(path, text, delimiter, strict=False)
        for skip, (_, header) in enumerate(islice(records, _TITLE_ROWS), 1):
            columns = _recognise(header, names)
            if all(field in columns for field in required):
                body = islice(_records(path, text, delimiter, strict=True), skip, None)
                return _table(header, columns, body)
            found = max(found, columns, key=len)
    missing = (
        f"{field} ({', '.join(names[field][:4])})" for field in required if field not in found
    )
    raise PickwaveError(f"{path}: found no header with a column for {' or for '.join(missing)}")


def _table(
    header: list[str], columns: dict[str, int], records: Iterator[tuple[int, list[str]]]
) -> Table:
    table = Table({field: header[i] for field, i in columns.items()}, [], [])
    for line, cells in records:
        if any(cells[len(header) :]):
            table.overlong.append(line)
        elif any(cells) and cells != header:
            cells += [""] * (len(header) - len(cells))
            table.rows.append((line, {field: cells[i] for field, i in columns.items()}))
    return table


def _records(
    path: Path, text: str, delimiter: str, *, strict: bool
) -> Iterator[tuple[int, list[str]]]:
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
            yield line, [_trim(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise PickwaveError(f"{path}, line {line}: {error}") from None


def _trim(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\u200b")
    # How spreadsheets are told to keep leading zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _recognise(header: list[str], names: Mapping[str, Sequence[str]]) -> dict[str, int]:
    plain = [re.sub(r"[\W_]", "", cell).casefold() for cell in header]
    columns = {}
    for field, usual in names.items():
        if matches := [plain.index(name) for name in usual if name in plain]:
            columns[field] = matches[0]
    return columns

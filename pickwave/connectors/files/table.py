"""Find the table in a text file, whatever its encoding, delimiter and title rows."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from pickwave.domain.errors import PickwaveError

MAX_FILE_BYTES = 200 << 20
_DELIMITERS = ",;\t|"
_TITLE_ROWS = 30
_LAST_LINE = "\uffff"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    text = _decode(path)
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


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise PickwaveError(f"{path}: larger than {MAX_FILE_BYTES >> 20} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise PickwaveError(f"{path}: a workbook or an archive; save it as CSV")
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            return unicodedata.normalize("NFC", data.decode(encoding)).rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
    raise PickwaveError(f"{path}: begins as {encodings[0]} text, and does not go on so")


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

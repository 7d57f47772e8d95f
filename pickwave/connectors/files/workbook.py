"""The sheets of an xlsx workbook, as rows of text."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from pickwave.connectors.files.text import MAX_FILE_BYTES
from pickwave.domain.errors import PickwaveError

MAX_UNPACKED_BYTES = 400 << 20
_MOST_SWELLING = 200  # times; sheets of real data unpack to 5 to 20 times their size
_MOST_COLUMNS = 200

Rows = Iterator[tuple[int, list[str]]]


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None


@contextmanager
def sheets(path: Path) -> Iterator[list[tuple[str, Rows]]]:
    """The visible ones, by name."""
    import openpyxl  # slow to load

    try:
        _check_size(path)
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield [(s.title, _rows(s)) for s in book.worksheets if s.sheet_state == "visible"]
    except PickwaveError:
        raise
    except Exception as error:  # openpyxl raises whatever a damaged part happens to cause
        cause = str(error).partition("\n")[0][:200]
        raise PickwaveError(
            f"{path}: not a readable xlsx workbook ({cause}); save it as CSV"
        ) from None


def _check_size(path: Path) -> None:
    """By the sizes that the archive declares, which are also all that zipfile will unpack."""
    if (packed := path.stat().st_size) > MAX_FILE_BYTES:
        raise PickwaveError(f"{path}: larger than {MAX_FILE_BYTES >> 20} MB")
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > (most := min(MAX_UNPACKED_BYTES, max(_MOST_SWELLING * packed, 10 << 20))):
        raise PickwaveError(
            f"{path}: unpacks to {unpacked >> 20:,} MB, and a workbook of its size may to "
            f"{most >> 20} MB; save it as CSV"
        )


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some programs write them wrong
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if cells:
            yield number, [_text(cell) for cell in cells[:_MOST_COLUMNS]]


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case datetime() | date() | time():
            return value.isoformat()
        case int() | float() if value == int(value):
            # A format of zeros is how a sheet shows the code 007.
            width = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
            return f"{int(value):0{width}}"
        case float():
            # A fourth decimal shows that the point is no thousands separator.
            return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(round(value, 9)))
    return str(value)

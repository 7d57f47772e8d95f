"""Reads the sheets of an xlsx workbook as rows of text."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from pickwave.connectors.files.text import MAX_FILE_BYTES, ZIP_SIGNATURE
from pickwave.domain.errors import PickwaveError

# A workbook is an archive, and a small one can be made to unpack to more than memory holds.
MAX_UNPACKED_BYTES = 400 << 20
# A workbook may unpack to this many times its size. Sheets of real data unpack to 5 to 20 times.
_MAX_UNPACKED_RATIO = 200
# Unpacking to this size is harmless, whatever the ratio.
_ALWAYS_UNPACKED_BYTES = 10 << 20
# Cells further right are not read. Formatting alone can make a row thousands of cells wide.
_MAX_COLUMNS = 200
# Floats are rounded to this many decimals, which drops the noise of a spreadsheet's arithmetic.
_FLOAT_DECIMALS = 9
# An error repeats no more than this of its cause, which may quote a whole part of the file.
_CAUSE_CHARACTERS_SHOWN = 200
# The parts of a number format that are shown as they stand.
_FORMAT_TEXT = re.compile(r'"[^"]*"|\\.')

# Each row's number, from 1, and its cells.
Rows = Iterator[tuple[int, list[str]]]


def is_workbook(path: Path) -> bool:
    """Return whether a file begins as an xlsx workbook does, whatever its name."""
    try:
        with path.open("rb") as file:
            return file.read(len(ZIP_SIGNATURE)) == ZIP_SIGNATURE
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None


@contextmanager
def sheets(path: Path) -> Iterator[list[tuple[str, Rows]]]:
    """Open a workbook, and yield the title and the rows of each visible sheet."""
    import openpyxl  # slow to load

    try:
        _check_size(path)
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
                yield [(sheet.title, _rows(sheet)) for sheet in visible]
    except PickwaveError:
        raise
    except Exception as error:  # openpyxl raises whatever a damaged part happens to cause
        cause = str(error).partition("\n")[0][:_CAUSE_CHARACTERS_SHOWN]
        raise PickwaveError(
            f"{path}: not a readable xlsx workbook ({cause}); save it as CSV"
        ) from None


def _check_size(path: Path) -> None:
    """Refuse a workbook that is too large, packed or unpacked.

    The sizes that the archive declares can be trusted, since zipfile unpacks no more than those.
    """
    packed = path.stat().st_size
    if packed > MAX_FILE_BYTES:
        raise PickwaveError(f"{path}: larger than {MAX_FILE_BYTES >> 20} MB")
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    limit = min(MAX_UNPACKED_BYTES, max(_MAX_UNPACKED_RATIO * packed, _ALWAYS_UNPACKED_BYTES))
    if unpacked > limit:
        raise PickwaveError(
            f"{path}: unpacks to {unpacked >> 20:,} MB, and a workbook of its size may to "
            f"{limit >> 20} MB; save it as CSV"
        )


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some programs write them wrong
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if cells:
            yield number, [_text(cell) for cell in cells[:_MAX_COLUMNS]]


def _text(cell: Any) -> str:
    """Return a cell's value as text that can be read in only one way."""
    match value := cell.value:
        case None:
            return ""
        case datetime() | date() | time():
            return value.isoformat()
        case int() | float() if "%" in _FORMAT_TEXT.sub("", cell.number_format or ""):
            return f"{value * 100:.{_FLOAT_DECIMALS}f}%"  # the sheet shows 0.05 as 5%
        case int() | float() if value == int(value):
            # A format of zeros is how a sheet shows the code 007.
            width = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
            return f"{int(value):0{width}}"
        case float():
            # A fourth decimal shows that the point is no thousands separator.
            return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(round(value, _FLOAT_DECIMALS)))
    return str(value)

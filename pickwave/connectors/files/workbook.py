"""Reads the sheets of an xlsx, xls or ods workbook as rows of text."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, time
from pathlib import Path

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from pickwave.connectors.files.text import MAX_FILE_BYTES, XLS_SIGNATURE, ZIP_SIGNATURE
from pickwave.domain.errors import PickwaveError

# A workbook is an archive, and a small one can be made to unpack to more than memory holds.
MAX_UNPACKED_BYTES = 400 << 20
# A workbook may unpack to this many times its size. Sheets of real data unpack to 5 to 20 times.
_MAX_UNPACKED_RATIO = 200
# Unpacking to this size is harmless, whatever the ratio.
_ALWAYS_UNPACKED_BYTES = 10 << 20
# Cells further right are not read. Formatting alone can make a row thousands of cells wide.
MAX_COLUMNS = 200
# Floats are rounded to this many decimals, which drops the noise of a spreadsheet's arithmetic.
_FLOAT_DECIMALS = 9
# An error repeats no more than this of its cause, which may quote a whole part of the file.
_CAUSE_CHARACTERS_SHOWN = 200
# The parts of a number format that are shown as they stand.
_FORMAT_TEXT = re.compile(r'"[^"]*"|\\.')
# A style that shows 7 as 007, or 0.05 as 5%. Formats 9 and 10 are the built-in percentages.
_TELLING_FORMAT = re.compile(rb'formatCode="(00+"|[^"]*%)|<(\w+:)?xf [^>]*numFmtId="(9|10)"')
# A cell beyond column CZ, or in a row beyond 99,999.
_FAR_COLUMN = re.compile(rb' r="(?:[D-Z][A-Z]|[A-Z]{3})\d')
_LATE_ROW = re.compile(rb' r="\d{6}')
# A sheet of fewer bytes than this cannot fill 100,000 rows, so a cell that far down is a stray one.
_FILLED_SHEET_BYTES = 5 << 20
_CHUNK_BYTES = 1 << 20

# A row's number, from 1, and its cells.
Row = tuple[int, list[str]]
Sheets = list[tuple[str, list[Row]]]


def is_workbook(path: Path) -> bool:
    """Return whether a file begins as a workbook does, whatever its name."""
    try:
        with path.open("rb") as file:
            return file.read(len(ZIP_SIGNATURE)) in (ZIP_SIGNATURE, XLS_SIGNATURE)
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None


def sheets(path: Path) -> Sheets:
    """Return the title and the rows of each visible sheet."""
    try:
        _check_size(path)
        return _read_with_formats(path) if _needs_openpyxl(path) else _read_values(path)
    except (PickwaveError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise PickwaveError(f"{path}: has a password; save it without one, or as CSV") from None
    except BaseException as error:  # a damaged part may cause anything, even a panic in Rust
        cause = str(error).partition("\n")[0][:_CAUSE_CHARACTERS_SHOWN]
        raise PickwaveError(f"{path}: not a readable workbook ({cause}); save it as CSV") from None


def _check_size(path: Path) -> None:
    """Refuse a workbook that is too large, packed or unpacked.

    `_needs_openpyxl` then reads each part, which fails if one is larger than the archive declares.
    """
    packed = path.stat().st_size
    if packed > MAX_FILE_BYTES:
        raise PickwaveError(f"{path}: larger than {MAX_FILE_BYTES >> 20} MB")
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    limit = min(MAX_UNPACKED_BYTES, max(_MAX_UNPACKED_RATIO * packed, _ALWAYS_UNPACKED_BYTES))
    if unpacked > limit:
        raise PickwaveError(
            f"{path}: unpacks to {unpacked >> 20:,} MB, and a workbook of its size may to "
            f"{limit >> 20} MB; save it as CSV"
        )


def _needs_openpyxl(path: Path) -> bool:
    """Return whether an xlsx workbook must be read by the library that is ten times slower.

    calamine does not give a cell's format, and keeps all the empty cells before a stray one.
    """
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        for part in archive.infolist():
            patterns = []
            if part.filename == "xl/styles.xml":
                patterns = [_TELLING_FORMAT]
            elif part.filename.startswith("xl/worksheets/"):
                is_filled = part.file_size >= _FILLED_SHEET_BYTES
                patterns = [_FAR_COLUMN] if is_filled else [_FAR_COLUMN, _LATE_ROW]
            with archive.open(part) as file:
                while chunk := file.read(_CHUNK_BYTES):
                    if any(pattern.search(chunk) for pattern in patterns):
                        return True
    return False


def _read_values(path: Path) -> Sheets:
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        return [
            (sheet.name, list(_as_rows(book.get_sheet_by_name(sheet.name))))
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        ]


def _as_rows(sheet: CalamineSheet) -> Iterator[Row]:
    if sheet.start is None:
        return
    texts: dict[object, str] = {}  # equal cells share one string, which saves much memory
    for number, values in enumerate(sheet.iter_rows(), 1):
        cells = []
        for value in values[:MAX_COLUMNS]:
            key = value if type(value) is not bool else str(value)  # True equals 1
            if key not in texts:
                texts[key] = _text(value, "")
            cells.append(texts[key])
        if any(cells):
            yield number, cells


def _read_with_formats(path: Path) -> Sheets:
    import openpyxl  # slow to load

    found = []
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                sheet.reset_dimensions()  # some programs write them wrong
                rows = [
                    (number, [_text(c.value, c.number_format or "") for c in cells[:MAX_COLUMNS]])
                    for number, cells in enumerate(sheet.iter_rows(), 1)
                    if cells
                ]
                found.append((sheet.title, rows))
    return found


def _text(value: object, number_format: str) -> str:
    """Return a cell's value as text that can be read in only one way."""
    match value:
        case None:
            return ""
        case datetime() | date() | time():
            return value.isoformat()
        case int() | float() if "%" in _FORMAT_TEXT.sub("", number_format):
            return f"{value * 100:.{_FLOAT_DECIMALS}f}%"  # the sheet shows 0.05 as 5%
        case int() | float() if value == int(value):
            # A format of zeros is how a sheet shows the code 007.
            width = len(number_format) if re.fullmatch("0+", number_format) else 0
            return f"{int(value):0{width}}"
        case float():
            # A fourth decimal shows that the point is no thousands separator.
            return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(round(value, _FLOAT_DECIMALS)))
    return str(value)

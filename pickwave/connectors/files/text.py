"""Reads a file's text, whatever its encoding."""

import codecs
import unicodedata
from pathlib import Path

from pickwave.domain.errors import PickwaveError

# A file is held in memory whole, and several times over while it is parsed.
MAX_FILE_BYTES = 200 << 20
ZIP_SIGNATURE = b"PK\x03\x04"  # an xlsx workbook is a zip archive
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

_BINARY_SIGNATURES = ZIP_SIGNATURE, XLS_SIGNATURE, b"\x1f\x8b"  # the last is gzip's
# Old programs end a file with Ctrl-Z, or fill its last block with zeros.
_END_PADDING = "\x1a\0"
# Latin-1 takes the few bytes that Windows-1252 leaves undefined.
_GUESSED_CODE_PAGES = "cp1252", "latin-1"
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, file_format: str) -> str:
    """Return a file's text. An error advises saving the file as `file_format`, such as "JSON"."""
    text, _ = decode(path, file_format)
    return text


def decode(path: Path, file_format: str, code_page: str | None = None) -> tuple[str, bool]:
    """Return a file's text, and whether its encoding had to be guessed.

    An encoding that the file itself shows comes first, then UTF-8, and only then the `code_page`.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise PickwaveError(f"{path}: larger than {MAX_FILE_BYTES >> 20} MB")
    if data.startswith(_BINARY_SIGNATURES):
        raise PickwaveError(f"{path}: a workbook or an archive; save it as {file_format}")

    encodings = _encodings_to_try(data, code_page)
    for encoding in encodings:
        try:
            text = unicodedata.normalize("NFC", data.decode(encoding)).rstrip(_END_PADDING)
        except UnicodeError:
            continue
        except LookupError:
            raise PickwaveError(
                f"--encoding: {encoding} is unknown; try one such as cp1251"
            ) from None
        return text, encoding in _GUESSED_CODE_PAGES and not code_page
    raise PickwaveError(f"{path}: is not {encodings[-1]} text throughout")


def _encodings_to_try(data: bytes, code_page: str | None) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    # UTF-16 without a mark shows in the zero byte of its first character.
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    if code_page:
        return ["utf-8", code_page]
    return ["utf-8", *_GUESSED_CODE_PAGES]

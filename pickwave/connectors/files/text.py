"""A file's text, whatever its encoding."""

import codecs
import unicodedata
from pathlib import Path

from pickwave.domain.errors import PickwaveError

MAX_FILE_BYTES = 200 << 20
_GUESSES = "cp1252", "latin-1"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, kind: str) -> str:
    return decode(path, kind)[0]


def decode(path: Path, kind: str, code_page: str | None = None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess. What the file itself marks goes first."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise PickwaveError(f"{path}: larger than {MAX_FILE_BYTES >> 20} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise PickwaveError(f"{path}: a workbook or an archive; save it as {kind}")
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    encodings = encodings or ["utf-8", *([code_page] if code_page else _GUESSES)]
    for encoding in encodings:
        try:
            text = unicodedata.normalize("NFC", data.decode(encoding)).rstrip("\x1a\0")
        except UnicodeError:
            continue
        except LookupError:
            raise PickwaveError(
                f"--encoding: {encoding} is unknown; try one such as cp1251"
            ) from None
        return text, encoding in _GUESSES and not code_page
    raise PickwaveError(f"{path}: is not {encodings[-1]} text throughout")

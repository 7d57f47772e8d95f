"""Splits a file of JSON into its values: JSON lines, values one after another, or one array."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from pickwave.domain.errors import PickwaveError

_VALUE_START = re.compile(r"[^\s,]")


def json_values(file: Path, text: str) -> Iterator[tuple[int, bytes]]:
    """Yield each value in a file's text as bytes, with the number of the line where it begins.

    In a file of JSON lines, a broken line is yielded as it is, so that the lines after it are still
    read. In any other file, broken JSON raises.
    """
    text = re.sub(r"\r\n?", "\n", text).rstrip()
    is_json_lines = all(line.startswith("{") for line in text.split("\n") if line.strip())
    end = len(text) - len(text.lstrip())
    if text.startswith("[", end) and text.endswith("]"):
        text = text[:-1]
        end += 1

    decoder = json.JSONDecoder()
    line_number = 1
    start = 0
    while found := _VALUE_START.search(text, end):
        line_number += text.count("\n", start, found.start())
        start = found.start()
        try:
            _, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            if not is_json_lines:
                cause = f"{error.msg.removesuffix(' at')} at column {error.colno}"
                raise PickwaveError(f"{file}:{error.lineno}: not JSON: {cause}") from None
            end = _end_of_line(text, start)
        except (ValueError, RecursionError):
            raise PickwaveError(
                f"{file}:{line_number}: a number is too long, or nesting too deep"
            ) from None
        yield line_number, text[start:end].encode()


def _end_of_line(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end == -1 else end

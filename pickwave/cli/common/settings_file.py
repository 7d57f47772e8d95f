"""Set values in a settings file, and keep its comments and all else that it says."""

import copy
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pickwave.cli.common.outputs import write_file
from pickwave.connectors.files.text import read_text
from pickwave.domain.errors import PickwaveError
from pickwave.service import settings

Section = tuple[str, ...]
"""The name of a section, such as `("wms", "north")`."""
Value = str | int | float


def settings_path(given: Path | None) -> Path:
    """Return the file that the settings are read from, or would be if it were there."""
    return given or Path(os.environ.get(settings.CONFIG_VARIABLE) or settings.DEFAULT_FILE)


def set_values(path: Path, sections: Mapping[Section, Mapping[str, Value]]) -> bool:
    """Give settings these values, in a file that may be new. Return whether it had to change."""
    original = read_text(path, "TOML") if path.exists() else ""
    before = text = re.sub(r"\r\n?", "\n", original)
    for section, values in sections.items():
        for key, value in values.items():
            changed = _with_value(text, section, key, value)
            if changed is None:
                raise PickwaveError(
                    f"{path} is left as it is: {'.'.join(section)} cannot be changed in the form "
                    f"that it has there. Write it as a section, {_header(section)}."
                )
            text = changed
    if text != before:
        write_file(path, text.replace("\n", "\r\n" if "\r\n" in original else "\n").encode())
    return text != before


def _with_value(text: str, section: Section, key: str, value: Value) -> str | None:
    """Return the first edit that TOML's own parser finds to change this value and nothing else."""
    present = tomllib.loads(text)
    wanted = copy.deepcopy(present)
    table: dict[str, Any] = wanted
    for name in section:
        table = table.setdefault(name, {})
    table[key] = value
    if wanted == present:
        return text
    for edited in _edits(text, section, key, f"{key} = {_written(value)}"):
        try:
            if tomllib.loads(edited) == wanted:
                return edited
        except tomllib.TOMLDecodeError:
            continue
    return None


def _edits(text: str, section: Section, key: str, new_line: str) -> Iterator[str]:
    """Yield the text with the line in a new section, in place of another, or added to a section."""
    opening = text.rstrip("\n") + "\n\n" if text.strip() else ""
    yield f"{opening}{_header(section)}\n{new_line}\n"
    lines = text.removesuffix("\n").split("\n")
    for number in reversed(range(len(lines))):
        line, earlier, later = lines[number].strip(), lines[:number], lines[number + 1 :]
        if re.match(rf"{key}\s*=", line):
            yield "\n".join([*earlier, new_line, *later, ""])
        if line and not line.startswith("#"):
            yield "\n".join([*earlier, lines[number], new_line, *later, ""])


def _header(section: Section) -> str:
    names = (name if re.fullmatch("[A-Za-z0-9_-]+", name) else _written(name) for name in section)
    return f"[{'.'.join(names)}]"


def _written(value: Value) -> str:
    """Return a value in TOML. A pattern goes in single quotes, in which it needs no escapes."""
    if not isinstance(value, str):
        return repr(value)
    # The settings are normalised as they are read, and only an escape comes through unchanged.
    is_plain = value.isprintable() and unicodedata.is_normalized("NFC", value)
    if is_plain and '"' not in value and "\\" not in value:
        return f'"{value}"'
    if is_plain and "'" not in value:
        return f"'{value}'"
    escaped = re.sub(r'["\\]', r"\\\g<0>", value)
    return '"' + re.sub("[^ -~]", lambda sign: f"\\U{ord(sign[0]):08X}", escaped) + '"'

"""What the user has said about how to read their files."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from pickwave.connectors.files.units import coordinate_unit_m
from pickwave.connectors.floors.bin_codes import compile_pattern
from pickwave.domain.errors import PickwaveError

DateOrder = Literal["dmy", "mdy", "ymd"]
Kind = Literal["orders", "picks", "order-headers", "stock", "locations", "skus"]
"""What a table holds. `picks` name a pick list and no order; `order-headers` name no SKU."""
KINDS: tuple[Kind, ...] = get_args(Kind)
ORDER_KINDS: tuple[Kind, ...] = "orders", "picks", "order-headers"

# The field of `FileOptions` behind each flag that can answer a doubt.
_REPEATED_FLAGS = {"--column": "columns", "--table": "tables", "--skip-status": "skip_statuses"}
_LENGTH_FLAGS = {"--aisle-spacing": "aisle_spacing_m", "--bay-length": "bay_m"}
_TEXT_FLAGS = {
    "--dates": "dates",
    "--decimal": "decimal",
    "--encoding": "encoding",
    "--bin-pattern": "bin_pattern",
    "--bay-numbering": "bay_numbering",
    "--aisles-along": "aisles_along",
    "--coordinate-unit": "coordinate_unit",
}
_FLAG_CHOICES = {
    "--dates": get_args(DateOrder),
    "--decimal": ("point", "comma"),
    "--bay-numbering": ("straight", "facing", "snake", "facing-snake"),
    "--aisles-along": ("x", "y"),
}
# The least and the most metres that each length may be.
_LENGTH_LIMITS_M = {"--aisle-spacing": (0.5, 100), "--bay-length": (0.1, 100)}


class FileOptions(NamedTuple):
    """The options that say how to read users' files. What is None is worked out or assumed."""

    dates: DateOrder | None = None
    columns: Sequence[str] = ()
    """Each `--column`, as FIELD=HEADER or TABLE:FIELD=HEADER."""
    floor: Path | None = None
    bin_pattern: str | None = None
    aisle_spacing_m: float | None = None
    bay_m: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    """The decimal mark: `point` or `comma`."""
    tables: Sequence[str] = ()
    """Each `--table`, as TABLE=KIND. An empty kind leaves the table out."""
    skip_statuses: Sequence[str] = ()
    coordinate_unit: str | None = None
    """A unit such as `cm`, or the metres in one unit."""
    aisles_along: str | None = None
    bay_numbering: str | None = None
    stock: Path | None = None
    locations: Path | None = None
    skus: Path | None = None
    asks: bool = False
    """Whether somebody is at a terminal, to be asked about doubts."""

    def answered(self, flag: str, value: str) -> "FileOptions":
        """Return these options with a flag added. Raise PickwaveError if it cannot be that."""
        change: dict[str, Any]
        if flag in _REPEATED_FLAGS:
            field = _REPEATED_FLAGS[flag]
            change = {field: (*getattr(self, field), value)}
        elif flag in _LENGTH_FLAGS:
            change = {_LENGTH_FLAGS[flag]: _length_m(flag, value)}
        elif flag not in _TEXT_FLAGS:
            raise PickwaveError(f"{flag} is not an option for reading files")
        elif flag in _FLAG_CHOICES and value not in _FLAG_CHOICES[flag]:
            raise PickwaveError(f"{flag} should be one of {', '.join(_FLAG_CHOICES[flag])}")
        else:
            _check_text(flag, value)
            change = {_TEXT_FLAGS[flag]: value}
        return self._replace(**change)


def _check_text(flag: str, value: str) -> None:
    if flag == "--coordinate-unit":
        coordinate_unit_m(value)
    elif flag == "--bin-pattern":
        try:
            compile_pattern(value)
        except ValueError as error:
            raise PickwaveError(f"{flag} {error}") from None


def _length_m(flag: str, value: str) -> float:
    least, most = _LENGTH_LIMITS_M[flag]
    try:
        length_m = float(value.replace(",", ".").removesuffix("m"))
    except ValueError:
        length_m = math.nan
    if not least <= length_m <= most:
        raise PickwaveError(f"{flag} should be a number of metres from {least} to {most}")
    return length_m

"""The records that were read from a table, and what the user is told about its rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

from pickwave.connectors.files.doubts import Doubt
from pickwave.connectors.files.options import Kind
from pickwave.connectors.files.table import Table
from pickwave.domain.errors import PickwaveError

T = TypeVar("T")

# For each reason, this many skipped rows are named. That is enough to find the cause.
_LINES_SHOWN = 3
# A shop's export has dozens of columns, and this many show what sort they are.
_UNUSED_SHOWN = 12


@dataclass
class Sheet(Generic[T]):
    """The records that were read from one file or one sheet."""

    name: str
    """The file, and the sheet if there are several."""
    kind: Kind
    system: str | None
    """The well-known system whose export it is."""
    headers: dict[str, str]
    """For each field that was recognised, its header as written."""
    ignored: list[str]
    """The headers of the other columns."""
    is_encoding_guessed: bool
    doubts: list[Doubt]
    coordinate_unit_m: float | None
    """The unit of its coordinates, if their header names one."""
    lines: list[T] = field(default_factory=list)
    """One record for each row that could be read."""
    skipped: dict[str, list[int]] = field(default_factory=dict)
    """For each reason, the line numbers of the rows that it left out."""
    notes: dict[str, list[int]] = field(default_factory=dict)
    """For each remark on rows that were read nevertheless, their line numbers."""

    @classmethod
    def of(cls, table: Table) -> "Sheet[T]":
        """Return a table's sheet, with no records yet."""
        layout, grid = table.layout, table.layout.grid
        units = [layout.units[name] for name in ("x", "y", "point") if name in layout.units]
        sheet = cls(
            name=grid.name,
            kind=layout.kind,
            system=layout.export.name if layout.export else None,
            headers=layout.headers_by_field(),
            ignored=[grid.header[index] for index in layout.unused()],
            is_encoding_guessed=grid.is_encoding_guessed,
            doubts=list(layout.doubts),
            coordinate_unit_m=float(units[0]) if units else None,
        )
        for line in table.overlong_lines:
            sheet.skip("more cells than the header", line)
        return sheet

    def skip(self, reason: str, line: int) -> None:
        """Note that a row is left out."""
        self.skipped.setdefault(reason, []).append(line)

    def note(self, remark: str, line: int) -> None:
        """Have the user told something about a row that is read nevertheless."""
        self.notes.setdefault(remark, []).append(line)

    def skipped_rows(self) -> int:
        """Return how many rows were left out."""
        return sum(map(len, self.skipped.values()))


def describe(sheets: Sequence[Sheet[T]]) -> Iterator[str]:
    """Yield sentences that tell the user which columns were used and which rows were skipped."""
    # Sheets with the same columns are described once.
    layouts = [(s.system, tuple(s.headers.items()), tuple(s.ignored)) for s in sheets]
    for system, headers, ignored in dict.fromkeys(layouts):
        used = ", ".join(f"{field} = {header}" for field, header in headers)
        unused = f" Not used: {', '.join(ignored[:_UNUSED_SHOWN])}" if ignored else ""
        if len(ignored) > _UNUSED_SHOWN:
            unused += f" and {len(ignored) - _UNUSED_SHOWN} more"
        title = f"Columns, as {system} exports them" if system else "Columns"
        yield f"{title}: {used}.{unused}{'.' if unused else ''}"
    if guessed := [sheet.name for sheet in sheets if sheet.is_encoding_guessed]:
        yield (
            f"{guessed[0]} is not UTF-8, and was read as Windows-1252. If that is "
            "wrong, give --encoding."
        )
    yield from _describe_rows(sheets)


def _describe_rows(sheets: Sequence[Sheet[T]]) -> Iterator[str]:
    lines_by_remark: dict[str, list[str]] = defaultdict(list)
    for sheet in sheets:
        prefix = f"{Path(sheet.name).name} " if len(sheets) > 1 else ""
        skipped = {f"Rows skipped, {reason}": lines for reason, lines in sheet.skipped.items()}
        for remark, numbers in (skipped | sheet.notes).items():
            lines_by_remark[remark] += [f"{prefix}line {number}" for number in numbers]
    for remark, lines in lines_by_remark.items():
        shown = ", ".join(lines[:_LINES_SHOWN])
        if len(lines) > _LINES_SHOWN:
            shown += ", ..."
        yield f"{remark}: {len(lines):,} ({shown})."


def require_lines(sheets: Sequence[Sheet[T]], what: str) -> None:
    """Raise if no row could be read, with the reasons. `what` names a row in the error."""
    if any(sheet.lines for sheet in sheets):
        return
    first = sheets[0]
    reasons = "".join(f"; line {lines[0]}: {reason}" for reason, lines in first.skipped.items())
    raise PickwaveError(f"{first.name}: has no {what}{reasons}")

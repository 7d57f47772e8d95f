"""Applies `--column` and `--table` to the tables that they mean."""

from collections.abc import Sequence
from typing import NamedTuple

from pickwave.connectors.files.columns import find_header
from pickwave.connectors.files.fields import ALL_FIELDS
from pickwave.connectors.files.grids import Grid
from pickwave.connectors.files.headers import squeeze
from pickwave.connectors.files.options import KINDS, FileOptions, Kind
from pickwave.domain.errors import PickwaveError

# An error lists no more of a table's headers than this.
_HEADERS_SHOWN = 20


class _Column(NamedTuple):
    table: str
    """A table's name or a kind, or "" for every table that has the header."""
    field: str
    header: str


class Choices:
    """The user's choices of columns and of kinds of table. A later one replaces an earlier."""

    def __init__(self, options: FileOptions) -> None:
        self.options = options
        self._columns = [_parse_column(column) for column in options.columns]
        self._tables = [_parse_table(table) for table in options.tables]

    def named_headers(self) -> set[str]:
        """Return the headers that were named, squeezed."""
        named = [column.header for column in self._columns]
        return {squeeze(part) for header in named for part in (header, *header.split("+"))} - {""}

    def kind_of(self, grid: Grid) -> tuple[bool, Kind | None]:
        """Return whether a table's kind is stated, and that kind. None leaves the table out."""
        kinds = [kind for name, kind in self._tables if grid.is_called(name)]
        return (True, kinds[-1]) if kinds else (False, None)

    def columns_of(self, grid: Grid, kind: Kind) -> dict[str, list[int]]:
        """Return the columns named for each field of a table. No column leaves the field out."""
        chosen = {}
        for table, field, header in sorted(self._columns, key=lambda column: bool(column.table)):
            if table and table != kind and not grid.is_called(table):
                continue
            indices = find_header(grid, header) if header else []
            if indices or not header:
                chosen[field] = indices
        return chosen

    def check(self, grids: Sequence[Grid]) -> None:
        """Raise if a choice names a table or a header that is not there."""
        for name, _ in self._tables:
            _called(name, grids, "--table")
        for table, field, header in self._columns:
            meant = grids if table in ("", *KINDS) else _called(table, grids, "--column")
            if header and meant and not any(find_header(grid, header) for grid in meant):
                seen = ", ".join(repr(cell) for cell in meant[0].header[:_HEADERS_SHOWN] if cell)
                raise PickwaveError(
                    f"--column: found no header with a column for {field} ({header}). The "
                    f"columns of {meant[0].name} seem to be {seen}."
                )


def _called(name: str, grids: Sequence[Grid], flag: str) -> list[Grid]:
    found = [grid for grid in grids if grid.is_called(name)]
    if not found:
        known = ", ".join(grid.key for grid in grids)
        raise PickwaveError(f"{flag}: no table is called {name}; there are {known}")
    return found


def _parse_column(column: str) -> _Column:
    # A file's name and a header may hold "=" themselves, so the field is what shows the place.
    pieces = column.split("=")
    for count in range(1, len(pieces)):
        table, _, field = "=".join(pieces[:count]).rpartition(":")
        if field.strip().lower() in ALL_FIELDS:
            return _Column(table, field.strip().lower(), "=".join(pieces[count:]).strip())
    if len(pieces) == 1:
        raise PickwaveError(
            f"--column {column}: should look like sku=Artikel or stock.csv:sku=Artikel"
        )
    field = pieces[0].rpartition(":")[2]
    raise PickwaveError(f"--column: {field} is not one of {', '.join(ALL_FIELDS)}")


def _parse_table(table: str) -> tuple[str, Kind | None]:
    name, _, word = table.rpartition("=")
    kinds = [kind for kind in KINDS if kind == word.strip().lower()]
    if not name or (word.strip() and not kinds):
        raise PickwaveError(
            f"--table {table}: should look like bins.csv=locations, with one of {', '.join(KINDS)}"
        )
    return name, kinds[0] if kinds else None

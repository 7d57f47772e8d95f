"""Loads the recognised columns of a table. Equal cells share one string, so a long log is small."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeVar

from pickwave.connectors.files.columns import find_header
from pickwave.connectors.files.grids import trim, value_of
from pickwave.connectors.files.layout import Layout

K = TypeVar("K")
V = TypeVar("V")

# Rows are turned into columns this many at a time.
_CHUNK_ROWS = 2000
VARIANT_SEPARATOR = "/"
STATUS_SEPARATOR = "\n"
# What joins the cells of a field that has several columns.
_SEPARATORS = {"bin": "-", "date": " ", "pick_date": " ", "status": STATUS_SEPARATOR}
# A size or a colour is part of the SKU if it tells apart the rows of this share of the articles.
_LEAST_SPLIT_SHARE = 0.1
# Odoo shows a product as "[MUG-1] Blue mug".
_CODE_BEFORE_NAME = re.compile(r"\[(.+?)\] .+")
_SHOE_SIZE = re.compile(r"(\d+)(?:[.,]0+|[.,](5)0*)")


class Memo(dict[K, V]):
    """Remembers what a function gives for each argument. A known one costs only a look-up."""

    def __init__(self, function: Callable[[K], V]) -> None:
        super().__init__()
        self._function = function

    def __missing__(self, key: K) -> V:
        value = self[key] = self._function(key)
        return value


@dataclass
class Table:
    """The text in the recognised columns of one file or one sheet."""

    layout: Layout
    line_numbers: list[int] = field(default_factory=list)
    columns: dict[str, list[str]] = field(default_factory=dict)
    """Each field's trimmed cells."""
    checked: dict[str, list[str]] = field(default_factory=dict)
    """The cells under each header that a known export's rules look at."""
    overlong_lines: list[int] = field(default_factory=list)
    """The lines with more cells than the header, whose columns cannot be trusted."""

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Yield each row's line number, and its cells by field."""
        for line, *cells in zip(self.line_numbers, *self.columns.values(), strict=True):
            yield line, dict(zip(self.columns, cells, strict=True))


def load_table(layout: Layout) -> Table:
    """Read all the rows of a table."""
    table = Table(layout)
    rules = layout.export.skip if layout.export else ()
    checked = {rule.header: find_header(layout.grid, rule.header) for rule in rules}
    wanted = {i for indices in (*layout.columns.values(), *checked.values()) for i in indices}
    cells: dict[int, list[str]] = {index: [] for index in wanted}
    values = Memo(value_of)
    rows = _data_rows(table)
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        for index, column in cells.items():
            column += [values[row[index]] for row in chunk]
    for name, indices in layout.columns.items():
        parts = [cells[index] for index in indices]
        if name == "variant":
            parts = [list(map(Memo(_plain_size).__getitem__, part)) for part in parts]
        table.columns[name] = _joined(parts, _SEPARATORS.get(name, VARIANT_SEPARATOR))
    table.checked = {header: cells[found[0]] for header, found in checked.items() if found}
    if "sku" in table.columns:
        table.columns["sku"] = list(map(Memo(_without_name).__getitem__, table.columns["sku"]))
    return table


def join_variants(tables: Sequence[Table]) -> None:
    """Make the size or colour part of the SKU, in all tables, if any of them needs it."""
    varied = [table for table in tables if {"variant", "sku"} <= table.columns.keys()]
    is_needed = any(_variants_split_skus(table) for table in varied)
    for table in varied:
        variants = table.columns.pop("variant")
        indices = table.layout.columns.pop("variant")
        if is_needed or "variant" in table.layout.settled:
            skus = table.columns["sku"]
            variants = [v if sku else "" for sku, v in zip(skus, variants, strict=True)]
            table.columns["sku"] = _joined([skus, variants], VARIANT_SEPARATOR)
            table.layout.columns["sku"] = [*table.layout.columns["sku"], *indices]


def _data_rows(table: Table) -> Iterator[list[str]]:
    """Yield the rows that are not empty or the header again, and note their line numbers.

    In a sheet, a cell beside the table is only a remark. In CSV it shows that the row's cells may
    have shifted, so the row is left out.
    """
    grid = table.layout.grid
    header = grid.header
    width = len(header)
    first = next(index for index, cell in enumerate(header) if cell)
    for line, cells in grid.rows():
        if len(cells) < width:
            cells = cells + [""] * (width - len(cells))
        elif len(cells) > width and grid.is_delimited and any(map(trim, cells[width:])):
            table.overlong_lines.append(line)
            continue
        leading = cells[first].strip()
        if not leading and not any(map(trim, cells)):
            continue
        if header[first] in leading and [trim(cell) for cell in cells[:width]] == header:
            continue
        table.line_numbers.append(line)
        yield cells


def _joined(parts: Sequence[list[str]], separator: str) -> list[str]:
    if len(parts) == 1:
        return parts[0]
    joined: Memo[tuple[str, ...], str] = Memo(lambda cells: separator.join(filter(None, cells)))
    return [joined[cells] for cells in zip(*parts, strict=True)]


def _variants_split_skus(table: Table) -> bool:
    variants = defaultdict(set)
    for sku, variant in set(zip(table.columns["sku"], table.columns["variant"], strict=True)):
        if sku and variant:
            variants[sku].add(variant)
    split = sum(len(found) > 1 for found in variants.values())
    return split > 0 and split >= _LEAST_SPLIT_SHARE * len(variants)


def _plain_size(cell: str) -> str:
    """Write 8.0 as 8 and 8,50 as 8.5, so that a size is the same in every table."""
    match = _SHOE_SIZE.fullmatch(cell)
    return ".".join(filter(None, match.groups())) if match else cell


def _without_name(cell: str) -> str:
    match = _CODE_BEFORE_NAME.fullmatch(cell)
    return match[1] if match else cell

"""Works out which table is which among a user's files, and where its columns are."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pickwave.connectors.files import headers, vocabulary
from pickwave.connectors.files.choices import Choices
from pickwave.connectors.files.doubts import Answer, Doubt, Unclear
from pickwave.connectors.files.fields import FIELDS
from pickwave.connectors.files.grids import Grid, read_grids
from pickwave.connectors.files.guesses import likely_headers
from pickwave.connectors.files.kinds import kind_of, layout_as
from pickwave.connectors.files.layout import Layout
from pickwave.connectors.files.options import KINDS, FileOptions, Kind
from pickwave.domain.errors import PickwaveError

TABLE_SUFFIXES = ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"

_PREVIEW_ROWS = 8
# These keep the error about a missing column to a few lines.
_USUAL_HEADERS_SHOWN = 4
_COLUMNS_SHOWN = 20
_HEADER_CHARACTERS_SHOWN = 30


class Found(NamedTuple):
    """One table of the user's files."""

    layout: Layout
    is_used: bool
    is_stated: bool
    """Whether the user said what it holds, or left it out."""


class Survey(NamedTuple):
    """The tables that are to be read, and the doubts about those that are not."""

    tables: list[Found]
    doubts: list[Doubt]


class TablePreview(NamedTuple):
    """How one table would be read, for the user to correct."""

    key: str
    """Its name in `--column` and `--table`."""
    kind: Kind | None
    """What it holds, or None if it is not used."""
    system: str | None
    headers: list[str]
    rows: list[list[str]]
    columns: dict[str, str]
    """The header of each field that was found."""
    fields: list[str]
    missing: list[str]
    """The required fields that were not found."""
    problem: str | None = None
    """Why the file cannot be read at all."""


def preview(paths: Sequence[Path], options: FileOptions) -> list[TablePreview]:
    """Return how each table would be read. A file that cannot be read has a `problem`."""
    choices = Choices(options)
    problems, grids = [], {}
    files = files_of(paths, options)
    for path in files:
        try:
            grids[path] = _grids(path, choices)
        except PickwaveError as error:
            problems.append(TablePreview(path.name, None, None, [], [], {}, [], [], str(error)))
    return [*map(_preview, _identify(grids, files, choices)), *problems]


def survey(
    paths: Sequence[Path], options: FileOptions, kinds: Sequence[Kind] = KINDS, orders: bool = True
) -> Survey:
    """Find the tables of these `kinds` in files and folders, and those that the options name.

    With `orders`, one table must be an order log. Raise `Unclear` if a column is missing.
    """
    choices = Choices(options)
    files = files_of(paths, options)
    grids = {path: _grids(path, choices) for path in files}
    choices.check([grid for found in grids.values() for grid in found])
    tables = _identify(grids, files, choices, orders)
    doubts = []
    for path in files:
        own = [table for table in tables if table.layout.grid.path == path]
        if not own:
            raise PickwaveError(f"{path}: has no visible sheet")
        is_read = any(table.is_used or table.is_stated for table in own)
        if not is_read and path in paths and own[0].layout.missing():
            raise missing_column(own[0].layout)
        doubts += [_not_used(table.layout) for table in own if _may_be_missed(table, is_read)]
    used = [t for t in tables if t.is_used and (t.is_stated or t.layout.kind in kinds)]
    for table in used:
        if table.layout.missing():
            raise missing_column(table.layout)
    return Survey(used, doubts)


def files_of(paths: Sequence[Path], options: FileOptions) -> dict[Path, list[Kind | None]]:
    """Return each file with its kinds by `--stock` and the like, and None if it is in `paths`."""
    named: dict[Kind, Path | None] = {
        "stock": options.stock,
        "locations": options.locations,
        "skus": options.skus,
    }
    files: dict[Path, list[Kind | None]] = {}
    first_spelling: dict[Path, Path] = {}
    for path in expand_folders(paths):
        files[first_spelling.setdefault(path.resolve(), path)] = [None]
    for kind, given in named.items():
        for path in expand_folders([given] if given else []):
            files.setdefault(first_spelling.setdefault(path.resolve(), path), []).append(kind)
    return files


def expand_folders(paths: Sequence[Path]) -> Iterator[Path]:
    """Yield the paths, with each folder replaced by the tables in it."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        tables = sorted(
            file
            for file in path.iterdir()
            # Spreadsheets and file managers leave files of their own, whose names begin so.
            if file.suffix.lower() in TABLE_SUFFIXES and not file.name.startswith((".", "~$"))
        )
        if not tables:
            raise PickwaveError(f"{path}: has no CSV, TSV, xlsx, xls or ods file")
        yield from tables


def missing_column(layout: Layout, *names: str) -> PickwaveError:
    """Return the error that says which columns a table lacks, and how to name them."""
    missing = names or layout.missing()
    wanted = []
    for name in missing:
        usual = vocabulary.headers_of(name)[0][:_USUAL_HEADERS_SHOWN]
        wanted.append(f"{name} ({', '.join(usual)})")
    text = f"found no header with a column for {' or for '.join(wanted)}"
    cells = [cell for cell in layout.grid.header if cell]
    if not cells:
        return PickwaveError(f"{layout.grid.name}: {text}; it is empty")
    seen = ", ".join(repr(cell[:_HEADER_CHARACTERS_SHOWN]) for cell in cells[:_COLUMNS_SHOWN])
    text += f". Its columns seem to be {seen}; name one with --column {missing[0]}=HEADER"
    if layout.kind == "picks":
        text += ". If it only has pick lists, also give the table of their orders"
    elif len(cells) == 1:
        text += ". If it has several, save it as CSV: no comma, semicolon, tab or bar parts them"
    return Unclear(layout.doubt(missing[0], text, *likely_headers(layout, missing[0])))


def _grids(path: Path, choices: Choices) -> list[Grid]:
    grids = read_grids(path, choices.options.encoding, choices.named_headers())
    for grid in grids:
        _ = grid.sample  # this reads every row, so that broken CSV shows now
    return grids


def _identify(
    grids: Mapping[Path, list[Grid]],
    files: Mapping[Path, list[Kind | None]],
    choices: Choices,
    orders: bool = True,
) -> list[Found]:
    tables = []
    for path, sheets in grids.items():
        own = [_found(grid, choices) for grid in sheets]
        kinds = [kind for kind in files[path] if kind]
        if kinds and own:
            stated = [table for kind in kinds for table in _as_kind(own, kind, choices)]
            taken = [table.layout.grid for table in stated]
            # The other sheets count only if the file was also given by itself.
            rest = [t for t in own if not any(t.layout.grid is grid for grid in taken)]
            own = stated + (rest if None in files[path] else [])
        tables += own
    logs = [table for table in tables if table.is_used and table.layout.kind == "orders"]
    others = [table for table in logs if not table.is_stated and _is_named_otherwise(table.layout)]
    if len(others) < len(logs):
        tables = [t._replace(is_used=False) if any(t is o for o in others) else t for t in tables]
    unstated = [index for index, table in enumerate(tables) if not table.is_stated]
    if orders and not logs and unstated:
        # The table that is most like an order log must be it, and its error says what it lacks.
        tried = {
            index: layout_as(tables[index].layout.grid, "orders", choices) for index in unstated
        }
        unknown = [i for i in tried if not tables[i].is_used and len(tried[i].grid.header) > 1]
        best = max(unknown or tried, key=lambda index: len(tried[index].columns))
        if not any(table.is_used and table.layout.kind == "picks" for table in tables):
            tables[best] = Found(tried[best], is_used=True, is_stated=False)
    return tables


def _as_kind(sheets: list[Found], kind: Kind, choices: Choices) -> list[Found]:
    """Return those of a file's sheets that hold a kind. At least one is taken to."""
    fitting = [table.layout for table in sheets if table.is_used and table.layout.kind == kind]
    if not fitting:
        layouts = [layout_as(table.layout.grid, kind, choices) for table in sheets]
        fitting = [layout for layout in layouts if not layout.missing()]
        fitting = fitting or [max(layouts, key=lambda layout: len(layout.columns))]
    return [Found(layout, is_used=True, is_stated=True) for layout in fitting]


def _found(grid: Grid, choices: Choices) -> Found:
    """Return a table as the kind that the user gives it, or that its columns show."""
    is_stated, kind = choices.kind_of(grid)
    if not is_stated:
        kind = kind_of(grid, choices)
    return Found(layout_as(grid, kind or "orders", choices), kind is not None, is_stated)


def _is_named_otherwise(layout: Layout) -> bool:
    title = layout.grid.sheet or layout.grid.path.stem
    return vocabulary.has_word("other_tables", headers.split_words(title))


def _may_be_missed(table: Found, is_file_read: bool) -> bool:
    """Return whether a table that is left out is worth a question. A sheet of notes is not."""
    if table.is_used or table.is_stated:
        return False
    return not is_file_read or "sku" in table.layout.columns


def _not_used(layout: Layout) -> Doubt:
    grid = layout.grid
    why = "its name suggests that it holds no orders to pick"
    if layout.missing():
        why = f"it has no column for {' or '.join(layout.missing())}"
    answers = [Answer(kind or "leave it out", f"{grid.key}={kind}") for kind in ("", *KINDS)]
    return Doubt("table_kind", f"{grid.name} is not used: {why}.", "--table", answers)


def _preview(table: Found) -> TablePreview:
    layout, grid = table.layout, table.layout.grid
    return TablePreview(
        key=grid.key,
        kind=layout.kind if table.is_used else None,
        system=layout.export.name if layout.export else None,
        headers=grid.header,
        rows=[list(row) for row in zip(*(c[:_PREVIEW_ROWS] for c in grid.sample), strict=True)],
        columns=layout.headers_by_field(),
        fields=list(FIELDS[layout.kind]),
        missing=layout.missing(),
    )

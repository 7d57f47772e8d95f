"""Read users' tables of orders and locations, and tell the user how they were understood."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from pickwave.connectors.files import master_data
from pickwave.connectors.files.cells import DateOrder
from pickwave.connectors.files.order_log import OrderLog, read_order_logs
from pickwave.connectors.files.rows import Sheet, describe
from pickwave.connectors.floors.aisles import BinPosition, FloorPlan
from pickwave.domain.errors import PickwaveError
from pickwave.simulation.floor_plans import FloorHints, plan_floor

T = TypeVar("T")
TABLE_SUFFIXES = ".csv", ".tsv", ".txt", ".xlsx"

# The seed for placing SKUs at random when an order log names no bins, in the commands whose
# --seed does not cover that. It equals the default of `pickwave replay`, so they see one floor.
PLACEMENT_SEED = 1


class FileOptions(NamedTuple):
    """The command-line options that say how to read users' files."""

    dates: DateOrder | None = None
    columns: Sequence[str] = ()
    """Each `--column`, as FIELD=HEADER."""
    floor: Path | None = None
    bin_pattern: str | None = None
    aisle_spacing_m: float = 3.5
    bay_m: float = 1.5
    encoding: str | None = None

    def headers_by_field(self) -> dict[str, str]:
        """Return the header that `--column` gives to each field."""
        headers = {}
        for column in self.columns:
            if "=" not in column:
                raise PickwaveError(f"--column {column}: should look like sku=Artikel")
            field, _, header = column.partition("=")
            headers[field.strip().lower()] = header
        return headers

    def for_master_data(self) -> master_data.ReadOptions:
        """Return the options for reading a table of locations, SKUs or stock."""
        return master_data.ReadOptions(self.dates, self.headers_by_field(), self.encoding)

    def floor_hints(self) -> FloorHints:
        """Return the options for building a floor. This reads the `--floor` file, if any."""
        floor = master_data.read_floor(self.floor) if self.floor else None
        return FloorHints(floor, self.bin_pattern, self.aisle_spacing_m, self.bay_m)

    def without_master_data_columns(self) -> "FileOptions":
        """Drop each `--column` for a field that only locations, SKUs or stock have.

        A command that reads those tables as well as orders has one `--column` for all of them.
        """
        columns = [
            column
            for column in self.columns
            if column.partition("=")[0] not in master_data.MASTER_DATA_ONLY_FIELDS
        ]
        return self._replace(columns=columns)

    def read_orders(self, paths: Sequence[Path]) -> list[OrderLog]:
        """Read the order logs in these files and folders."""
        files = list(expand_folders(paths))
        return read_order_logs(files, self.dates, self.headers_by_field(), self.encoding)


def describe_and_join(sheets: Sequence[Sheet[T]]) -> list[T]:
    """Print how the sheets were read, and return all their rows as one list."""
    title = sheets[0].name
    if len(sheets) > 1:
        title += " and others"
    print(title, *describe(sheets), sep="\n  ")
    return [line for sheet in sheets for line in sheet.lines]


def floor_from_locations(
    path: Path, file_options: FileOptions
) -> tuple[FloorPlan, dict[str, master_data.Fields]]:
    """Build a floor from a table of locations. Return it, and each bin's other columns."""
    rows = describe_and_join(master_data.read_locations(path, file_options.for_master_data()))
    spots = {row.bin: BinPosition(row.aisle, row.point) for row in rows}
    plan = plan_floor(spots, file_options.floor_hints())
    if plan.is_made_up:
        raise unreadable_bin_codes(path, example=rows[0].bin)
    print(plan.note)
    return plan, {row.bin: row.fields for row in rows}


def unreadable_bin_codes(path: Path | None, example: str) -> PickwaveError:
    """Return the error for a table of locations that does not show where its bins are."""
    return PickwaveError(
        f"{path}: codes such as {example} show no aisle and bay. "
        "Add x and y columns, or give --bin-pattern or --floor."
    )


def expand_folders(paths: Sequence[Path]) -> Iterator[Path]:
    """Yield the paths, with each folder replaced by the tables in it."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        tables = sorted(file for file in path.iterdir() if file.suffix.lower() in TABLE_SUFFIXES)
        if not tables:
            raise PickwaveError(f"{path}: has no CSV, TSV or xlsx file")
        yield from tables

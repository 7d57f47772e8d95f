"""Users' tables, as the commands read them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from pickwave.connectors.files import master_data
from pickwave.connectors.files.cells import DateOrder
from pickwave.connectors.files.order_log import OrderLog, read_order_logs
from pickwave.connectors.files.rows import Sheet, describe
from pickwave.domain.errors import PickwaveError
from pickwave.simulation.floor_plans import FloorPlan, Hints, Spot, plan_floor

T = TypeVar("T")
SUFFIXES = ".csv", ".tsv", ".txt", ".xlsx"


class Source(NamedTuple):
    """How to read users' files."""

    dates: DateOrder | None = None
    columns: Sequence[str] = ()
    floor: Path | None = None
    bin_pattern: str | None = None
    aisle_spacing_m: float = 3.5
    bay_m: float = 1.5
    encoding: str | None = None

    def chosen(self) -> dict[str, str]:
        if wrong := [column for column in self.columns if "=" not in column]:
            raise PickwaveError(f"--column {wrong[0]}: should look like sku=Artikel")
        pairs = (column.partition("=") for column in self.columns)
        return {field.strip().lower(): header for field, _, header in pairs}

    def reading(self) -> master_data.Reading:
        return master_data.Reading(self.dates, self.chosen(), self.encoding)

    def hints(self) -> Hints:
        floor = master_data.read_floor(self.floor) if self.floor else None
        return Hints(floor, self.bin_pattern, self.aisle_spacing_m, self.bay_m)

    def logs(self, paths: Sequence[Path]) -> list[OrderLog]:
        return read_order_logs(list(expanded(paths)), self.dates, self.chosen(), self.encoding)


def lines_of(sheets: Sequence[Sheet[T]]) -> list[T]:
    """Says how they were read."""
    print(f"{sheets[0].name}{' and others' * (len(sheets) > 1)}", *describe(sheets), sep="\n  ")
    return [line for sheet in sheets for line in sheet.lines]


def order_logs(paths: Sequence[Path], source: Source) -> list[OrderLog]:
    """`--column` may also name columns of the other tables."""
    own = [c for c in source.columns if c.partition("=")[0] not in master_data.ONLY_THEIRS]
    return source._replace(columns=own).logs(paths)


def floor_of(path: Path, source: Source) -> tuple[FloorPlan, dict[str, master_data.Fields]]:
    """The floor of a table of locations, and what else the table says of each bin."""
    locations = lines_of(master_data.read_locations(path, source.reading()))
    plan = plan_floor({x.bin: Spot(x.aisle, x.point) for x in locations}, source.hints())
    if plan.is_made_up:
        raise PickwaveError(
            f"{path}: codes such as {locations[0].bin} show no aisle and bay. "
            "Add x and y columns, or give --bin-pattern or --floor."
        )
    print(plan.note)
    return plan, {x.bin: x.fields for x in locations}


def expanded(paths: Sequence[Path]) -> Iterator[Path]:
    """A folder stands for the tables in it."""
    for path in paths:
        if not path.is_dir():
            yield path
        elif inside := sorted(p for p in path.iterdir() if p.suffix.lower() in SUFFIXES):
            yield from inside
        else:
            raise PickwaveError(f"{path}: has no CSV, TSV or xlsx file")

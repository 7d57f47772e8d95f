"""Users' tables, read for the commands that need no database."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from pickwave.cli.files import Source
from pickwave.connectors.files import master_data
from pickwave.connectors.files.order_log import OrderLog
from pickwave.connectors.files.rows import Sheet, describe
from pickwave.domain.errors import PickwaveError
from pickwave.simulation.floor_plans import FloorPlan, Spot, plan_floor

T = TypeVar("T")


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

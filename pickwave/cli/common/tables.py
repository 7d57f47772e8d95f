"""Read users' tables, tell the user how they were understood, and ask about what is in doubt."""

import shlex
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from pickwave.cli.common.questions import ask_about
from pickwave.cli.common.terminal import printable, step
from pickwave.connectors.files.doubts import Doubt, Unclear
from pickwave.connectors.files.master_data import Fields
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.reading import Reading, rows_of
from pickwave.connectors.files.survey import files_of
from pickwave.connectors.floors.aisles import BinPosition, FloorPlan
from pickwave.domain.errors import PickwaveError
from pickwave.simulation import from_files
from pickwave.simulation.floor_doubts import guess_floor
from pickwave.simulation.floor_plans import FloorHints
from pickwave.simulation.from_log import PlacedLog

# The seed for placing SKUs at random when an order log names no bins, in the commands whose
# --seed does not cover that. It equals the default of `pickwave replay`, so they see one floor.
PLACEMENT_SEED = 1


class _Understood(Protocol):
    @property
    def notes(self) -> Sequence[str]: ...

    @property
    def doubts(self) -> Sequence[Doubt]: ...


U = TypeVar("U", bound=_Understood)


class SiteTables(NamedTuple):
    """What some tables say, with the floor that their locations make, if they have any."""

    reading: Reading
    plan: FloorPlan | None
    notes: Sequence[str]
    doubts: Sequence[Doubt]

    def bin_fields(self) -> dict[str, Fields]:
        """Return each bin's other columns, such as its zone."""
        return {row.bin: row.fields for row in rows_of(self.reading.locations)}


def input_files(paths: Sequence[Path], options: FileOptions) -> list[Path]:
    """Return every file that would be read, so that none is written over."""
    return [*files_of(paths, options), *filter(None, [options.floor])]


def read_asking(read: Callable[[FileOptions], U], options: FileOptions) -> U:
    """Read files. If the options allow it, ask about each doubt, and read again with the answers.

    The flags that repeat the answers are printed.
    """
    flags: list[str] = []
    asked: set[tuple[str, ...]] = set()
    is_shown = False
    while True:
        try:
            with step("Reading"):
                result = read(options)
        except Unclear as unclear:
            if not options.asks or not unclear.doubt.answers:
                raise Unclear(unclear.doubt._replace(text=printable(str(unclear)))) from None
            doubts, is_stuck = [unclear.doubt], True
        except PickwaveError as error:
            raise PickwaveError(printable(str(error))) from None  # it may quote the file
        else:
            doubts = [d for d in result.doubts if d.answers and _subject(d) not in asked]
            is_stuck = False
            if not options.asks or not doubts:
                break
            if not is_shown:
                print(*map(printable, result.notes), sep="\n")
                is_shown = True
        is_changed = False
        for doubt in doubts:
            value = ask_about(doubt, options, has_default=not is_stuck)
            if not is_stuck:
                asked.add(_subject(doubt))
            if value is None:
                continue
            options = options.answered(doubt.flag, value)
            flags += doubt.flag, value
            is_changed = True
            # Another column or table may make the other questions pointless.
            if doubt.flag in ("--column", "--table") and value != doubt.answers[0].value:
                break
        if not is_changed:
            break
    if flags:
        print(f"To give these answers again, add: {printable(shlex.join(flags))}")
    return result


def read_placed(paths: Sequence[Path], options: FileOptions, seed: int) -> PlacedLog:
    """Read orders and the site's other tables, and place the orders on a floor."""
    return read_asking(lambda answered: from_files.load(paths, answered, seed), options)


def with_floor(reading: Reading, options: FileOptions, may_be_made_up: bool = False) -> SiteTables:
    """Return a reading, with the floor of its table of locations if it has one."""
    notes = list(reading.notes())
    if not reading.locations:
        return SiteTables(reading, None, notes, reading.doubts)
    spots = spots_of(reading)
    floor = guess_floor(spots, FloorHints.of(options, reading.coordinate_unit_m()))
    if floor.plan.is_made_up and not may_be_made_up:
        raise unreadable_bin_codes(reading.locations[0].name, example=next(iter(spots)))
    notes += describe_floor(floor.plan)
    return SiteTables(reading, floor.plan, notes, [*reading.doubts, *floor.doubts])


def spots_of(reading: Reading) -> dict[str, BinPosition]:
    """Return what the table of locations says of each bin's place."""
    rows = rows_of(reading.locations)
    return {row.bin: BinPosition(row.aisle, row.point, row.bay) for row in rows}


def describe_floor(plan: FloorPlan) -> list[str]:
    """Say how a floor was made, and how many of its bins have no known place."""
    if not plan.unplaced:
        return [plan.note]
    count, example = len(plan.unplaced), min(plan.unplaced)
    return [plan.note, f"Bins without a place are put at the depot: {count:,} (such as {example})."]


def show(notes: Iterable[str], doubts: Iterable[Doubt]) -> None:
    """Print how the tables were read, and each doubt with the flag that settles it."""
    for note in notes:
        print(printable(note))
    for doubt in doubts:
        advice = f" See {doubt.flag}." if doubt.flag else ""
        print(f"In doubt: {printable(doubt.text)}{advice}")


def unreadable_bin_codes(name: object, example: str) -> PickwaveError:
    """Return the error for a table of locations that does not show where its bins are."""
    return PickwaveError(
        f"{name}: codes such as {example} show no aisle and bay. "
        "Add x and y columns, or give --bin-pattern or --floor."
    )


def _subject(doubt: Doubt) -> tuple[str, ...]:
    """Return what a doubt is about. Its text may change with the answers to others."""
    is_about_table = doubt.flag in ("--column", "--table", "--skip-status")
    return (doubt.topic, doubt.text) if is_about_table else (doubt.topic,)

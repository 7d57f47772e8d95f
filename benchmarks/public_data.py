"""Find the public data under `--data`, or say which files are missing and where to get them."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from pickwave.domain.errors import PickwaveError

T = TypeVar("T")

GUIDE = "docs/how-to/run-the-benchmarks.md"
REFERENCE_FILE = "reference.csv"
LAYOUT_FILE = "tsplib_parent.json"
# A message names this many missing instances, and counts the rest.
_MISSING_SHOWN = 10

_MIRROR = "https://github.com/kit-dsm/ware_ops_pipes"
_OXENSTIERNA = "https://github.com/johanoxenstierna"
_LAYOUT_FOLDERS = f"LAYOUT/instances/NAME/NAME.json and LAYOUT/{LAYOUT_FILE}"


class Source(NamedTuple):
    """The files that make up one public set, and where they are published."""

    files: str
    origin: str


SOURCES = {
    "henn": Source(
        "ClassBased/*.txt and Uniform/*.txt",
        f"{_MIRROR}, in data/instances/HennWaescherClassBased and HennWaescherUniform",
    ),
    "muter": Source("*.txt", f"{_MIRROR}, in data/instances/MuterOencan"),
    "foodmart": Source("instances_*.txt", f"{_MIRROR}, in data/instances/FoodmartData"),
    "deadlines": Source(
        "small_*.json and large_*.json", f"{_MIRROR}, rewritten as JSON as the guide describes"
    ),
    "free": Source(_LAYOUT_FOLDERS, f"{_OXENSTIERNA}/OBP_instances"),
    "scattered": Source("*.txt", "https://github.com/katrinhessler/SPRP-SS, in instances"),
    "reslot": Source(_LAYOUT_FOLDERS, f"{_OXENSTIERNA}/L40_266 (also known as L40_260)"),
    "putaway": Source(_LAYOUT_FOLDERS, f"{_OXENSTIERNA}/L17_533"),
}


class OrderLog(NamedTuple):
    """A public order log: its folder under `--data`, the names of its files, and its origin."""

    folder: str
    pattern: str
    origin: str

    def files(self, data: Path) -> tuple[Path, ...]:
        """Return those of the log's files that are there, in order of name."""
        return tuple(sorted((data / self.folder).glob(self.pattern)))

    def describe(self, data: Path) -> str:
        """Say which files are wanted, and where to get them."""
        return f"{data / self.folder / self.pattern}, from {self.origin}"


_RETAIL = "https://archive.ics.uci.edu/dataset/352/online+retail, as one CSV file for each day"
RETAIL_MAY = OrderLog("orders/online-retail", "2011-05-*.csv", _RETAIL)
RETAIL_JUNE = OrderLog("orders/online-retail", "2011-06-*.csv", _RETAIL)
PICKING_ROUTE = OrderLog(
    "orders/picking-route",
    "df_lines.csv",
    "https://github.com/samirsaci/picking-route, in static/in",
)


class Instance(NamedTuple):
    """One row of a set's reference.csv."""

    path: Path
    reference: float
    """The best known length."""
    columns: Mapping[str, str]
    """The whole row, since some sets have further columns."""


class MissingData(PickwaveError):
    """Public data that a benchmark needs is not there."""

    def __init__(self, wanted: Iterable[str]) -> None:
        items = "".join(f"\n- {item}" for item in wanted)
        super().__init__(
            f"This benchmark needs public data that is missing:{items}\n"
            f"Put the files there, or name their folder with --data. See {GUIDE}."
        )


def find_sets(data: Path, names: Iterable[str]) -> dict[str, list[Instance]]:
    """Return the instances of each set, or raise MissingData for all that is missing at once."""
    sets, wanted = {}, []
    for name in names:
        folder = data / name
        if (folder / REFERENCE_FILE).is_file():
            sets[name] = read_references(folder, name)
            wanted += _missing_files(name, [instance.path for instance in sets[name]])
        else:
            wanted.append(_describe_set(folder, name))
    if wanted:
        raise MissingData(wanted)
    return sets


def find_set(data: Path, name: str) -> list[Instance]:
    """Return the instances of one set, or raise MissingData."""
    return find_sets(data, [name])[name]


def require_files(name: str, paths: Iterable[Path]) -> None:
    """Raise MissingData unless these instances of a set, and their layouts, are all there."""
    if wanted := _missing_files(name, paths):
        raise MissingData(wanted)


def find_retail_logs(data: Path) -> list[Path]:
    """Return the retailer's files for May and June, or raise MissingData."""
    months = RETAIL_MAY, RETAIL_JUNE
    if wanted := [month.describe(data) for month in months if not month.files(data)]:
        raise MissingData(wanted)
    return [path for month in months for path in month.files(data)]


def read_references(folder: Path, name: str) -> list[Instance]:
    """Return the rows of the reference.csv in a set's folder, without looking for their files."""
    table = folder / REFERENCE_FILE
    if not table.is_file():
        raise MissingData([_describe_set(folder, name)])
    # Spreadsheets begin a CSV file with a byte order mark.
    with table.open(encoding="utf-8-sig", newline="") as text:
        rows = list(csv.DictReader(text))
    try:
        instances = [Instance(folder / row["file"], float(row["reference"]), row) for row in rows]
    except (KeyError, TypeError, ValueError):
        instances = []
    if not instances or not all(instance.reference > 0 for instance in instances):
        raise PickwaveError(
            f"{table} needs the columns file and reference, and rows with a positive reference. "
            f"See {GUIDE}."
        )
    return instances


def layout_file(instance: Path) -> Path:
    """Return the floor of one of Oxenstierna's instances, LAYOUT/instances/NAME/NAME.json."""
    return instance.absolute().parent.parent.parent / LAYOUT_FILE


def every_nth(items: list[T], every: int) -> list[T]:
    """Return the sample that `--every` asks for: with 5, the fifth item, the tenth, and so on."""
    return items[every - 1 :: every]


def _describe_set(folder: Path, name: str) -> str:
    source = SOURCES[name]
    return (
        f"{folder / REFERENCE_FILE}, with the columns file and reference, and beside it the "
        f"instances that it lists ({source.files}), from {source.origin}"
    )


def _missing_files(name: str, instances: Iterable[Path]) -> list[str]:
    """Describe those of a set's instances, and of their layouts, that are not there."""
    source = SOURCES[name]
    needed = list(instances)
    if LAYOUT_FILE in source.files:
        needed += dict.fromkeys(layout_file(path) for path in needed)
    missing = [str(path) for path in needed if not path.is_file()]
    if not missing:
        return []
    shown = ", ".join(missing[:_MISSING_SHOWN])
    if len(missing) > _MISSING_SHOWN:
        shown += f" and {len(missing) - _MISSING_SHOWN} more"
    return [f"{shown}, from {source.origin}"]

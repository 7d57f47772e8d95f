"""`pickwave replay`, `pickwave floor` and `pickwave init`, which need no database."""

import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import typer

from pickwave.cli.analyse.replaying import replay_and_report
from pickwave.cli.common.inputs import name_in_errors
from pickwave.cli.common.outputs import check_outputs, write_file
from pickwave.cli.common.tables import (
    SiteTables,
    input_files,
    read_asking,
    read_placed,
    show,
    with_floor,
)
from pickwave.connectors.files import master_data
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.reading import read_tables
from pickwave.connectors.files.survey import TABLE_SUFFIXES
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AnyLayout, Bin
from pickwave.simulation.replay import ReplayOptions
from pickwave.web.checking import check
from pickwave.web.render import render

# This many unreachable bins are named on the terminal. `--json` names them all.
_FAULTS_SHOWN = 10


def run_replay(
    paths: Sequence[Path],
    file_options: FileOptions,
    choices: ReplayOptions,
    out: Path,
    as_json: bool,
) -> None:
    """Replay the order logs, write the HTML report to `out`, and print its main figures."""
    check_outputs({"--report": out}, input_files(paths, file_options))
    logged = read_placed(paths, file_options, choices.seed)
    figures = replay_and_report(logged, logged.logs, choices, out)
    if as_json:
        print(json.dumps(figures))


def check_floor(path: Path, file_options: FileOptions, out: Path, as_json: bool) -> None:
    """Draw a floor to `out`, and name the bins that cannot be reached. Exit with 1 if any."""
    check_outputs({"--out": out}, [path, file_options.floor])
    layout, bins = _read_floor(path, file_options)
    with name_in_errors(path):
        checked = check(layout, bins.values())
    faulty = [checked.at[name] for name in checked.faults if name in checked.at]
    write_file(out, render("floor.svg", checked=checked, faulty=faulty).strip().encode())

    print(
        f"A floor of kind {layout.kind} with {len(bins):,} bins, of which "
        f"{len(checked.faults):,} cannot be reached."
    )
    for fault in list(checked.faults.values())[:_FAULTS_SHOWN]:
        print(f"  {fault}")
    print(f"It is drawn in {out}.")
    if as_json:
        print(json.dumps({"kind": layout.kind, "bins": len(bins), "unreachable": checked.faults}))
    if checked.faults:
        raise typer.Exit(1)


def write_starter_settings(path: Path) -> None:
    """Write the commented settings file, unless there is a file at `path` already."""
    if path.exists():
        raise PickwaveError(f"{path} is there already, and is left as it is.")
    write_file(path, files("pickwave.cli.analyse").joinpath("starter.toml").read_bytes())
    print(f"Wrote {path}. Edit it, and then start `pickwave run`.")


def _read_floor(path: Path, file_options: FileOptions) -> tuple[AnyLayout, dict[str, Bin]]:
    """Return the layout and the bins of a floor file, or build them from a table of locations."""
    if path.suffix.lower() not in TABLE_SUFFIXES and not path.is_dir():
        floor = master_data.read_floor(path)
        return floor.layout, {bin_.bin: bin_ for bin_ in floor.bins}

    def read(options: FileOptions) -> SiteTables:
        if path.is_dir():
            reading = read_tables([path], options, ["locations"], orders=False)
        else:
            reading = read_tables([], options._replace(locations=path))
        return with_floor(reading, options, may_be_made_up=True)

    tables = read_asking(read, file_options)
    if not tables.plan:
        raise PickwaveError(f"{path}: has no table of locations; see --table")
    show(tables.notes, tables.doubts)
    return tables.plan.layout, tables.plan.bins

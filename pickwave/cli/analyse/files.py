"""The commands that work on files alone: `replay`, `floor` and `init`."""

import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import typer

from pickwave.cli.common.outputs import check_outputs
from pickwave.cli.common.tables import SUFFIXES, Source, expanded
from pickwave.cli.common.terminal import progress_bars, step, write
from pickwave.connectors.files import master_data
from pickwave.connectors.files.rows import describe
from pickwave.domain.errors import PickwaveError
from pickwave.simulation import from_log
from pickwave.simulation.floor_plans import Spot, plan_floor
from pickwave.simulation.replay import Choices, replay
from pickwave.solvers.warm_up import warm_up_slotting
from pickwave.web.checking import check
from pickwave.web.render import render
from pickwave.web.report import report

_FAULTS_SHOWN = 10


def run_replay(
    paths: Sequence[Path], source: Source, choices: Choices, out: Path, as_json: bool
) -> None:
    check_outputs({"--report": out}, [*expanded(paths), source.floor])
    with step("Reading"):
        logs = source.logs(paths)
        logged = from_log.place(logs, choices.seed, source.hints())
    print(*logged.notes, sep="\n", flush=True)
    with step("Loading the solvers (the first run compiles them)"):
        warm_up_slotting()
    with progress_bars() as progress:
        result = replay(logged, choices, progress)
    with step("Drawing"):
        write(out, report(result, logs).encode())
    figures = result.figures()
    print(
        f"{figures['orders']:,} orders of {figures['lines']:,} lines: {figures['before_m']:,.0f} m "
        f"before, {figures['after_m']:,.0f} m after, {figures['saving_percent']:.1f}% saved.",
        f"Routing saves {figures['routing_m']:,.0f} m, batching {figures['batching_m']:,.0f} m, "
        f"and slotting {figures['slotting_m']:,.0f} m.",
        f"The report is in {out}.",
        sep="\n",
    )
    if as_json:
        print(json.dumps(figures | {"illustrative": logged.plan.is_made_up}))


def check_floor(path: Path, source: Source, out: Path, as_json: bool) -> None:
    check_outputs({"--out": out}, [path, source.floor])
    if path.suffix.lower() in SUFFIXES:
        sheets = master_data.read_locations(path, source.reading())
        spots = {x.bin: Spot(x.aisle, x.point) for sheet in sheets for x in sheet.lines}
        layout, bins, note, _ = plan_floor(spots, source.hints())
        print(*describe(sheets), note, sep="\n")
    else:
        floor = master_data.read_floor(path)
        layout, bins = floor.layout, {place.bin: place for place in floor.bins}
    try:
        checked = check(layout, bins.values())
    except PickwaveError as error:
        raise PickwaveError(f"{path}: {error}") from None
    faulty = [checked.at[name] for name in checked.faults if name in checked.at]
    write(out, render("floor.svg", checked=checked, faulty=faulty).strip().encode())
    print(
        f"A floor of kind {layout.kind} with {len(bins):,} bins, of which "
        f"{len(checked.faults):,} cannot be reached."
    )
    print(
        *(f"  {fault}" for fault in list(checked.faults.values())[:_FAULTS_SHOWN]),
        f"It is drawn in {out}.",
        sep="\n",
    )
    if as_json:
        print(json.dumps({"kind": layout.kind, "bins": len(bins), "unreachable": checked.faults}))
    if checked.faults:
        raise typer.Exit(1)


def write_starter(path: Path) -> None:
    if path.exists():
        raise PickwaveError(f"{path} is there already, and is left as it is.")
    write(path, files("pickwave.cli.analyse").joinpath("starter.toml").read_bytes())
    print(f"Wrote {path}. Edit it, and then start `pickwave run`.")

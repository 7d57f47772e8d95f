"""Floors, routing and batching."""

import json
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.commands import DATA, Data, Every, Json, report
from pickwave.cli.common.terminal import command
from pickwave.domain.errors import PickwaveError

app = typer.Typer()


@app.command()
def solve(
    set_name: Annotated[str, typer.Argument(metavar="SET")],
    files: list[str],
    seconds: Annotated[float, typer.Option()] = 1.0,
    matrix_only: Annotated[bool, typer.Option("--matrix-only")] = False,
) -> None:
    """Solve public instances with the default settings: one line of JSON for each."""
    with command():
        from benchmarks import solve

        if set_name not in solve.SETS:
            raise PickwaveError(f"SET must be one of {', '.join(solve.SETS)}")
        for file in files:
            print(json.dumps(solve.answer(set_name, file, seconds, matrix_only)), flush=True)


@app.command()
def routing(as_json: Json = False) -> None:
    """Single tours, beside LKH and OR-Tools."""
    with command():
        from benchmarks import routing

        report(routing.measure(), as_json)


@app.command()
def methods(data: Data = DATA, every: Every = 1, as_json: Json = False) -> None:
    """The default search beside each published method."""
    with command():
        from benchmarks import methods

        report(methods.measure(data, every), as_json)


@app.command()
def rules(data: Data = DATA, every: Every = 1, seconds: float = 5, as_json: Json = False) -> None:
    """The routing rules, and the exact models with --seconds for each case."""
    with command():
        from benchmarks import rules

        report(rules.measure(data, every, seconds), as_json)


@app.command()
def scale(as_json: Json = False) -> None:
    """Time and memory at 500 and 5,000 orders."""
    with command():
        from benchmarks import scale

        report(scale.measure(), as_json)


@app.command()
def floor(as_json: Json = False) -> None:
    """Building large floors."""
    with command():
        from benchmarks import floor

        report(floor.measure(), as_json)


@app.command()
def curve(
    data: Data = DATA, every: Every = 1, plot: Path = Path("docs/gap.svg"), as_json: Json = False
) -> None:
    """Plot the gap against time."""
    with command():
        from benchmarks import curve

        report(curve.measure(data, every, plot), as_json)

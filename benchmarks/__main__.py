"""Each benchmark returns its figures; with --json they are the last line of output."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from pickwave.cli.terminal import command
from pickwave.domain.errors import PickwaveError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
Json = Annotated[bool, typer.Option("--json", help="End with one line of JSON.")]
Data = Annotated[Path, typer.Option(help="The folder of the public sets.")]
Every = Annotated[int, typer.Option(min=1, help="Take only every n-th case.")]
DATA = Path("../shared/benchmarks")


def _report(figures: Mapping[str, Any], as_json: bool) -> None:
    print(json.dumps(figures, indent=None if as_json else 2))


@app.callback()
def main() -> None:
    """Run with nothing else running."""


@app.command()
def ingest(events: int = 200_000, as_json: Json = False) -> None:
    """Mixed events from Kafka into Postgres, beside a consumer that only parses them."""
    with command():
        from benchmarks import ingest

        _report(ingest.measure(events), as_json)


@app.command()
def solve(
    set_name: Annotated[str, typer.Argument(metavar="SET")],
    files: list[str],
    seconds: Annotated[float, typer.Option()] = 1.0,
    matrix_only: Annotated[bool, typer.Option("--matrix-only")] = False,
) -> None:
    """Solve public instances with the default settings: one line of JSON for each."""
    with command():
        from benchmarks import public, solve

        if set_name not in public.READERS:
            raise PickwaveError(f"SET must be one of {', '.join(public.READERS)}")
        for file in files:
            print(json.dumps(solve.answer(set_name, file, seconds, matrix_only)), flush=True)


@app.command()
def routing(as_json: Json = False) -> None:
    """Single tours, beside LKH and OR-Tools."""
    with command():
        from benchmarks import routing

        _report(routing.measure(), as_json)


@app.command()
def methods(data: Data = DATA, every: Every = 1, as_json: Json = False) -> None:
    """The default search beside each published method."""
    with command():
        from benchmarks import methods

        _report(methods.measure(data, every), as_json)


@app.command()
def scale(as_json: Json = False) -> None:
    """Time and memory at 500 and 5,000 orders."""
    with command():
        from benchmarks import scale

        _report(scale.measure(), as_json)


@app.command()
def floor(as_json: Json = False) -> None:
    """Building large floors."""
    with command():
        from benchmarks import floor

        _report(floor.measure(), as_json)


@app.command()
def curve(
    data: Data = DATA, every: Every = 1, plot: Path = Path("docs/gap.svg"), as_json: Json = False
) -> None:
    """Plot the gap against time."""
    with command():
        from benchmarks import curve

        _report(curve.measure(data, every, plot), as_json)


if __name__ == "__main__":
    app(prog_name="python -m benchmarks")

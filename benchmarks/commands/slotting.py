"""Slotting."""

from pathlib import Path
from typing import Annotated

import typer

from benchmarks.commands import DATA, Data, Every, Json, report
from pickwave.cli.common.terminal import command

app = typer.Typer()

Seconds = Annotated[float, typer.Option(min=0, help="The most that one search may take.")]


@app.command()
def slotting(data: Data = DATA, seconds: Seconds = 300, as_json: Json = False) -> None:
    """Learn on a retailer's May and walk its June, beside the frequency rule."""
    with command():
        from benchmarks.slotting import retail

        report(retail.measure(data, seconds), as_json)


@app.command()
def nights(
    data: Data = DATA,
    seconds: Seconds = 8,
    plot: Path = Path("docs/nights.svg"),
    as_json: Json = False,
) -> None:
    """Slot on every night of that June, 100 moves at most, and plot it."""
    with command():
        from benchmarks.slotting import nights

        report(nights.measure(data, seconds, plot), as_json)


@app.command()
def families(
    method: Annotated[list[str] | None, typer.Option(help="May be repeated.")] = None,
    every: Every = 1,
    most_items: Annotated[int, typer.Option(help="Leave out the larger sizes.")] = 900,
    as_json: Json = False,
) -> None:
    """Families in two runs at most, beside a lower bound."""
    with command():
        from benchmarks.slotting import families

        report(families.measure(method or ["families"], every, most_items), as_json)


@app.command()
def slotting_scale(seconds: Seconds = 600, as_json: Json = False) -> None:
    """Time and memory of a proposal for 5,000 and 50,000 SKUs."""
    with command():
        from benchmarks.slotting import scale

        report(scale.measure(seconds), as_json)


@app.command()
def slotting_methods(data: Data = DATA, every: Every = 1, as_json: Json = False) -> None:
    """The default searches beside the published methods, on the public sets."""
    with command():
        from benchmarks.slotting import public

        report(public.compare_methods(data, every), as_json)

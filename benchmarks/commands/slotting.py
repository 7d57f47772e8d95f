"""Commands that measure slotting."""

from pathlib import Path
from typing import Annotated

import typer

from benchmarks import public_data
from benchmarks.commands import DATA, Data, Every, Json, report
from pickwave.cli.common.terminal import command

app = typer.Typer()

Seconds = Annotated[float, typer.Option(min=0, help="The most that one search may take.")]


@app.command()
def slotting(
    data: Data = DATA,
    seconds: Seconds = 300,
    seed: Annotated[int, typer.Option(help="Chooses the random storage to start from.")] = 1,
    as_json: Json = False,
) -> None:
    """Propose moves from a retailer's May and price them on June, beside the frequency rule."""
    with command():
        logs = public_data.find_retail_logs(data)
        from benchmarks.slotting import retail

        report(retail.measure(logs, seconds, seed), as_json)


@app.command()
def slotting_promises(
    sites: Annotated[int, typer.Option(min=1, help="The sites of each kind of demand.")] = 8,
    as_json: Json = False,
) -> None:
    """Compare proposals' promises with the next month, on steady and on changing demand."""
    with command():
        from benchmarks.slotting import promises

        report(promises.measure(sites), as_json)


@app.command()
def nights(
    data: Data = DATA,
    seconds: Seconds = 8,
    plot: Path = Path("docs/images/nights.svg"),
    as_json: Json = False,
) -> None:
    """Make up to 100 moves on every night of the retailer's June, and plot the saving."""
    with command():
        logs = public_data.find_retail_logs(data)
        from benchmarks.slotting import nights

        report(nights.measure(logs, seconds, plot), as_json)


@app.command()
def families(
    method: Annotated[list[str] | None, typer.Option(help="May be repeated.")] = None,
    every: Every = 1,
    most_items: Annotated[int, typer.Option(help="Leave out the larger sizes.")] = 900,
    as_json: Json = False,
) -> None:
    """Slot each family of SKUs in at most two runs of bins, and compare with a lower bound."""
    with command():
        from benchmarks.slotting import families

        report(families.measure(method or ["families"], every, most_items), as_json)


@app.command()
def slotting_scale(seconds: Seconds = 600, as_json: Json = False) -> None:
    """Measure the time and memory of a proposal for 5,000 and for 50,000 SKUs."""
    with command():
        from benchmarks.slotting import scale

        report(scale.measure(seconds), as_json)


@app.command()
def slotting_methods(data: Data = DATA, every: Every = 1, as_json: Json = False) -> None:
    """Compare the default slotting searches with the published methods, on the public sets."""
    with command():
        sets = public_data.find_sets(data, ["reslot", "putaway"])
        from benchmarks.slotting import public

        report(public.compare_methods(sets, every), as_json)

"""The planner and the running service."""

from typing import Annotated

import typer

from benchmarks.commands import DATA, Data, Json, report
from pickwave.cli.common.terminal import command

app = typer.Typer()


@app.command()
def ingest(events: int = 200_000, as_json: Json = False) -> None:
    """Mixed events from Kafka into Postgres, beside a consumer that only parses them."""
    with command():
        from benchmarks import ingest

        report(ingest.measure(events), as_json)


@app.command()
def shift(data: Data = DATA, as_json: Json = False) -> None:
    """A simulated shift: our planner beside SBI and first-come carts."""
    with command():
        from benchmarks import shift

        report(shift.measure(data), as_json)


@app.command()
def latency(as_json: Json = False) -> None:
    """How fast the running service answers a picker, with 5,000 orders open."""
    with command():
        from benchmarks.latency import measure

        report(measure(), as_json)


@app.command()
def console(as_json: Json = False) -> None:
    """How smoothly the console draws 50 pickers and 20,000 bins, in Chromium."""
    with command():
        from benchmarks.console import measure

        report(measure(), as_json)


@app.command()
def faults(
    count: Annotated[int, typer.Option(min=10, help="One in six is of a heavy kind.")] = 108,
    seed: int = 1,
    as_json: Json = False,
) -> None:
    """A shift on two processes, through kills, crashes, cuts, freezes, rewinds and poison."""
    with command():
        from benchmarks.faults.run import measure
        from pickwave.service.telemetry import logs

        logs.configure()
        report(figures := measure(count, seed), as_json)
        if figures["lost"] or figures["duplicated"] or figures["violations"]:
            raise typer.Exit(1)


@app.command()
def sites(count: int = 20, seconds: float = 40, as_json: Json = False) -> None:
    """Many sites on two processes: so long as they are, and so long while one floods."""
    with command():
        from benchmarks import load

        report(load.sites(count, seconds), as_json)


@app.command()
def soak(
    seconds: float = 1800,
    speed: Annotated[float, typer.Option(min=1, help="Of the simulated clock.")] = 10,
    as_json: Json = False,
) -> None:
    """One site at ten times the usual order rate: memory and cycle time as the run goes on."""
    with command():
        from benchmarks import load

        report(load.soak(seconds, speed), as_json)

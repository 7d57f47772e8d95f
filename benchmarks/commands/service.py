"""The planner and the running service."""

import typer

from benchmarks.commands import DATA, Data, Json, report
from pickwave.cli.terminal import command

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

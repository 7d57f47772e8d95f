"""The planner and the running service."""

import typer

from benchmarks.commands import Json, report
from pickwave.cli.terminal import command

app = typer.Typer()


@app.command()
def ingest(events: int = 200_000, as_json: Json = False) -> None:
    """Mixed events from Kafka into Postgres, beside a consumer that only parses them."""
    with command():
        from benchmarks import ingest

        report(ingest.measure(events), as_json)

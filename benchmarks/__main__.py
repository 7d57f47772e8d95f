"""Each benchmark returns its figures; with --json they are the last line of output."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from pickwave.cli.terminal import command

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
Json = Annotated[bool, typer.Option("--json", help="End with one line of JSON.")]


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


app(prog_name="python -m benchmarks")

"""The command that measures the replay of a long log."""

from typing import Annotated

import typer

from benchmarks.commands import Json, report
from pickwave.cli.common.terminal import command

app = typer.Typer()


@app.command("replay-size")
def replay_size(
    lines: Annotated[int, typer.Option(min=10_000, help="The lines of the year.")] = 1_000_000,
    lists: Annotated[
        bool, typer.Option("--lists", help="Give the log its own pick lists.")
    ] = False,
    all_days: Annotated[
        bool, typer.Option("--all-days", help="Also replay every day of the month.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Compare the time and memory of replaying a generated year with those for a month of it."""
    with command():
        from benchmarks import replay_size

        report(replay_size.measure(lines, lists, all_days), as_json)

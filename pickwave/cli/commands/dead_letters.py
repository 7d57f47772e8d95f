"""The options of `pickwave dead-letters`."""

from typing import Annotated

import typer

from pickwave.cli.commands import Config, Json
from pickwave.cli.common.terminal import command

app = typer.Typer(
    help="List, read, retry and discard dead letters: the events that were rejected.",
    no_args_is_help=True,
)

_LARGEST_ID = 2**63 - 1  # the most that Postgres's bigint holds
Ids = Annotated[
    list[int] | None,
    typer.Argument(min=1, max=_LARGEST_ID, metavar="[ID]...", help="Ids, as `list` shows them."),
]
All = Annotated[bool, typer.Option("--all", help="Take every dead letter, the oldest first.")]


@app.command("list")
def list_letters(
    limit: Annotated[
        int, typer.Option(min=1, max=10**9, help="How many of the latest to show.")
    ] = 50,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Show where each dead letter came from, and why it was rejected."""
    with command():
        from pickwave.cli.operate import dead_letters

        dead_letters.show_latest(config, limit, as_json)


@app.command()
def show(
    letter: Annotated[
        int, typer.Argument(min=1, max=_LARGEST_ID, metavar="ID", help="An id from `list`.")
    ],
    config: Config = None,
) -> None:
    """Print a dead letter exactly as it was received."""
    with command():
        from pickwave.cli.operate import dead_letters

        dead_letters.show(config, letter)


@app.command()
def retry(
    ids: Ids = None, everything: All = False, config: Config = None, as_json: Json = False
) -> None:
    """Deliver dead letters again, with the current settings.

    Those that are accepted are removed. The exit code is 1 if any is rejected again.
    """
    with command():
        from pickwave.cli.operate import dead_letters

        if not dead_letters.retry(config, ids or [], everything, as_json):
            raise typer.Exit(1)


@app.command()
def discard(ids: Ids = None, everything: All = False, config: Config = None) -> None:
    """Remove dead letters without delivering them."""
    with command():
        from pickwave.cli.operate import dead_letters

        dead_letters.discard(config, ids or [], everything)

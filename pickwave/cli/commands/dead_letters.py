"""`pickwave dead-letters`."""

from typing import Annotated

import typer

from pickwave.cli.commands import Config, Json
from pickwave.cli.common.terminal import command

app = typer.Typer(help="List, read, retry and discard rejected events.", no_args_is_help=True)

_LARGEST_ID = 2**63 - 1
Ids = Annotated[list[int] | None, typer.Argument(min=1, max=_LARGEST_ID, metavar="[ID]...")]
All = Annotated[bool, typer.Option("--all", help="All of them, the oldest first.")]


@app.command("list")
def list_letters(
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="The latest so many.")] = 50,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Show where each came from, and why it was rejected."""
    with command():
        from pickwave.cli.operate import dead_letters

        dead_letters.show_latest(config, limit, as_json)


@app.command()
def show(
    letter: Annotated[int, typer.Argument(min=1, max=_LARGEST_ID, metavar="ID")],
    config: Config = None,
) -> None:
    """Write one's original bytes."""
    with command():
        from pickwave.cli.operate import dead_letters

        dead_letters.show(config, letter)


@app.command()
def retry(
    ids: Ids = None, everything: All = False, config: Config = None, as_json: Json = False
) -> None:
    """Deliver them again, under today's settings. Those that pass are removed."""
    with command():
        from pickwave.cli.operate import dead_letters

        if not dead_letters.retry(config, ids or [], everything, as_json):
            raise typer.Exit(1)


@app.command()
def discard(ids: Ids = None, everything: All = False, config: Config = None) -> None:
    """Remove them without delivering them."""
    with command():
        from pickwave.cli.operate import dead_letters

        dead_letters.discard(config, ids or [], everything)

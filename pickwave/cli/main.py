"""The `pickwave` command, which gathers all the others."""

from importlib.metadata import version
from typing import Annotated

import typer

from pickwave.cli.commands import connecting, demo, files, operating, solving, studies

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in demo, connecting, files, operating, solving, studies:
    app.add_typer(group.app)


def _show_version(is_requested: bool) -> None:
    if is_requested:
        print(f"pickwave {version('pickwave')}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Batch and route a warehouse's orders as they arrive, beside its WMS."""

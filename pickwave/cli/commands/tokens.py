"""`pickwave token`."""

from enum import StrEnum
from typing import Annotated

import typer

from pickwave.cli.commands import Config, Json
from pickwave.cli.common.terminal import command

app = typer.Typer(help="Create, list and revoke the HTTP API's tokens.", no_args_is_help=True)


class Role(StrEnum):
    WMS = "wms"
    PICKER = "picker"
    SUPERVISOR = "supervisor"
    READ_ONLY = "read-only"


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="Whose it is. For a picker, their code.")],
    role: Annotated[Role, typer.Option()],
    site: Annotated[
        list[str] | None, typer.Option(help="Only for this site; may be repeated. [default: all]")
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=36_500, help="Let it expire after so many.")
    ] = None,
    config: Config = None,
) -> None:
    """Print a new token. It cannot be shown again."""
    with command():
        from pickwave.cli.operate import tokens

        tokens.create(config, name, role.value, site or None, days)


@app.command("list")
def list_tokens(config: Config = None, as_json: Json = False) -> None:
    """Show each token's name, role and sites."""
    with command():
        from pickwave.cli.operate import tokens

        tokens.show(config, as_json)


@app.command()
def revoke(name: str, config: Config = None) -> None:
    """End a token and its sessions, within five seconds."""
    with command():
        from pickwave.cli.operate import tokens

        tokens.revoke(config, name)

"""The options of `pickwave token`."""

from enum import StrEnum
from typing import Annotated

import typer

from pickwave.cli.commands import MAX_DAYS, Config, Json
from pickwave.cli.common.terminal import command

app = typer.Typer(help="Create, list and revoke the HTTP API's tokens.", no_args_is_help=True)


class Role(StrEnum):
    """The roles that a token can have."""

    WMS = "wms"
    PICKER = "picker"
    SUPERVISOR = "supervisor"
    READ_ONLY = "read-only"


@app.command()
def create(
    name: Annotated[
        str, typer.Argument(help="Who the token is for. For a picker, give their code.")
    ],
    role: Annotated[Role, typer.Option(help="What the token may do.")],
    site: Annotated[
        list[str] | None,
        typer.Option(help="Limit the token to this site. May be repeated. [default: all sites]"),
    ] = None,
    days: Annotated[
        int | None,
        typer.Option(min=1, max=MAX_DAYS, help="Let the token expire after this many days."),
    ] = None,
    config: Config = None,
) -> None:
    """Create a token and print it. It cannot be shown again."""
    with command():
        from pickwave.cli.operate import tokens

        tokens.create(config, name, role.value, site or None, days)


@app.command("list")
def list_tokens(config: Config = None, as_json: Json = False) -> None:
    """Show each token's name, role and sites."""
    with command():
        from pickwave.cli.operate import tokens

        tokens.show_all(config, as_json)


@app.command()
def revoke(
    name: Annotated[str, typer.Argument(help="The token's name.")], config: Config = None
) -> None:
    """Revoke a token. It and its sessions stop working within five seconds."""
    with command():
        from pickwave.cli.operate import tokens

        tokens.revoke(config, name)

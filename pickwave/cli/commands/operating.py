"""The options of the commands that run the service, check its set-up and show its state."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pickwave.cli.commands import MAX_DAYS, Config, Json, Site, dead_letters, tokens
from pickwave.cli.common.terminal import command

app = typer.Typer()
app.add_typer(tokens.app, name="token")
app.add_typer(dead_letters.app, name="dead-letters")


@app.command()
def run(config: Config = None) -> None:
    """Run the service until it is stopped."""
    # A signal during start-up is a normal way to stop, so it too exits with 0.
    with command(), suppress(KeyboardInterrupt):
        from pickwave.cli.operate.run import run_service

        run_service(config)


@app.command()
def check(
    events: Annotated[
        Path | None, typer.Argument(help="Sample events: JSON, a JSON array, or JSON lines.")
    ] = None,
    dialect: Annotated[
        str | None,
        typer.Option(help="The [incoming] or [outgoing] section of the settings to try them on."),
    ] = None,
    offline: Annotated[
        bool, typer.Option("--offline", help="Skip the checks that connect to a server.")
    ] = False,
    show: Annotated[
        bool, typer.Option("--show", help="Print what each sample is translated into.")
    ] = False,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Check the settings, connections, topics and sample events.

    This changes nothing. The exit code is 1 if any check fails.
    """
    with command():
        from pickwave.cli.operate import check

        if not check.run(config, check.CheckOptions(events, dialect, offline, show, as_json)):
            raise typer.Exit(1)


@app.command("compile")
def compile_ahead() -> None:
    """Compile every solver now, so that no later command has to. For images and installers."""
    with command():
        from pickwave.cli.operate.compile import compile_solvers

        compile_solvers()


@app.command()
def migrate(config: Config = None) -> None:
    """Create the database's schema, or bring it up to date."""
    with command():
        from pickwave.cli.operate.migrate import migrate_schema

        migrate_schema(config)


@app.command()
def status(config: Config = None, as_json: Json = False) -> None:
    """Show each site's orders and lists, what is held, waiting or ignored, and dead letters."""
    with command():
        from pickwave.cli.operate.status import show_status

        show_status(config, as_json)


@app.command()
def explain(
    order: Annotated[str, typer.Argument(help="The order's id.")],
    site: Site = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Say where an order is, why it is waiting, and what would free it."""
    with command():
        from pickwave.cli.operate.explain import explain_order

        explain_order(config, order, site, as_json)


@app.command()
def forecast(
    pickers: Annotated[
        int | None, typer.Option(help="Forecast for this many, instead of those on shift.")
    ] = None,
    site: Site = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Say whether each coming cut-off will be made, and how many pickers that takes."""
    with command():
        from pickwave.cli.operate.forecast import show_forecast

        show_forecast(config, site, pickers, as_json)


@app.command()
def shadow(
    site: Site = None,
    days: Annotated[
        float | None,
        typer.Option(min=0, max=MAX_DAYS, help="Compare only this many of the latest days."),
    ] = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Compare the walking planned in shadow mode with the WMS's own."""
    with command():
        from pickwave.cli.operate.shadow import compare_shadow

        compare_shadow(config, site, days, as_json)

"""The commands and their options. Each imports its work when run, so that `--help` is instant."""

from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from pickwave.cli.terminal import command

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Config = Annotated[
    Path | None,
    typer.Option("--config", "-c", help="The settings file. [default: ./pickwave.toml, if any]"),
]
Json = Annotated[bool, typer.Option("--json", help="End with one line of JSON.")]


class Mode(StrEnum):
    PULL = "pull"
    PUSH = "push"


class Dates(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


def _show_version(wanted: bool) -> None:
    if wanted:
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


@app.command()
def demo(
    kafka: Annotated[
        bool | None,
        typer.Option(
            "--kafka/--http", help="Require Kafka, or skip it. [default: Kafka if it can be had]"
        ),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option("--for", min=0, help="End after so many seconds of picking.")
    ] = None,
    orders: Annotated[
        Path | None, typer.Option(help="Pick the orders in this CSV file, then end.")
    ] = None,
    dates: Annotated[
        Dates | None, typer.Option(help="How to read 01/02/2026, if the file leaves it open.")
    ] = None,
    mode: Annotated[
        Mode, typer.Option(help="Pickers ask for lists, or the WMS is supplied.")
    ] = Mode.PULL,
    speed: Annotated[
        float | None,
        typer.Option(
            min=1, max=10_000, help="Simulated seconds a second. [default: 120; 4000 with --orders]"
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="For all that is generated.")] = 1,
    as_json: Json = False,
) -> None:
    """Watch a simulated warehouse run on a throwaway Postgres and Kafka."""
    with command():
        from pickwave.cli import demo

        scenario = demo.scenario(orders, dates.value if dates else None, seed)
        speed = speed or (4000 if orders else 120)
        demo.run(demo.Options(kafka, seconds, mode.value, speed, seed, as_json), scenario)


@app.command()
def run(config: Config = None) -> None:
    """Run the service until it is stopped."""
    with command():
        from pickwave.cli import service

        service.run(config)


@app.command()
def migrate(config: Config = None) -> None:
    """Create the database's schema, or bring it up to date."""
    with command():
        from pickwave.cli import database

        database.migrate(config)


@app.command()
def status(config: Config = None, as_json: Json = False) -> None:
    """Show each site's orders and lists, what is held or waiting, and the dead letters."""
    with command():
        from pickwave.cli import database

        database.show_status(config, as_json)

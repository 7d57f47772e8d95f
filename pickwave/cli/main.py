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
RequestFile = Annotated[Path, typer.Argument(help="A request in JSON; see examples/.")]
Seconds = Annotated[float | None, typer.Option(help="The time to take. [default: 1]")]
Iterations = Annotated[int | None, typer.Option(help="Stop by work done, for a repeatable answer.")]
Seed = Annotated[int | None, typer.Option(help="[default: 0]")]
Policy = Annotated[
    str | None,
    typer.Option(
        help="shortest, s-shape, return, midpoint, largest-gap, combined or aisle-by-aisle."
    ),
]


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
def batch(
    file: RequestFile,
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = None,
    policy: Policy = None,
    method: Annotated[
        str | None,
        typer.Option(help="default, fcfs, savings, sbi-smd, sbi-cog, mbs, ilst or exact."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Put a file's orders on carts, and route them."""
    _solve(
        "batch",
        file,
        as_json,
        seconds=seconds,
        iterations=iterations,
        seed=seed,
        policy=policy,
        method=method,
    )


@app.command()
def route(
    file: RequestFile,
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = None,
    policy: Policy = None,
    method: Annotated[str | None, typer.Option(help="default, gls or exact.")] = None,
    as_json: Json = False,
) -> None:
    """Route one cart through a file's lines."""
    _solve(
        "route",
        file,
        as_json,
        seconds=seconds,
        iterations=iterations,
        seed=seed,
        policy=policy,
        method=method,
    )


def _solve(name: str, file: Path, as_json: bool, **options: object) -> None:
    with command():
        from pickwave.cli import solving

        solving.solve(name, file, options, as_json)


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

"""Seeing what pickwave does, with nothing to set up."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pickwave.cli.commands import Dates, Json
from pickwave.cli.common.terminal import command

app = typer.Typer()


class Mode(StrEnum):
    PULL = "pull"
    PUSH = "push"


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
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The console's. 0 takes a free one.")
    ] = 0,
    as_json: Json = False,
) -> None:
    """Watch a simulated warehouse run on a throwaway Postgres and Kafka."""
    with command():
        from pickwave.cli.analyse import demo

        scenario = demo.scenario(orders, dates.value if dates else None, seed)
        speed = speed or (4000 if orders else 120)
        demo.run(demo.Options(kafka, seconds, mode.value, speed, seed, port, as_json), scenario)

"""The options of `pickwave demo`, which shows what pickwave does with nothing to set up."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pickwave.cli.commands import Dates, Json
from pickwave.cli.common.terminal import command

app = typer.Typer()

# Simulated seconds for each real second. A generated site runs slowly enough to watch.
_GENERATED_SPEED = 120
# An order log may cover many days and is played to its end, so it runs much faster.
_ORDER_LOG_SPEED = 4000


class Mode(StrEnum):
    """The planner's modes that release pick lists."""

    PULL = "pull"
    PUSH = "push"


@app.command()
def demo(
    kafka: Annotated[
        bool | None,
        typer.Option(
            "--kafka/--http",
            help="Send events over Kafka, or over HTTP. [default: Kafka, if it can be started]",
        ),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option("--for", min=0, help="End after this many real seconds of picking."),
    ] = None,
    orders: Annotated[
        Path | None, typer.Option(help="Pick the orders in this CSV file, then end.")
    ] = None,
    dates: Dates = None,
    mode: Annotated[
        Mode,
        typer.Option(
            help="pull: pickers ask for pick lists. push: the WMS is kept supplied with them."
        ),
    ] = Mode.PULL,
    speed: Annotated[
        float | None,
        typer.Option(
            min=1,
            max=10_000,
            help="Simulated seconds for each real second. "
            f"[default: {_GENERATED_SPEED}; {_ORDER_LOG_SPEED} with --orders]",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The random seed for all that is generated.")] = 1,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The console's port. 0 takes any free one.")
    ] = 0,
    as_json: Json = False,
) -> None:
    """Watch a simulated warehouse run on a throwaway Postgres and Kafka."""
    with command():
        from pickwave.cli.analyse import demo

        scenario = demo.build_scenario(orders, dates.value if dates else None, seed)
        if speed is None:
            speed = _ORDER_LOG_SPEED if orders else _GENERATED_SPEED
        demo.run(demo.DemoOptions(kafka, seconds, mode.value, speed, seed, port, as_json), scenario)

"""The options of `pickwave batch` and `pickwave route`, which run a solver on a JSON file."""

from pathlib import Path
from typing import Annotated

import typer

from pickwave.cli.commands import Json
from pickwave.cli.common.terminal import command

app = typer.Typer()

RequestFile = Annotated[Path, typer.Argument(help="A request in JSON; see examples/.")]
Seconds = Annotated[
    float | None, typer.Option(help="The longest that the search may take. [default: 1]")
]
Iterations = Annotated[
    int | None,
    typer.Option(help="Stop after this many iterations instead, so that the answer is repeatable."),
]
Seed = Annotated[int | None, typer.Option(help="The random seed. [default: 0]")]
Policy = Annotated[
    str | None,
    typer.Option(
        help="How pickers walk: shortest, s-shape, return, midpoint, largest-gap, combined or "
        "aisle-by-aisle."
    ),
]


@app.command()
def batch(
    file: RequestFile,
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = None,
    policy: Policy = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="The batching method: default, fcfs, savings, sbi-smd, sbi-cog, mbs, ilst or "
            "exact."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Put a file's orders on carts, and route each cart."""
    with command():
        from pickwave.cli.analyse import solving

        search = {"seconds": seconds, "iterations": iterations, "seed": seed}
        solving.solve("batch", file, search | {"policy": policy, "method": method}, as_json)


@app.command()
def route(
    file: RequestFile,
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = None,
    policy: Policy = None,
    method: Annotated[
        str | None,
        typer.Option(help="How to choose bins for lines that name none: default, gls or exact."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Route one cart through a file's order lines."""
    with command():
        from pickwave.cli.analyse import solving

        search = {"seconds": seconds, "iterations": iterations, "seed": seed}
        solving.solve("route", file, search | {"policy": policy, "method": method}, as_json)

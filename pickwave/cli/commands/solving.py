"""The solvers alone."""

from pathlib import Path
from typing import Annotated

import typer

from pickwave.cli.commands import Json
from pickwave.cli.common.terminal import command

app = typer.Typer()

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
        from pickwave.cli.analyse import solving

        solving.solve(name, file, options, as_json)

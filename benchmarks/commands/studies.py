"""Zone sizes, shared bins and robot sites."""

from pathlib import Path
from typing import Annotated

import typer

from benchmarks.commands import Json, report
from pickwave.cli.common.terminal import command

app = typer.Typer()


@app.command()
def zones(
    warehouses: Annotated[int, typer.Option(min=1)] = 50,
    routes: Annotated[int, typer.Option(min=0, help="For each full search.")] = 4_000_000,
    as_json: Json = False,
) -> None:
    """The recommended zones and the fixed 18/35/47, beside a full search."""
    with command():
        from benchmarks import zones

        report(zones.measure(warehouses, routes), as_json)


@app.command()
def affinity(
    cases: Annotated[int, typer.Option(min=1, help="Of each size and kind.")] = 3,
    seconds: Annotated[float, typer.Option(min=0, help="For each side.")] = 1,
    slotting_seconds: Annotated[float, typer.Option(min=0, help="For each proposal.")] = 20,
    data: Annotated[
        Path | None, typer.Option(help="Also slot the retailer in this folder.")
    ] = None,
    as_json: Json = False,
) -> None:
    """PMITS beside SciPy, and affinity slotting beside the default."""
    with command():
        from benchmarks import affinity

        figures = affinity.against_scipy(cases, seconds)
        figures["kits"] = affinity.against_default(slotting_seconds)
        report(figures | ({"retailer": affinity.at_the_retailer(data)} if data else {}), as_json)


@app.command()
def pods(
    size: Annotated[list[str] | None, typer.Option(help="May be repeated. [default: all]")] = None,
    method: Annotated[
        list[str] | None, typer.Option(help="Or backlog. May be repeated. [default: default]")
    ] = None,
    cases: Annotated[int | None, typer.Option(min=1, help="Of each size.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="For each wave.")] = None,
    as_json: Json = False,
) -> None:
    """The energy of two waves at a robot site, beside the sequential method's."""
    with command():
        from benchmarks import pods

        report(
            pods.measure(size or list(pods.SIZES), method or ["default"], cases, seconds), as_json
        )

"""Commands that measure the studies: zone sizes, shared bins and robot sites."""

from pathlib import Path
from typing import Annotated

import typer

from benchmarks import public_data
from benchmarks.commands import Json, report
from pickwave.cli.common.terminal import command

app = typer.Typer()


@app.command()
def zones(
    warehouses: Annotated[int, typer.Option(min=1)] = 50,
    routes: Annotated[
        int, typer.Option(min=0, help="The routes that each full search simulates.")
    ] = 4_000_000,
    as_json: Json = False,
) -> None:
    """Compare the recommended zones, and the fixed split of 18/35/47, with a full search."""
    with command():
        from benchmarks import zones

        report(zones.measure(warehouses, routes), as_json)


@app.command()
def affinity(
    cases: Annotated[int, typer.Option(min=1, help="The cases of each size and kind.")] = 3,
    seconds: Annotated[float, typer.Option(min=0, help="The time for each solver.")] = 1,
    slotting_seconds: Annotated[
        float, typer.Option(min=0, help="The time for each proposal.")
    ] = 20,
    data: Annotated[
        Path | None, typer.Option(help="Also slot the retailer in this folder of public data.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compare PMITS with SciPy, and affinity slotting with the default."""
    with command():
        retail_logs = public_data.find_retail_logs(data) if data else None
        from benchmarks import affinity

        figures = affinity.compare_with_scipy(cases, seconds)
        figures["kits"] = affinity.compare_on_kits(slotting_seconds)
        if retail_logs:
            figures["retailer"] = affinity.slot_the_retailer(retail_logs)
        report(figures, as_json)


@app.command()
def pods(
    size: Annotated[list[str] | None, typer.Option(help="May be repeated. [default: all]")] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(help="A method, or backlog. May be repeated. [default: default]"),
    ] = None,
    cases: Annotated[int | None, typer.Option(min=1, help="The cases of each size.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="The time for each wave.")] = None,
    as_json: Json = False,
) -> None:
    """Compare the energy of two waves at a robot site with the sequential method's."""
    with command():
        from benchmarks import pods

        sizes = size or list(pods.SIZES)
        report(pods.measure(sizes, method or ["default"], cases, seconds), as_json)

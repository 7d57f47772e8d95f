"""The command that measures pickwave beside a real WMS."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from benchmarks.commands import Json, report
from pickwave.cli.common.terminal import command
from pickwave.connectors.wms.options import WmsOptions
from pickwave.domain.errors import PickwaveError, describe_errors

app = typer.Typer()


class Part(StrEnum):
    """The parts that can be run alone."""

    SHIFT = "shift"
    CALLS = "calls"
    LATENCY = "latency"


@app.command()
def wms(
    odoo: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="A throwaway Odoo 18. Its key or password is in ODOO_API_KEY."
        ),
    ] = None,
    database: Annotated[
        str | None, typer.Option(help="Odoo's database, if it has several.")
    ] = None,
    user: Annotated[str, typer.Option(help="The administrator whose key that is.")] = "admin",
    only: Annotated[
        list[Part] | None, typer.Option(help="Run only this part. It may be repeated.")
    ] = None,
    orders: Annotated[int, typer.Option(min=10, help="The orders that the shift gets done.")] = 300,
    faults: Annotated[int, typer.Option(min=0, help="The kills and outages in the shift.")] = 24,
    open_transfers: Annotated[
        int, typer.Option(min=1, max=20_000, help="The transfers that are open for `latency`.")
    ] = 2000,
    samples: Annotated[int, typer.Option(min=1, help="The transfers that `latency` times.")] = 40,
    history: Annotated[
        int,
        typer.Option(min=1, help="The finished transfers for `calls`, and then ten times more."),
    ] = 30,
    idle_seconds: Annotated[float, typer.Option(min=10, help="How long `calls` counts.")] = 60,
    seed: int = 1,
    logs: Annotated[Path | None, typer.Option(help="Copy the logs to this folder.")] = None,
    as_json: Json = False,
) -> None:
    """Play a shift beside a real Tryton or Odoo through kills and outages, and time the polling.

    Exits with 1 if the WMS's own records show that anything was lost, duplicated or misplaced.
    """
    with command():
        from benchmarks.wms import run

        if database and not odoo:
            raise PickwaveError("--database is for an Odoo. Give its address with --odoo.")
        options = _odoo_options(odoo, database, user) if odoo is not None else None
        sizes = run.Sizes(orders, faults, open_transfers, samples, history, idle_seconds)
        figures = run.measure(options, only or list(Part), sizes, seed, logs)
        report(figures, as_json)
        if run.has_failed(figures, sizes):
            raise typer.Exit(1)


def _odoo_options(url: str, database: str | None, user: str) -> WmsOptions:
    from benchmarks.wms.odoo_office import only_database

    try:
        options = WmsOptions(kind="odoo", url=url, database=database or "unknown", user=user)
    except ValidationError as invalid:
        raise PickwaveError(describe_errors(invalid.errors(), "--odoo")) from None
    options.key()
    return options.model_copy(update={"database": database or only_database(options)})

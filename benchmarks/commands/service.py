"""Commands that measure the planner and the running service."""

import sys
from typing import Annotated

import typer

from benchmarks import public_data
from benchmarks.commands import DATA, Data, Json, report
from pickwave.cli.common.terminal import command
from pickwave.domain.errors import PickwaveError

app = typer.Typer()

_SHIFT_LOGS = {"online-retail": public_data.RETAIL_MAY, "picking-route": public_data.PICKING_ROUTE}


@app.command()
def ingest(events: int = 200_000, as_json: Json = False) -> None:
    """Time mixed events from Kafka into Postgres, beside a consumer that only parses them."""
    with command():
        from benchmarks.load import ingest

        report(ingest.measure(events), as_json)


@app.command()
def shift(
    data: Data = DATA,
    only: Annotated[
        list[str] | None,
        typer.Option(
            help="One part: policies, shared-totes, fewest-pickers, hindsight, waits, logs."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Simulate a shift with our planner, with SBI and with first-come carts.

    The public order logs under --data are played too, if they are there.
    """
    with command():
        logs = {}
        left_out = []
        for name, log in _SHIFT_LOGS.items():
            if files := log.files(data):
                logs[name] = files
            else:
                left_out.append(name)
                print(
                    f"Leaving out the {name} log, which needs {log.describe(data)}. "
                    f"See {public_data.GUIDE}.",
                    file=sys.stderr,
                )
        from benchmarks.shift import compare

        if not set(only or ()) <= compare.PARTS.keys():
            raise PickwaveError(f"--only must be one of {', '.join(compare.PARTS)}")
        report(compare.measure(logs, only or ()) | {"logs_left_out": left_out}, as_json)


@app.command()
def latency(as_json: Json = False) -> None:
    """Time how fast the running service answers a picker, with 5,000 orders open."""
    with command():
        from benchmarks.load import latency

        report(latency.measure(), as_json)


@app.command()
def console(as_json: Json = False) -> None:
    """Measure how smoothly the console draws 50 pickers and 20,000 bins, in Chromium."""
    with command():
        from benchmarks import console

        report(console.measure(), as_json)


@app.command()
def faults(
    count: Annotated[
        int, typer.Option(min=10, help="The number of faults. One in six stops a process.")
    ] = 108,
    seed: int = 1,
    as_json: Json = False,
) -> None:
    """Play a shift on two processes, through kills, crashes, cut connections and bad events.

    Exits with 1 if anything was lost or duplicated, or a promise was broken.
    """
    with command():
        from benchmarks.faults.run import measure
        from pickwave.service.telemetry import logs

        logs.configure()
        figures = measure(count, seed)
        report(figures, as_json)
        if figures["lost"] or figures["duplicated"] or figures["violations"]:
            raise typer.Exit(1)


@app.command()
def sites(count: int = 20, seconds: float = 40, as_json: Json = False) -> None:
    """Time many sites on two processes, for --seconds and then while one more floods them."""
    with command():
        from benchmarks.load import many_sites

        report(many_sites.measure(count, seconds), as_json)


@app.command()
def soak(
    seconds: float = 1800,
    speed: Annotated[float, typer.Option(min=1, help="The speed of the simulated clock.")] = 10,
    as_json: Json = False,
) -> None:
    """Follow memory and cycle time while one site takes ten times the usual order rate."""
    with command():
        from benchmarks.load import soak

        report(soak.measure(seconds, speed), as_json)

"""The options of the commands that study zone sizes, shared bins and robot sites."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pickwave.cli.commands import Config, Json
from pickwave.cli.commands.file_options import SITE_TABLES, reads_files
from pickwave.cli.commands.files import CartOrders, MaxMoves, MovesCsv, SearchSeconds
from pickwave.cli.commands.solving import Iterations, RequestFile, Seconds, Seed
from pickwave.cli.common.terminal import command

if TYPE_CHECKING:
    from pickwave.connectors.files.options import FileOptions

app = typer.Typer()


@app.command()
@reads_files(without=["skus"])
def zones(
    orders: Annotated[
        list[Path] | None, typer.Argument(help="Past orders, to estimate --picks and --skew from.")
    ] = None,
    picks: Annotated[
        float | None, typer.Option(min=1, max=500, help="The mean number of stops on a route.")
    ] = None,
    skew: Annotated[
        float | None,
        typer.Option(
            help="How unevenly SKUs sell: 0.067 if a fifth of them has 80% of the picks, "
            "and 0.2 if it has 60%."
        ),
    ] = None,
    cart_orders: CartOrders = None,
    policy: Annotated[
        str,
        typer.Option(help="How pickers walk: combined, s-shape, largest-gap or aisle-by-aisle."),
    ] = "combined",
    shape: Annotated[
        str | None,
        typer.Option(
            help="The zones' shape: nearest-subaisle, within-aisle, across-aisle or "
            "nearest-location. [default: the best of them]"
        ),
    ] = None,
    cross_aisle_width: Annotated[
        float,
        typer.Option(
            min=0, max=100, help="The width of a cross aisle in metres, if no bins are given."
        ),
    ] = 3,
    predictors: Annotated[
        Path | None,
        typer.Option(help="A file from train-zones, to predict the sizes without a search."),
    ] = None,
    predictor: Annotated[
        str | None,
        typer.Option(
            help="Which model of --predictors to use: forest, tree, perceptron or linear. "
            "[default: forest]"
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to write the drawing, as SVG.")] = Path(
        "zones.svg"
    ),
    csv: Annotated[
        Path | None, typer.Option(help="Where to write each bin's class. [default: zones.csv]")
    ] = None,
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = None,
    *,
    file_options: "FileOptions",
    as_json: Json = False,
) -> None:
    """Recommend the sizes and shapes of the A, B and C zones, and draw them."""
    with command():
        from pickwave.cli.analyse import zones

        inputs = zones.ZoneInputs(orders or (), predictors, picks, skew, cart_orders)
        options = {
            "policy": policy,
            "shape": shape,
            "predictor": predictor,
            "seed": seed,
            "seconds": seconds,
            "iterations": iterations,
            "cross_aisle_m": cross_aisle_width,
        }
        zones.recommend(inputs, file_options, options, zones.ZoneOutput(out, csv, as_json))


@app.command()
def train_zones(
    out: Annotated[Path, typer.Argument(help="Where to write the trained models.")] = Path(
        "predictors.npz"
    ),
    warehouses: Annotated[
        int, typer.Option(max=100_000, help="How many warehouses to simulate.")
    ] = 300,
    iterations: Annotated[
        int, typer.Option(min=1, help="How many routes each search simulates.")
    ] = 100_000,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    as_json: Json = False,
) -> None:
    """Train models that predict zone sizes without a search.

    They are trained on simulated warehouses, and scored on others.
    """
    with command():
        from pickwave.cli.analyse import zones

        zones.train(out, warehouses, iterations, seed, as_json)


@app.command()
@reads_files(without=SITE_TABLES)
def affinity(
    orders: Annotated[list[Path], typer.Argument(help="Past orders, as CSV or a workbook.")],
    locations: Annotated[Path, typer.Option(help="A table of bins, with max_volume_l.")],
    skus: Annotated[Path, typer.Option(help="A table of SKUs, with volume_l.")],
    stock: Annotated[Path, typer.Option(help="A table of what each bin holds now.")],
    seconds: SearchSeconds = 60,
    max_moves: MaxMoves = None,
    csv: MovesCsv = None,
    cart_orders: CartOrders = None,
    *,
    file_options: "FileOptions",
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Propose moves that bring SKUs which sell together into shared bins."""
    with command():
        from pickwave.cli.analyse import affinity
        from pickwave.cli.analyse.proposal_view import ProposalOutput

        overrides = {"search_minutes": seconds / 60, "method": "affinity", "max_moves": max_moves}
        options = file_options._replace(locations=locations, skus=skus, stock=stock)
        output = ProposalOutput(csv, as_json)
        affinity.propose(config, orders, options, cart_orders, overrides, output)


@app.command()
def pods(
    file: RequestFile,
    seconds: Annotated[
        float | None, typer.Option(help="The longest that the search may take. [default: 5]")
    ] = None,
    iterations: Iterations = None,
    seed: Seed = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="The planning method: default, sequential, integrated, look-ahead, stochastic or "
            "oracle."
        ),
    ] = None,
    wave_size: Annotated[
        int | None,
        typer.Option(help="How many orders the wave has. [default: as many as the stations take]"),
    ] = None,
    as_json: Json = False,
) -> None:
    """Plan a wave for robots that carry pods to stations. It drives no robot."""
    with command():
        from pickwave.cli.analyse import pods

        search = {"seconds": seconds, "iterations": iterations, "seed": seed}
        pods.plan(file, search | {"method": method, "wave_size": wave_size}, as_json)

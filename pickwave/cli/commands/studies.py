"""Zone sizes, shared bins and robot sites."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pickwave.cli.commands import Config, Json
from pickwave.cli.commands.file_options import reads_files
from pickwave.cli.commands.files import CartOrders, Csv
from pickwave.cli.commands.solving import Iterations, RequestFile, Seconds, Seed
from pickwave.cli.common.terminal import command

if TYPE_CHECKING:
    from pickwave.cli.common.tables import Source

app = typer.Typer()


@app.command()
@reads_files()
def zones(
    orders: Annotated[
        list[Path] | None, typer.Argument(help="Past orders, to fit the picks and the skew to.")
    ] = None,
    locations: Annotated[Path | None, typer.Option(help="A table of bins.")] = None,
    picks: Annotated[float | None, typer.Option(min=1, max=500, help="Stops on a route.")] = None,
    skew: Annotated[
        float | None,
        typer.Option(help="0.067 if a fifth of the SKUs has 80% of the picks; 0.2 if it has 60%."),
    ] = None,
    cart_orders: CartOrders = None,
    policy: Annotated[
        str, typer.Option(help="combined, s-shape, largest-gap or aisle-by-aisle.")
    ] = "combined",
    shape: Annotated[
        str | None,
        typer.Option(
            help="nearest-subaisle, within-aisle, across-aisle or nearest-location. "
            "[default: the best]"
        ),
    ] = None,
    cross_aisle_width: Annotated[
        float, typer.Option(min=0, max=100, help="In metres, for a floor without bins.")
    ] = 3,
    predictors: Annotated[
        Path | None, typer.Option(help="Predict the sizes, with a file from train-zones.")
    ] = None,
    predictor: Annotated[
        str | None, typer.Option(help="forest, tree, perceptron or linear. [default: forest]")
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to draw them, as SVG.")] = Path("zones.svg"),
    csv: Annotated[
        Path | None, typer.Option(help="Write each bin's class here. [default: zones.csv]")
    ] = None,
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = None,
    *,
    source: "Source",
    as_json: Json = False,
) -> None:
    """Recommend the sizes and shapes of the A, B and C zones, and draw them."""
    with command():
        from pickwave.cli.analyse import zones

        site = zones.Given(orders or (), locations, predictors, picks, skew, cart_orders)
        choices = {"policy": policy, "shape": shape, "predictor": predictor, "seed": seed}
        sizes = {"seconds": seconds, "iterations": iterations, "cross_aisle_m": cross_aisle_width}
        zones.recommend(site, source, {**choices, **sizes}, zones.Output(out, csv, as_json))


@app.command()
def train_zones(
    out: Annotated[Path, typer.Argument(help="Where to write them.")] = Path("predictors.npz"),
    warehouses: Annotated[int, typer.Option(max=100_000, help="How many to simulate.")] = 300,
    iterations: Annotated[int, typer.Option(min=1, help="Routes for each search.")] = 100_000,
    seed: int = 0,
    as_json: Json = False,
) -> None:
    """Train instant predictors of zone sizes on simulated warehouses, and score them."""
    with command():
        from pickwave.cli.analyse import zones

        zones.train(out, warehouses, iterations, seed, as_json)


@app.command()
@reads_files()
def affinity(
    orders: Annotated[list[Path], typer.Argument(help="Past orders: CSV, TSV or xlsx.")],
    locations: Annotated[Path, typer.Option(help="A table of bins, with max_volume_l.")],
    skus: Annotated[Path, typer.Option(help="A table of SKUs, with volume_l.")],
    stock: Annotated[Path, typer.Option(help="What each bin holds now.")],
    seconds: Annotated[
        float, typer.Option(min=0.1, max=43_200, help="The most that it may search.")
    ] = 60,
    max_moves: Annotated[int | None, typer.Option(min=0, help="As slotting.max_moves.")] = None,
    csv: Csv = None,
    cart_orders: CartOrders = None,
    *,
    source: "Source",
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Propose moves that bring SKUs which sell together into shared bins."""
    with command():
        from pickwave.cli.analyse import affinity, slotting

        changed = {"search_minutes": seconds / 60, "method": "affinity", "max_moves": max_moves}
        tables = affinity.Tables(locations, skus, stock, orders, cart_orders)
        affinity.propose(config, tables, source, changed, slotting.Output(csv, as_json))


@app.command()
def pods(
    file: RequestFile,
    seconds: Annotated[float | None, typer.Option(help="The most to take. [default: 5]")] = None,
    iterations: Iterations = None,
    seed: Seed = None,
    method: Annotated[
        str | None,
        typer.Option(help="default, sequential, integrated, look-ahead, stochastic or oracle."),
    ] = None,
    wave_size: Annotated[
        int | None, typer.Option(help="Orders in the wave. [default: all that the stations take]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Plan a wave for robots that carry pods to stations. It drives no robot."""
    with command():
        from pickwave.cli.analyse import pods

        options = {"seconds": seconds, "iterations": iterations, "seed": seed, "method": method}
        pods.plan(file, options | {"wave_size": wave_size}, as_json)

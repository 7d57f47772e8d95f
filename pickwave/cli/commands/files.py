"""Users' own files: replaying, importing and slotting them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pickwave.cli.commands import Config, Json, Site
from pickwave.cli.commands.file_options import reads_files
from pickwave.cli.common.terminal import command

if TYPE_CHECKING:
    from pickwave.cli.common.tables import Source

app = typer.Typer()

CartOrders = Annotated[int | None, typer.Option(min=1, max=500, help="The totes on a cart.")]
Csv = Annotated[Path | None, typer.Option(help="Write the moves to this file.")]


@app.command()
@reads_files()
def replay(
    files: Annotated[
        list[Path], typer.Argument(help="Past orders or picks: CSV, TSV or xlsx, or a folder.")
    ],
    report: Annotated[Path, typer.Option(help="Where to write the report.")] = Path(
        "pickwave-report.html"
    ),
    *,
    source: "Source",
    cart_orders: CartOrders = None,
    cart_units: Annotated[
        int | None, typer.Option(min=1, help="The units that a cart takes.")
    ] = None,
    pickers: Annotated[
        int | None, typer.Option(min=1, max=1000, help="[default: by the busiest day]")
    ] = None,
    max_wait: Annotated[
        float, typer.Option(min=0, max=1440, help="Minutes that an order may wait.")
    ] = 30,
    seed: int = 1,
    as_json: Json = False,
) -> None:
    """Pick your past orders again, and write a report of what pickwave would have saved."""
    with command():
        from pickwave.cli.analyse.files import run_replay
        from pickwave.simulation.replay import Choices

        choices = Choices(cart_orders, cart_units, pickers, max_wait, seed)
        run_replay(files, source, choices, report, as_json)


@app.command()
def init(path: Annotated[Path, typer.Argument()] = Path("pickwave.toml")) -> None:
    """Write a commented settings file to start from."""
    with command():
        from pickwave.cli.analyse.files import write_starter

        write_starter(path)


@app.command("floor")
@reads_files(without="dates")
def check_floor(
    file: Annotated[Path, typer.Argument(help="A floor file, or a table of locations.")],
    out: Annotated[Path, typer.Option(help="Where to draw it.")] = Path("floor.svg"),
    *,
    source: "Source",
    as_json: Json = False,
) -> None:
    """Check that every bin of a floor can be reached, and draw it."""
    with command():
        from pickwave.cli.analyse import files

        files.check_floor(file, source, out, as_json)


@app.command("import")
@reads_files()
def import_files(
    site: Annotated[str, typer.Option(help="The site to load them into.")],
    locations: Annotated[Path | None, typer.Option(help="A table of bins.")] = None,
    skus: Annotated[Path | None, typer.Option(help="A table of SKUs.")] = None,
    stock: Annotated[Path | None, typer.Option(help="What each bin holds now.")] = None,
    orders: Annotated[
        list[Path] | None, typer.Option(help="Past orders, which are not picked again.")
    ] = None,
    cart_orders: CartOrders = None,
    *,
    source: "Source",
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Load a floor, locations, SKUs, stock and order history into a site."""
    with command():
        from pickwave.cli.operate import importing

        files = importing.Files(locations, skus, stock, orders or (), cart_orders)
        importing.run(config, site, files, source, as_json)


@app.command()
@reads_files()
def slot(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Past orders, instead of the database.")
    ] = None,
    site: Site = None,
    seconds: Annotated[
        float, typer.Option(min=0.1, max=43_200, help="The most that it may search.")
    ] = 60,
    method: Annotated[str | None, typer.Option(help="As slotting.method.")] = None,
    max_moves: Annotated[int | None, typer.Option(min=0, help="As slotting.max_moves.")] = None,
    csv: Csv = None,
    cart_orders: CartOrders = None,
    *,
    source: "Source",
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Propose the moves that pay for themselves, now."""
    with command():
        from pickwave.cli.analyse import slotting

        changed = {"search_minutes": seconds / 60, "method": method, "max_moves": max_moves}
        output = slotting.Output(csv, as_json)
        if files:
            slotting.slot_files(config, files, source, cart_orders or 12, changed, output)
        else:
            slotting.slot_site(config, site, changed, output)


@app.command()
def moves(
    site: Site = None,
    approved: Annotated[
        bool | None, typer.Option("--approve/--reject", help="Decide on it.")
    ] = None,
    groups: Annotated[
        list[int] | None, typer.Option("--group", min=1, help="Only this group.")
    ] = None,
    csv: Csv = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Show the latest proposal and what became of it; approve, reject or export it."""
    with command():
        from pickwave.cli.analyse import slotting

        slotting.moves(config, site, approved, groups or (), slotting.Output(csv, as_json))


@app.command("put-away")
def put_away(
    sku: str,
    quantity: Annotated[float, typer.Argument(min=0.000001, max=999_999_999)],
    site: Site = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Name the best free bin for some goods."""
    with command():
        from pickwave.cli.analyse import slotting

        slotting.put_away(config, site, sku, quantity, as_json)

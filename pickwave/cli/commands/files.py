"""The options of the commands that replay, import and slot users' own files, and of `init`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pickwave.cli.commands import MAX_DAYS, Config, Json, Site
from pickwave.cli.commands.file_options import SITE_TABLES, reads_files
from pickwave.cli.common.terminal import command

if TYPE_CHECKING:
    from pickwave.connectors.files.options import FileOptions

app = typer.Typer()

# Two weeks have enough working days for slotting. More take longer to read and to replay.
_WMS_DAYS = 14
_REPORT = Path("pickwave-report.html")

CartOrders = Annotated[
    int | None, typer.Option(min=1, max=500, help="How many orders a cart takes, one to a tote.")
]
MovesCsv = Annotated[Path | None, typer.Option(help="Write the moves to this CSV file.")]
MaxMoves = Annotated[
    int | None,
    typer.Option(min=0, help="The most moves to propose. [default: setting slotting.max_moves]"),
]
SearchSeconds = Annotated[
    float, typer.Option(min=0.1, max=43_200, help="The longest that the search may take.")
]


@app.command()
@reads_files()
def replay(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Past orders or picks, as CSV or a workbook, or a folder with those and "
            "the site's other tables."
        ),
    ] = None,
    wms: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Read the WMS of the section [wms.NAME], and no files."),
    ] = None,
    days: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=MAX_DAYS,
            help=f"With --wms, how many past days to read. [default: {_WMS_DAYS}]",
        ),
    ] = None,
    open_page: Annotated[
        bool, typer.Option("--open", help="Open a page in the browser, and drop the files there.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65_535, help="With --open, the page's port. [default: a free one]"),
    ] = None,
    report: Annotated[Path, typer.Option(help="Where to write the HTML report.")] = _REPORT,
    *,
    file_options: "FileOptions",
    cart_orders: CartOrders = None,
    cart_units: Annotated[
        int | None, typer.Option(min=1, help="How many units a cart takes.")
    ] = None,
    pickers: Annotated[
        int | None,
        typer.Option(
            min=1, max=1000, help="How many pickers work. [default: enough for the busiest day]"
        ),
    ] = None,
    max_wait: Annotated[
        float,
        typer.Option(
            min=0, max=1440, help="Minutes that an order may wait for others to share its cart."
        ),
    ] = 30,
    all_days: Annotated[
        bool, typer.Option("--all-days", help="Replay every day of a long log, and not a sample.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 1,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Report what pickwave would have saved on your past orders.

    The orders are picked again in a simulation, and compared with how they were picked before.
    """
    if [bool(files), wms is not None, open_page].count(True) != 1:
        raise typer.BadParameter("give either files of orders, or --wms NAME, or --open")
    if port and not open_page:
        raise typer.BadParameter("--port goes only with --open")
    if files and (days or config):
        raise typer.BadParameter("--days and --config go only with --wms")
    with command():
        from pickwave.cli.analyse.files import run_replay
        from pickwave.simulation.replay import ReplayOptions

        choices = ReplayOptions(cart_orders, cart_units, pickers, max_wait, seed, all_days)
        if open_page:
            from pickwave.cli.analyse.replay_page import serve

            reads_plainly = file_options == type(file_options)(asks=file_options.asks)
            is_plain = reads_plainly and choices == ReplayOptions() and report == _REPORT
            if not is_plain or days or config or as_json:
                raise typer.BadParameter("only --port goes with --open; the page asks for the rest")
            serve(port or 0)
        elif wms is None:
            run_replay(files or (), file_options, choices, report, as_json)
        else:
            from pickwave.cli.analyse.wms_replay import WmsSource, replay_wms

            source = WmsSource(config, wms, days or _WMS_DAYS)
            replay_wms(source, file_options, choices, report, as_json)


@app.command()
def init(
    path: Annotated[Path, typer.Argument(help="Where to write the file.")] = Path("pickwave.toml"),
) -> None:
    """Write a commented settings file to start from."""
    with command():
        from pickwave.cli.analyse.files import write_starter_settings

        write_starter_settings(path)


@app.command("floor")
@reads_files(without=("dates", "skip_statuses", *SITE_TABLES))
def check_floor(
    file: Annotated[Path, typer.Argument(help="A floor file, or a table of locations.")],
    out: Annotated[Path, typer.Option(help="Where to write the drawing, as SVG.")] = Path(
        "floor.svg"
    ),
    *,
    file_options: "FileOptions",
    as_json: Json = False,
) -> None:
    """Draw a floor, and check that every bin can be reached."""
    with command():
        from pickwave.cli.analyse import files

        files.check_floor(file, file_options, out, as_json)


@app.command("import")
@reads_files()
def import_files(
    site: Annotated[str, typer.Option(help="The site to load the files into.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Tables or folders. Their columns show which table is which."),
    ] = None,
    orders: Annotated[
        list[Path] | None,
        typer.Option(help="Past orders, for slotting to learn from. They are not picked again."),
    ] = None,
    cart_orders: CartOrders = None,
    tote_volume: Annotated[
        float | None, typer.Option(min=0.001, max=100_000, help="The litres that one tote holds.")
    ] = None,
    tote_weight: Annotated[
        float | None,
        typer.Option(min=0.001, max=100_000, help="The kilograms that one tote holds."),
    ] = None,
    singles_per_tote: Annotated[
        int | None,
        typer.Option(min=1, max=500, help="How many orders of one line may share a tote."),
    ] = None,
    *,
    file_options: "FileOptions",
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Load a floor, locations, SKUs, stock and order history into a site."""
    with command():
        from pickwave.cli.operate import importing

        cart = {
            "max_orders": cart_orders,
            "tote_volume_l": tote_volume,
            "tote_weight_kg": tote_weight,
            "singles_per_tote": singles_per_tote,
        }
        given = {field: value for field, value in cart.items() if value is not None}
        imported = importing.ImportFiles(files or (), orders or (), given)
        importing.run(config, site, imported, file_options, as_json)


@app.command()
@reads_files()
def slot(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Past orders to work from. Without them, the database is used."),
    ] = None,
    site: Site = None,
    seconds: SearchSeconds = 60,
    method: Annotated[
        str | None, typer.Option(help="The slotting method. [default: setting slotting.method]")
    ] = None,
    max_moves: MaxMoves = None,
    csv: MovesCsv = None,
    cart_orders: CartOrders = None,
    *,
    file_options: "FileOptions",
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Propose moves of SKUs to better bins.

    This runs the nightly slotting now. It proposes only moves that save more than they cost.

    With FILES and no table of stock, each SKU's stock is taken to be one day's demand.
    """
    with command():
        from pickwave.cli.analyse import slotting
        from pickwave.cli.analyse.proposal_view import ProposalOutput

        overrides = {"search_minutes": seconds / 60, "method": method, "max_moves": max_moves}
        output = ProposalOutput(csv, as_json)
        if files:
            slotting.slot_files(config, files, file_options, cart_orders, overrides, output)
        else:
            slotting.slot_site(config, site, overrides, output)


@app.command()
def moves(
    site: Site = None,
    approved: Annotated[
        bool | None, typer.Option("--approve/--reject", help="Approve or reject the proposal.")
    ] = None,
    groups: Annotated[
        list[int] | None,
        typer.Option("--group", min=1, help="Approve or reject only this group. May be repeated."),
    ] = None,
    csv: MovesCsv = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Show, approve, reject or export the latest slotting proposal."""
    with command():
        from pickwave.cli.analyse import slotting
        from pickwave.cli.analyse.proposal_view import ProposalOutput

        slotting.review_moves(config, site, approved, groups or (), ProposalOutput(csv, as_json))


@app.command("put-away")
def put_away(
    sku: Annotated[str, typer.Argument(help="The SKU that has arrived.")],
    quantity: Annotated[
        float, typer.Argument(min=0.000001, max=999_999_999, help="How much, in its base unit.")
    ],
    owner: Annotated[str | None, typer.Option(help="Whose goods they are.")] = None,
    site: Site = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Name the best empty bin for goods that have arrived."""
    with command():
        from pickwave.cli.analyse import slotting

        slotting.put_away(config, site, sku, owner, quantity, as_json)

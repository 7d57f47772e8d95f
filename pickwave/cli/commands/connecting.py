"""The options of `pickwave connect`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pickwave.cli.commands import Config
from pickwave.cli.common.terminal import command

app = typer.Typer()


class Wms(StrEnum):
    """The WMSs that there is an adapter for."""

    ODOO = "odoo"
    TRYTON = "tryton"


@app.command()
def connect(
    wms: Annotated[Wms, typer.Argument(help="Which WMS it is.")],
    url: Annotated[str, typer.Argument(help="Its address, such as https://wms.example.com.")],
    database: Annotated[
        str | None, typer.Option(help="Its database. [default: the only one that it lists]")
    ] = None,
    user: Annotated[str | None, typer.Option(help="The login that the key belongs to.")] = None,
    key_env: Annotated[
        str | None,
        typer.Option(
            metavar="VARIABLE",
            help="The variable that holds the key. [default: ODOO_API_KEY or TRYTON_PASSWORD]",
        ),
    ] = None,
    warehouse: Annotated[
        str | None, typer.Option(help="The warehouse's code. [default: the only one]")
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(help="The site's name in pickwave. [default: the warehouse's code]"),
    ] = None,
    cart_orders: Annotated[
        int | None,
        typer.Option(min=1, max=500, help="How many orders a cart takes. [default: 12]"),
    ] = None,
    coordinate_unit: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1000,
            help="The metres in one unit of the locations' coordinates, or 0 to go by their names.",
        ),
    ] = None,
    bin_pattern: Annotated[
        str | None,
        typer.Option(
            help="How to read locations' names: a regular expression with the groups aisle and bay."
        ),
    ] = None,
    aisle_spacing: Annotated[
        float | None, typer.Option(min=0.5, max=100, help="Metres between aisles. [default: 3.5]")
    ] = None,
    bay_length: Annotated[
        float | None, typer.Option(min=0.1, max=100, help="Metres from bay to bay. [default: 1.5]")
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to draw the floor, as SVG.")] = Path("floor.svg"),
    config: Config = None,
) -> None:
    """Connect a warehouse in Odoo or Tryton, and write its settings.

    This changes nothing in the WMS, and the site starts in shadow mode. The key is read from the
    environment or asked for, and is never stored. Run it again to change an answer.
    """
    with command():
        from pickwave.cli.operate import connect

        flags = {
            "kind": wms.value,
            "url": url,
            "database": database,
            "user": user,
            "key_env": key_env,
            "warehouse": warehouse,
            "cart_orders": cart_orders,
            "coordinate_m": coordinate_unit,
            "bin_pattern": bin_pattern,
            "aisle_spacing_m": aisle_spacing,
            "bay_m": bay_length,
        }
        given = {setting: value for setting, value in flags.items() if value is not None}
        connect.run(config, name, given, out)

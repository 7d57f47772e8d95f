"""The options that say how to read users' files, for every command that reads them."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pickwave.cli.commands import Dates
from pickwave.cli.common.terminal import command

if TYPE_CHECKING:
    from pickwave.cli.common.tables import Source

Command = Callable[..., None]


def _source(
    *,
    dates: Annotated[
        Dates | None, typer.Option(help="How to read 01/02/2026, if no row settles it.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="FIELD=HEADER", help="Name a column, as in sku=Artikel."),
    ] = None,
    floor: Annotated[
        Path | None, typer.Option(help="A floor file: JSON with a layout and its bins.")
    ] = None,
    bin_pattern: Annotated[
        str | None, typer.Option(help="A regular expression with the groups aisle and bay.")
    ] = None,
    aisle_spacing: Annotated[
        float, typer.Option(min=0.5, max=100, help="Metres between aisles, for bin codes.")
    ] = 3.5,
    bay_length: Annotated[
        float, typer.Option(min=0.1, max=100, help="Metres from bay to bay, for bin codes.")
    ] = 1.5,
    encoding: Annotated[
        str | None, typer.Option(help="Of a file that is not UTF-8 or UTF-16, such as cp1251.")
    ] = None,
) -> "Source":
    from pickwave.cli.common.tables import Source

    geometry = floor, bin_pattern, aisle_spacing, bay_length
    return Source(dates.value if dates else None, columns or (), *geometry, encoding)


def reads_files(*, without: str | None = None) -> Callable[[Command], Command]:
    """Typer sees the options of `_source` in place of the command's keyword `source`."""
    options = {n: p for n, p in inspect.signature(_source).parameters.items() if n != without}

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def run(**given: Any) -> None:
            with command():
                source = _source(**{name: given.pop(name) for name in options})
            function(source=source, **given)

        shown = [
            parameter
            for own in inspect.signature(function).parameters.values()
            for parameter in (options.values() if own.name == "source" else [own])
        ]
        vars(run)["__signature__"] = inspect.Signature(shown)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
        return run

    return decorate

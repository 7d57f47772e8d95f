"""The options that say how to read users' files, shared by every command that reads them."""

import functools
import inspect
import sys
from collections.abc import Callable, Collection
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pickwave.cli.commands import Dates
from pickwave.cli.common.terminal import command

if TYPE_CHECKING:
    from pickwave.connectors.files.options import FileOptions

Command = Callable[..., None]


class _DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class _BayNumbering(StrEnum):
    STRAIGHT = "straight"
    FACING = "facing"
    SNAKE = "snake"
    FACING_SNAKE = "facing-snake"


class _Axis(StrEnum):
    X = "x"
    Y = "y"


# These name the site's tables. A command that needs them in another way declares its own.
SITE_TABLES = "stock", "locations", "skus"


def _file_options(
    *,
    stock: Annotated[Path | None, typer.Option(help="A table of what each bin holds now.")] = None,
    locations: Annotated[Path | None, typer.Option(help="A table of bins.")] = None,
    skus: Annotated[Path | None, typer.Option(help="A table of SKUs.")] = None,
    tables: Annotated[
        list[str] | None,
        typer.Option(
            "--table",
            metavar="TABLE=KIND",
            help="Say what a file or a sheet holds: orders, picks, order-headers, stock, locations "
            "or skus. No kind leaves it out. May be repeated.",
        ),
    ] = None,
    dates: Dates = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="[TABLE:]FIELD=HEADER",
            help="Say which column holds a field, as in sku=Artikel, or stock.csv:sku=Artikel for "
            "one file. May be repeated.",
        ),
    ] = None,
    decimal: Annotated[
        _DecimalMark | None,
        typer.Option(help="The decimal mark in 1.200, if the file does not make it clear."),
    ] = None,
    skip_statuses: Annotated[
        list[str] | None,
        typer.Option(
            "--skip-status",
            metavar="STATUS",
            help="Also leave out the order lines with this status. May be repeated.",
        ),
    ] = None,
    floor: Annotated[
        Path | None, typer.Option(help="A floor file: JSON with a layout and its bins.")
    ] = None,
    bin_pattern: Annotated[
        str | None,
        typer.Option(
            help="How to read bin codes: a regular expression with the groups aisle and bay."
        ),
    ] = None,
    aisle_spacing: Annotated[
        float,
        typer.Option(
            min=0.5, max=100, help="Metres between aisles, if the floor is built from bin codes."
        ),
    ] = 3.5,
    bay_length: Annotated[
        float,
        typer.Option(
            min=0.1, max=100, help="Metres from bay to bay, if the floor is built from bin codes."
        ),
    ] = 1.5,
    bay_numbering: Annotated[
        _BayNumbering | None,
        typer.Option(
            help="Whether odd and even bays face each other, and whether every second aisle "
            "counts from the back (snake). [default: straight]"
        ),
    ] = None,
    coordinate_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="The unit of the bins' coordinates: m, dm, cm, mm, ft, in, or a number of metres.",
        ),
    ] = None,
    aisles_along: Annotated[
        _Axis | None, typer.Option(help="The axis of the coordinates along which the aisles run.")
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(help="The files' encoding, such as cp1251, if it is not UTF-8 or UTF-16."),
    ] = None,
    no_questions: Annotated[
        bool, typer.Option("--no-questions", help="Do not ask about doubts, even in a terminal.")
    ] = False,
    context: typer.Context,
) -> "FileOptions":
    """Gather the options into one object. This signature is what declares them to Typer."""
    from pickwave.cli.common.questions import has_terminal
    from pickwave.connectors.files.options import FileOptions

    return FileOptions(
        dates=dates.value if dates else None,
        columns=columns or (),
        floor=floor,
        bin_pattern=bin_pattern,
        aisle_spacing_m=aisle_spacing if _is_given(context, "aisle_spacing") else None,
        bay_m=bay_length if _is_given(context, "bay_length") else None,
        encoding=encoding,
        decimal=decimal.value if decimal else None,
        tables=tables or (),
        skip_statuses=skip_statuses or (),
        coordinate_unit=coordinate_unit,
        aisles_along=aisles_along.value if aisles_along else None,
        bay_numbering=bay_numbering.value if bay_numbering else None,
        stock=stock,
        locations=locations,
        skus=skus,
        # A program that reads the output cannot answer.
        asks=not no_questions
        and not context.params["as_json"]
        and has_terminal()
        and sys.stdout.isatty(),
    )


def _is_given(context: typer.Context, name: str) -> bool:
    """Return whether the user gave an option. A size that is only the default stays in doubt."""
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def reads_files(*, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the options for reading files.

    The command declares one keyword, `file_options`. Typer sees the parameters of
    `_file_options` in its place, except for those named by `without`.
    """
    shared = {
        name: parameter
        for name, parameter in inspect.signature(_file_options).parameters.items()
        if name not in without
    }

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def run(**arguments: Any) -> None:
            with command():
                file_options = _file_options(**{name: arguments.pop(name) for name in shared})
            function(file_options=file_options, **arguments)

        parameters: list[inspect.Parameter] = []
        for parameter in inspect.signature(function).parameters.values():
            if parameter.name == "file_options":
                parameters += shared.values()
            else:
                parameters.append(parameter)
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate

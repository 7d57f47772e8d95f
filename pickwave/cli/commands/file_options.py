"""The options that say how to read users' files, shared by every command that reads them."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pickwave.cli.commands import Dates
from pickwave.cli.common.terminal import command

if TYPE_CHECKING:
    from pickwave.cli.common.tables import FileOptions

Command = Callable[..., None]


def _file_options(
    *,
    dates: Dates = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="FIELD=HEADER",
            help="Say which column holds a field, as in sku=Artikel. May be repeated.",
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
    encoding: Annotated[
        str | None,
        typer.Option(help="The files' encoding, such as cp1251, if it is not UTF-8 or UTF-16."),
    ] = None,
) -> "FileOptions":
    """Gather the options into one object. This signature is what declares them to Typer."""
    from pickwave.cli.common.tables import FileOptions

    return FileOptions(
        dates=dates.value if dates else None,
        columns=columns or (),
        floor=floor,
        bin_pattern=bin_pattern,
        aisle_spacing_m=aisle_spacing,
        bay_m=bay_length,
        encoding=encoding,
    )


def reads_files(*, without: str | None = None) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the options for reading files.

    The command declares one keyword, `file_options`. Typer sees the parameters of
    `_file_options` in its place, except for the one named by `without`.
    """
    shared = {
        name: parameter
        for name, parameter in inspect.signature(_file_options).parameters.items()
        if name != without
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

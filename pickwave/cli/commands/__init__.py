"""The commands and their options.

Each command imports the module that does its work only when it runs, so that `--help` is instant.
"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[
    Path | None,
    typer.Option("--config", "-c", help="The settings file. [default: ./pickwave.toml, if any]"),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the result as JSON, on the last line of the output.")
]
Site = Annotated[
    str | None, typer.Option(help="The site to look at, if the database has more than one.")
]

# The longest period that an option may give: a hundred years. It keeps dates from overflowing.
MAX_DAYS = 36_500


class DateFormat(StrEnum):
    """The order of day, month and year in a file's dates."""

    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


Dates = Annotated[
    DateFormat | None,
    typer.Option(help="How to read a date such as 01/02/2026, if the file does not make it clear."),
]

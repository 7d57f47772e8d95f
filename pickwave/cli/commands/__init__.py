"""The commands and their options. Each imports its work when run, so that `--help` is instant."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[
    Path | None,
    typer.Option("--config", "-c", help="The settings file. [default: ./pickwave.toml, if any]"),
]
Json = Annotated[bool, typer.Option("--json", help="End with one line of JSON.")]
Site = Annotated[str | None, typer.Option(help="Only this site.")]


class Dates(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"

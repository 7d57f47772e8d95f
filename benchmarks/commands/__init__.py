"""The benchmarks' commands. Each imports its work when run, and reports its figures."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="End with one line of JSON.")]
Data = Annotated[Path, typer.Option(help="The folder of the public sets.")]
Every = Annotated[int, typer.Option(min=1, help="Take only every n-th case.")]
DATA = Path("../shared/benchmarks")


def report(figures: Mapping[str, Any], as_json: bool) -> None:
    print(json.dumps(figures, indent=None if as_json else 2))

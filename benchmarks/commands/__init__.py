"""The benchmarks' commands, and the options that they share.

A command imports its benchmark only when it is run, since some need optional packages. It looks
for its public data first, so that missing files are reported before any slow work.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="End with one line of JSON.")]
Data = Annotated[Path, typer.Option(help="The folder of the public data.")]
Every = Annotated[int, typer.Option(min=1, help="Take only every n-th case.")]
# Git ignores this folder, since the public data is not ours to publish.
DATA = Path("benchmarks/data")


def report(figures: Mapping[str, Any], as_json: bool) -> None:
    """Print the figures as JSON: on one line with `--json`, and otherwise indented."""
    print(json.dumps(figures, indent=None if as_json else 2))

"""Ask the user for what a flag did not say."""

import sys
from collections.abc import Callable
from typing import TypeVar

import typer

from pickwave.cli.common.terminal import printable
from pickwave.domain.errors import PickwaveError

T = TypeVar("T")


def has_terminal() -> bool:
    """Return whether somebody is there to answer."""
    return sys.stdin is not None and sys.stdin.isatty()


def ask(question: str, flag: str, read: Callable[[str], T], default: str | None = None) -> T:
    """Ask until `read` takes the answer without a ValueError, and return what it makes of it.

    Without a terminal the default is the answer, and if there is none the error names the flag.
    """
    question = printable(question)
    if not has_terminal():
        if default is None:
            raise PickwaveError(f"{question} Say so with {flag}; there is no terminal to ask on.")
        return read(default)
    suffix = " " if default is None else f" [{printable(default)}] "
    while True:
        answer = typer.prompt(question, default, show_default=False, prompt_suffix=suffix)
        try:
            return read(answer.strip())
        except ValueError as error:
            print(f"That {printable(str(error))}.")

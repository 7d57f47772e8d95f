"""Ask the user for what a flag did not say."""

import re
import string
import sys
from collections.abc import Callable
from typing import TypeVar

import typer

from pickwave.cli.common.terminal import printable
from pickwave.connectors.files.doubts import Doubt
from pickwave.connectors.files.options import FileOptions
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
    suffix = " " if not default else f" [{printable(default)}] "
    while True:
        answer = typer.prompt(question, default, show_default=False, prompt_suffix=suffix)
        try:
            return read(answer.strip())
        except ValueError as error:
            print(f"That {printable(str(error))}.")


def ask_about(doubt: Doubt, options: FileOptions, has_default: bool) -> str | None:
    """Ask which of a doubt's answers is right, and return the value for its flag.

    With `has_default`, an empty answer leaves the doubt as it is, and None is returned.
    """
    print(f"\n{printable(doubt.text)}")
    # Letters, since a typed length could be taken for the number of an answer.
    answers = dict(zip(string.ascii_lowercase, doubt.answers, strict=False))
    for letter, answer in answers.items():
        print(f"  {letter}) {printable(answer.label)}")

    def read(text: str) -> str | None:
        if text.lower() in answers:
            return answers[text.lower()].value
        if not text and has_default:
            return None
        if not text or not doubt.takes_any_value:
            raise ValueError(f"is not one of {', '.join(answers)}")
        try:
            options.answered(doubt.flag, text)
        except PickwaveError as error:
            raise ValueError(f"will not do: {error}") from None
        return text if doubt.flag == "--bin-pattern" else _as_number(text)

    question = "Give a letter" + (", or your own value" if doubt.takes_any_value else "")
    if has_default:
        return ask(f"{question}. Press Enter if you do not know:", doubt.flag, read, "")
    return ask(f"{question}:", doubt.flag, read)


def _as_number(text: str) -> str:
    """Write a length such as "2,8 m" as its flag takes it. Other text stays as it is."""
    match = re.fullmatch(r"([\d.,]+) ?m?", text)
    return match[1].replace(",", ".") if match else text

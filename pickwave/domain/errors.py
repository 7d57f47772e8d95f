"""Errors that a person can act on."""

import re
from collections.abc import Sequence

from pydantic_core import ErrorDetails

_REASONS_SHOWN = 5
_ARM = re.compile(r"\[|^constrained-")


class PickwaveError(Exception):
    """The message names the place and the cause, and is shown without a traceback."""


class Outage(PickwaveError):
    """A server does not answer. Waiting may mend that."""

    def __init__(self, server: str, message: str) -> None:
        super().__init__(message)
        self.server = server


def field_path(location: tuple[int | str, ...]) -> str:
    """Spell a validation error's location as `data.lines[2].quantity`."""
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).removeprefix(".")


def complaint(error: ErrorDetails) -> str:
    """Say what is wrong with a value, without the value: it may be huge or secret."""
    if error["type"] == "string_pattern_mismatch":
        is_time = ":" in error["ctx"]["pattern"]
        return "should look like 18:30" if is_time else "must not contain control characters"
    return error["msg"].removeprefix("Value error, ").removeprefix("Input ")


def explain(errors: Sequence[ErrorDetails], whole: str, skip: int = 0) -> str:
    """The first few errors, each with its field. `skip` drops steps that mean nothing to a user."""
    reasons = []
    for error in errors[:_REASONS_SHOWN]:
        # Pydantic also names the arms of a union.
        steps = tuple(s for s in error["loc"][skip:] if isinstance(s, int) or not _ARM.search(s))
        if error["type"] == "json_invalid":
            reasons.append(f"not JSON: {error['ctx']['error']}")
        else:
            reasons.append(f"{field_path(steps) or whole}: {complaint(error)}")
    more = len(errors) - _REASONS_SHOWN
    return "; ".join(reasons) + (f"; and {more} more" if more > 0 else "")


def first_line(error: BaseException) -> str:
    """Of a driver's message, without the statement that SQLAlchemy adds."""
    lines = str(getattr(error, "orig", None) or error).strip().splitlines()
    return lines[0] if lines else type(error).__name__

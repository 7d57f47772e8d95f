"""Errors that a person can act on."""

from pydantic_core import ErrorDetails


class PickwaveError(Exception):
    """The message names the place and the cause, and is shown without a traceback."""


def field_path(location: tuple[int | str, ...]) -> str:
    """Spell a validation error's location as `data.lines[2].quantity`."""
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).removeprefix(".")


def complaint(error: ErrorDetails) -> str:
    """Say what is wrong with a value, without the value: it may be huge or secret."""
    if error["type"] == "string_pattern_mismatch":
        return "must not contain control characters"
    return error["msg"].removeprefix("Value error, ").removeprefix("Input ")

"""Errors that a person can act on, and plain wording for the errors of libraries."""

import re
from collections.abc import Sequence

from pydantic_core import ErrorDetails

# One event can have thousands of errors. The first few are enough to find the cause.
_REASONS_SHOWN = 5
# Pydantic puts the member of a union that it tried, such as `list[float]`, in an error's location.
_UNION_MEMBER = re.compile(r"\[|^constrained-")


class PickwaveError(Exception):
    """An error whose message names the place and the cause. It is shown without a traceback."""


class Outage(PickwaveError):
    """A server does not answer, so the same call may succeed later."""

    def __init__(self, server: str, message: str) -> None:
        super().__init__(message)
        self.server = server


def field_path(location: tuple[int | str, ...]) -> str:
    """Spell a validation error's location as `data.lines[2].quantity`."""
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).removeprefix(".")


def describe_error(error: ErrorDetails) -> str:
    """Say what is wrong with a value, without the value: it may be huge or secret."""
    if error["type"] == "string_pattern_mismatch":
        is_time = ":" in error["ctx"]["pattern"]
        return "should look like 18:30" if is_time else "must not contain control characters"
    return error["msg"].removeprefix("Value error, ").removeprefix("Input ")


def describe_errors(errors: Sequence[ErrorDetails], whole: str, skip: int = 0) -> str:
    """Describe the first few validation errors in one line, each with the path of its field.

    `whole` names the document, for an error that is about no one field. `skip` is the number of
    steps at the start of each path that mean nothing to a user.
    """
    reasons = []
    for error in errors[:_REASONS_SHOWN]:
        if error["type"] == "json_invalid":
            reasons.append(f"not JSON: {error['ctx']['error']}")
        else:
            steps = tuple(step for step in error["loc"][skip:] if not _is_union_member(step))
            reasons.append(f"{field_path(steps) or whole}: {describe_error(error)}")
    if len(errors) > _REASONS_SHOWN:
        reasons.append(f"and {len(errors) - _REASONS_SHOWN} more")
    return "; ".join(reasons)


def _is_union_member(step: int | str) -> bool:
    return isinstance(step, str) and _UNION_MEMBER.search(step) is not None


def first_line(error: BaseException) -> str:
    """Return the first line of a driver's error, without the statement that SQLAlchemy adds."""
    lines = str(getattr(error, "orig", None) or error).strip().splitlines()
    return lines[0] if lines else type(error).__name__

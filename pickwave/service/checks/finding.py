"""The outcome of one check."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One line of the report of `pickwave check`."""

    verdict: Literal["ok", "warning", "failed"]
    detail: str
    """What was found. Unless the verdict is ok, this also says what to do."""

"""The outcome of one check."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    verdict: Literal["ok", "warning", "failed"]
    detail: str
    """If it is not ok, this also says what to do."""

"""What a reading of users' files could not settle, in a form that a terminal or a page can ask."""

from collections.abc import Sequence
from typing import NamedTuple

from pickwave.domain.errors import PickwaveError


class Answer(NamedTuple):
    """One way to settle a doubt."""

    label: str
    value: str
    """What the doubt's flag is given to say this."""


class Doubt(NamedTuple):
    """Something that was guessed or that looks wrong, and that may change the figures."""

    topic: str
    """A short name for programs, such as `bay_numbering`."""
    text: str
    """Says what is in doubt, and what was assumed."""
    flag: str = ""
    """The option that settles it, such as `--dates`. A mere warning has none."""
    answers: Sequence[Answer] = ()
    """The plausible answers. Unless the doubt stopped the reading, the first was assumed."""
    takes_any_value: bool = False
    """Whether the user may also type a value, such as a length."""


class Unclear(PickwaveError):
    """The reading cannot go on until a doubt is settled."""

    def __init__(self, doubt: Doubt) -> None:
        super().__init__(doubt)
        self.doubt = doubt

    def __str__(self) -> str:
        return self.doubt.text

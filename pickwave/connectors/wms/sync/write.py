"""One write that the WMS has yet to get."""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class Write(NamedTuple):
    """Writes are not queued. They are worked out afresh from how the two sides differ."""

    what: str
    """Completes "Odoo refuses to ...". It is the same for every attempt at the same thing."""
    content: object
    """What would be written. A write that was refused is tried again at once if this changes."""
    run: Callable[[], object]
    order_ids: Sequence[str] = ()
    """The transfers that it changes. They are read again afterwards."""
    needs_fresh_reading: bool = True
    """Whether they are read first, too, unless that has just been done."""

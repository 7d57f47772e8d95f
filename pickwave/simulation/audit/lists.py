"""A released pick list and its lines, as the events describe them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.outgoing import ListLine, PickList
from pickwave.domain.values import EARLIEST

Quantities = dict[tuple[str, str], Decimal]  # by the order line's id and its SKU
_ZERO = Decimal(0)


class StockKey(NamedTuple):
    """One lot of a SKU in one bin."""

    sku: str
    bin: str
    lot: str


@dataclass
class ListedLine:
    """A line that some revision of a list has had, and what the picker reported of it."""

    line: ListLine
    stock: StockKey
    quantity: Decimal
    """What the latest revision asks for. It is zero once the line has been dropped."""
    is_open: bool = True
    picked: Decimal | None = None
    picked_at: datetime = EARLIEST
    reported_s: float | None = None

    def committed(self) -> Decimal:
        """Return what the service must count for this line, whatever reports are on their way."""
        if self.is_open:
            return self.quantity
        return min(self.picked or _ZERO, self.quantity)

    def committed_since(self, counted_at: datetime) -> Decimal:
        """Return the part of that which a stock level from `counted_at` does not yet reflect."""
        reflected = self.picked if self.picked and self.picked_at <= counted_at else _ZERO
        return max(self.committed() - reflected, _ZERO)


@dataclass
class ListHistory:
    """Every revision of one list, and what its picker reported."""

    revisions: list[PickList]
    lines: dict[int, ListedLine] = field(default_factory=dict)
    is_live: bool = True
    started_s: float | None = None
    taken_revision: int = 1
    """The revision that was out when a picker took the list."""
    reported_revision: int = 0
    """The highest revision that a report has named."""

    @property
    def current(self) -> PickList:
        return self.revisions[-1]

    def quantities_seen(self) -> dict[int, Decimal]:
        """Return the quantities, by line id, of the last revision that the picker surely saw.

        A pick of a line shows that the picker saw the revision that added it.
        """
        seen = min(self.reported_revision or self.taken_revision, len(self.revisions))
        earlier_ids: set[int] = set()
        for revision in self.revisions:
            added_ids = {line.line_id for _, line in revision.lines()} - earlier_ids
            if any(self.lines[line_id].picked is not None for line_id in added_ids):
                seen = max(seen, revision.revision)
            earlier_ids |= added_ids
        return {line.line_id: line.quantity for _, line in self.revisions[seen - 1].lines()}


def add_up(lines: Iterable[tuple[ListLine, Decimal]]) -> Quantities:
    """Add up the quantities of list lines by the order line that each is for."""
    total: Quantities = defaultdict(Decimal)
    for line, quantity in lines:
        total[line.order_line_id, line.sku] += quantity
    return total

"""The ranking of orders that decides which gets stock first and which goes out first."""

from typing import NamedTuple


class Urgency(NamedTuple):
    """An order's sort key: by priority, then due time, then age. The smallest is the most urgent.

    No two orders have the same urgency, because it ends with the order's id.
    """

    minus_priority: int
    due_s: float
    """When the order is due, or infinity if it has no due time."""
    placed_s: float
    order_id: str

    @property
    def has_priority(self) -> bool:
        """Whether the order has a priority above 0, or has been expedited or promoted."""
        return self.minus_priority < 0

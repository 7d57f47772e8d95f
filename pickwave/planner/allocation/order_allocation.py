"""What one order has been given."""

from collections.abc import Collection
from dataclasses import dataclass, field

from pickwave.planner.allocation.holds import Held
from pickwave.planner.allocation.parts import OrderPart, split_order
from pickwave.planner.allocation.stock import Pick
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Line, Order
from pickwave.planner.state.urgency import Urgency


@dataclass(slots=True)
class OrderAllocation:
    """The stock that one order has been given, and the order parts that will pick it."""

    order: Order
    urgency: Urgency
    rank: Urgency
    """Its turn for stock. That is its urgency, unless it keeps its stock against later orders."""
    picks: list[Pick] = field(default_factory=list)
    """All of its stock. For an order too large for a cart, this is more than its parts pick."""
    waiting: Collection[Line] = ()
    """The lines that cannot go yet, whose picks are only kept."""
    parts: list[OrderPart] = field(default_factory=list)
    shortage: Held | None = None
    """Why it has not been given all that it needs. It has parts even so only if it may be split."""

    def split(self, site: Site) -> list[OrderPart]:
        """Return the parts that pick what of its stock can go now, or raise Held."""
        picks = self.picks
        if self.waiting:
            picks = [pick for pick in picks if pick.line not in self.waiting]
        has_shortage = self.shortage is not None
        return split_order(site, self.order, self.urgency, picks, has_shortage=has_shortage)

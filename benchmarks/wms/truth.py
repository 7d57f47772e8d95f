"""What has really happened on the floor, which neither pickwave nor the WMS can see."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from benchmarks.wms.office import Demand
from pickwave.connectors.wms.model import ZERO, Place, Quantities, add_up

# A bin with this many times a line's quantity has enough for the orders that count on it, too.
_PLENTY = 10


class Visit(NamedTuple):
    """A picker's stop at a bin."""

    bin: str
    order: str | None
    """The order that they went to pick for, or None if they brought goods back."""


@dataclass
class Truth:
    """The goods on the shelves, and for which order each of the others has left its bin."""

    shelves: Quantities
    taken: dict[str, Quantities] = field(default_factory=dict)
    """For each order, without what has been put back."""
    placed: dict[str, Demand] = field(default_factory=dict)
    """What the customers have ordered. Backorders are the WMS's own doing."""
    cancelled: set[str] = field(default_factory=set)
    """The orders that people have cancelled."""
    uncounted: Quantities = field(default_factory=lambda: defaultdict(Decimal))
    """Goods that have gone missing, and are still on the WMS's books."""
    tours: list[list[Visit]] = field(default_factory=list)
    played: Counter[str] = field(default_factory=Counter)
    """How often each kind of thing has happened."""

    def on_shelf(self, place: Place) -> Decimal:
        """Return how much is in a place."""
        return self.shelves.get(place, ZERO)

    def goods_for(self, reservation: Place) -> Place:
        """Return the goods that a reservation means. It need not name their lot: a bin has one."""
        in_bin = (p for p in self.shelves if (p.sku, p.bin) == (reservation.sku, reservation.bin))
        return next(in_bin, reservation)

    def plenty_elsewhere(self, place: Place, wanted: Decimal) -> Place | None:
        """Return a place in another bin that can spare this much of the same SKU, if any."""
        for other, quantity in self.shelves.items():
            if other.sku == place.sku and other.bin != place.bin and quantity >= _PLENTY * wanted:
                return other
        return None

    def take(self, order: str, place: Place, wanted: Decimal) -> Decimal:
        """Take goods for an order, as far as they are there, and return how many were."""
        found = min(wanted, self.on_shelf(place))
        self._move(order, place, found)
        if found and place.lot:
            self.played["picks_of_a_lot"] += 1
        if found and place.container:
            self.played["picks_from_a_package"] += 1
        return found

    def put_back(self, order: str, place: Place, quantity: Decimal) -> None:
        """Return an order's goods to their place."""
        self._move(order, place, -quantity)

    def lose_all_but(self, place: Place, quantity: Decimal) -> None:
        """Let a place's goods go missing, but for this many."""
        if (missing := self.on_shelf(place) - quantity) > 0:
            self.shelves[place] = quantity
            self.uncounted[place] += missing

    def _move(self, order: str, place: Place, quantity: Decimal) -> None:
        self.shelves[place] = self.on_shelf(place) - quantity
        self.taken[order] = add_up([*self.taken.get(order, {}).items(), (place, quantity)])

"""A warehouse and its orders, for the simulated WMS to play."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import (
    BinDefined,
    CartDefined,
    FloorDefined,
    OrderPlaced,
    PickerDefined,
    SkuDefined,
    StockLevel,
)
from pickwave.domain.message import SiteMessage
from pickwave.domain.slotting import OrderArchived
from pickwave.simulation.realities import FloorRealities

SITE = "demo"

# A shift's orders, each with its seconds after the shift's start.
Shift = Iterable[tuple[float, OrderPlaced]]


def relief_of(picker: str) -> str:
    """Return the name of the picker who takes over from a simulated one."""
    return f"{picker}b"


@dataclass
class Scenario:
    """A site's data, its orders, and how often things go wrong."""

    layout: AnyLayout
    bins: list[BinDefined]
    skus: list[SkuDefined]
    stock: list[StockLevel]
    cart: CartDefined
    pickers: int
    shifts: Sequence[Shift]
    """Each shift begins when the orders of the one before are done."""
    cancelled_share: float = 0.0
    """The share of orders that are cancelled soon after they are placed."""
    short_share: float = 0.0
    """The share of order lines that find their bin short."""
    notes: list[str] = field(default_factory=list)
    """What was made up or left out, for whoever reads the result."""
    history: Sequence[tuple[float, OrderArchived]] = ()
    """Past orders, each with how many days ago it was."""
    guests: Sequence[str] = ()
    """Pickers who are defined but not simulated, so that a person can pick on the handheld."""
    due_after_s: dict[str, float] = field(default_factory=dict)
    """For each order that has a due time, the seconds from its arrival to that time."""
    realities: FloorRealities = field(default_factory=FloorRealities)

    @property
    def site(self) -> str:
        return self.cart.site

    def picker_names(self) -> list[str]:
        """Return the names of the simulated pickers."""
        return [f"P{number}" for number in range(1, self.pickers + 1)]

    def site_data(self) -> Iterator[SiteMessage]:
        """Yield the messages that define the site and its opening stock."""
        yield FloorDefined(site=self.site, layout=self.layout)
        yield self.cart
        names = self.picker_names()
        if self.realities.handed_over:
            names += map(relief_of, self.picker_names())
        for name in *names, *self.guests:
            yield PickerDefined(site=self.site, picker=name, cart=self.cart.cart)
        yield from self.bins
        yield from self.skus
        yield from self.stock

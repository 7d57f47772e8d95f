"""What people do in a WMS through its own API, and how they read the result there.

An office is the benchmark's witness. It may use an adapter's client to send requests, but reads the
records itself. Quantities are in the product's own unit, and orders go by their names in the WMS.
"""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Literal, NamedTuple, Protocol

from pickwave.connectors.wms.model import Place, Quantities
from pickwave.connectors.wms.options import WmsOptions

# How much of each SKU an order asks for.
Demand = Mapping[str, Decimal]

DOZEN = 12


class Article(NamedTuple):
    """A product that the warehouse keeps in single units."""

    sku: str
    barcode: str
    weight_kg: Decimal
    volume_l: Decimal
    has_lots: bool = False
    is_sold_by_the_dozen: bool = False
    """If true, orders for it are entered in dozens, so their demand is a multiple of `DOZEN`."""


class Premises(NamedTuple):
    """A warehouse that is to be set up."""

    bins: Sequence[str]
    """Names such as `A-03-2`, in the order in which the WMS's own lists are to visit them."""
    articles: Sequence[Article]
    stock: Quantities
    """The lots and packages that these places name are created too."""
    pickers: Sequence[str]
    """The logins of the users who pick."""


class Order(NamedTuple):
    """An order as the WMS has it."""

    name: str
    state: Literal["waiting", "ready", "done", "cancelled"]
    """It is `done` once its picking is validated, and its goods have left their bins' stock."""
    demand: Demand
    """What it asks for now, without what has gone over to a backorder."""
    reserved: Quantities
    """What is reserved and not picked."""
    picked: Quantities
    """What is recorded as picked. Once the order is done, these are its done moves."""
    backorder_of: str | None = None
    batch: str | None = None


class Office(Protocol):
    """Acts in one warehouse of one WMS. Errors are those of the adapter's client."""

    options: WmsOptions
    """The settings that reach the WMS directly. After `set_up` they name the warehouse."""
    has_packages: bool
    """If false, no place may name a container."""
    has_batches: bool
    """If true, this is a `BatchOffice`."""

    def version(self) -> str:
        """Return the WMS's name and version."""

    def set_up(self, premises: Premises) -> None:
        """Create a warehouse with its bins, products, stock and pickers. Call this once."""

    def place(self, orders: Sequence[Demand]) -> list[str]:
        """Create orders, have the WMS reserve them by its own rules, and return their names."""

    def draft(self, orders: Sequence[Demand]) -> list[str]:
        """Create orders that are not ready until `reserve` is called, and return their names."""

    def reserve(self, names: Sequence[str]) -> None:
        """Have the WMS reserve, by its own rules, what these open orders lack, if it can."""

    def place_finished(self, orders: Sequence[Demand]) -> None:
        """Create orders that were picked in full yesterday."""

    def cancel(self, names: Sequence[str]) -> None:
        """Cancel open orders."""

    def move_reservation(self, name: str, old: Place, new: Place) -> None:
        """Reserve in another place all that a ready order has reserved in one."""

    def finish_by_hand(self, name: str, picked: Quantities) -> None:
        """Validate a ready order in full. `picked` is all that it has reserved or picked."""

    def correct_count(self, place: Place, change: Decimal) -> None:
        """Change the stock of a place by this much, as after a count."""

    def read_orders(self, names: Collection[str] | None = None) -> list[Order]:
        """Return these orders, or with None all the warehouse's, the oldest first."""

    def read_stock(self) -> Quantities:
        """Return the stock in the warehouse's bins, also where it is negative."""

    def close(self) -> None:
        """Close the connection."""


class BatchOffice(Office, Protocol):
    """An office of a WMS in which a picker can confirm the picks of a batch."""

    def read_batches(self) -> list[str]:
        """Return the name of each of the warehouse's batches that is not cancelled."""

    def confirm_pick(self, name: str, place: Place) -> Decimal:
        """Mark as picked all that an order has reserved in a place, and return how much that is."""

    def validate(self, names: Sequence[str]) -> None:
        """Validate orders with what is marked as picked. The rest becomes backorders."""

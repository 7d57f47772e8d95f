"""What an adapter reads from a WMS and writes to it, in terms that all WMSs share.

Quantities are exact, and in the product's own unit. Times have a zone. Codes are the same as in
pickwave's events, and an adapter gives the same record the same code on every call.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from pickwave.domain.outgoing import PickList
from pickwave.domain.slotting import LotQuantity
from pickwave.domain.values import DECIMAL_PLACES

ZERO = Decimal(0)


class Place(NamedTuple):
    """Some stock of one SKU in one bin. The last three are "" if it has none."""

    sku: str
    bin: str
    lot: str = ""
    container: str = ""
    owner: str = ""


# It has no entry of zero.
Quantities = dict[Place, Decimal]


class Warehouse(NamedTuple):
    """A warehouse that can be connected."""

    code: str
    name: str
    picking: str
    """Says in the WMS's words which of its transfers are picked from the shelves."""


class Location(NamedTuple):
    """A location in which the warehouse can keep stock for picking."""

    code: str
    barcode: str = ""
    point: tuple[float, float] | None = None
    """Its coordinates, in the site's own unit, if somebody has entered any."""
    has_children: bool = False


class Product(NamedTuple):
    """A product, with the size of one of its own units. A size that is not known is 0."""

    code: str
    name: str
    barcodes: tuple[str, ...] = ()
    weight_kg: Decimal = ZERO
    volume_l: Decimal = ZERO


class SiteData(NamedTuple):
    """What seldom changes in a warehouse."""

    locations: list[Location]
    """In the order in which the WMS's own pick lists visit them."""
    products: list[Product]
    users: list[str]
    """The logins of those who may pick."""


class Stock(NamedTuple):
    """What the WMS's books show in one place. That includes picks that are not yet validated."""

    quantity: Decimal
    expires_on: date | None = None
    received_on: date | None = None


@dataclass(frozen=True)
class Transfer:
    """The picking of one order: a transfer in Odoo, a customer shipment in Tryton."""

    ref: str
    """The WMS's own key for it, which never changes."""
    name: str
    """What people call it. This becomes the order's id."""
    state: Literal["waiting", "ready", "done", "cancelled"]
    demand: Mapping[str, Decimal] = field(default_factory=dict)
    """How much of each SKU is asked for."""
    reserved: Quantities = field(default_factory=dict)
    """What is reserved and not yet picked."""
    picked: Quantities = field(default_factory=dict)
    """What the WMS has recorded as picked. Once the transfer is done, that is all that went."""
    priority: int = 0
    due: datetime | date | None = None
    """A date stands for the end of that day, in the site's time zone."""
    ships_whole: bool = False
    """If true, only a person may validate it while something is missing."""
    batch: str | None = None
    """The name of the batch that it is in. A batch of pickwave's has its list's id as its name."""
    picker: str | None = None
    """The login of the user who has that batch."""
    is_batched_automatically: bool = False
    """Whether the WMS puts such a transfer in a batch by itself, when it becomes ready."""
    is_batch_unclaimed: bool = False
    """Whether the WMS has made its batch in that way, and nobody has taken the batch."""
    created_at: datetime | None = None
    done_at: datetime | None = None

    @property
    def is_open(self) -> bool:
        """Whether the transfer can still be picked."""
        return self.state in ("waiting", "ready")


class Batch(NamedTuple):
    """A pick list, as it is to be shown in the WMS."""

    pick_list: PickList
    transfers: list[Transfer]
    """The transfers that are to be in the batch, in the order of their totes."""
    new_picker: str | None
    """The user to give the batch to. With None, it stays with whoever has it."""
    link: str
    """The address at which a handheld opens the list."""


@dataclass(frozen=True)
class Relocation:
    """A slotting move or a replenishment, which somebody is to carry out."""

    id: str
    """pickwave's id, which the WMS's record carries, so that it can be found again."""
    sku: str
    owner: str
    from_bin: str
    to_bin: str
    lots: list[LotQuantity]
    note: str
    due_at: datetime | None = None


class RelocationState(NamedTuple):
    """How far the WMS has come with a relocation."""

    state: Literal["open", "done", "cancelled"]
    moved: Quantities
    """Once it is done, what was taken, by the place that it came from."""


def exact(number: float | Decimal | None) -> Decimal:
    """Return a number from a WMS without a float's noise. None and False are 0."""
    return round(Decimal(str(number or 0)), DECIMAL_PLACES).normalize() + 0


def add_up(entries: Iterable[tuple[Place, Decimal]]) -> Quantities:
    """Return the total for each place, without the totals that are 0."""
    totals: Quantities = defaultdict(Decimal)
    for place, quantity in entries:
        totals[place] += quantity
    return {place: total for place, total in totals.items() if total}


def difference(new: Quantities, old: Quantities) -> Quantities:
    """Return by how much each place's quantity has risen or fallen."""
    return add_up([*new.items(), *((place, -quantity) for place, quantity in old.items())])


def by_sku(quantities: Quantities) -> defaultdict[str, Decimal]:
    """Return the total of each SKU."""
    totals: defaultdict[str, Decimal] = defaultdict(Decimal)
    for place, quantity in quantities.items():
        totals[place.sku] += quantity
    return totals

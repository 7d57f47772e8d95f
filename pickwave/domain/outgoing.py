"""The events that pickwave publishes."""

from collections.abc import Iterator
from enum import StrEnum

from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.values import Count, Id, Lot, Model, PositiveQuantity

SOURCE = "pickwave"


class Tote(Model):
    tote: Count
    """The position on the cart."""
    order_id: Id
    part: Count
    """1, unless an earlier list carried some of this order."""


class ListLine(Model):
    line_id: Count
    """Unique in the list. Confirmations name it."""
    sku: Id
    lot: Lot
    quantity: PositiveQuantity
    tote: Count
    order_id: Id
    order_line_id: Id


class Stop(Model):
    """One visit to a bin, for every order on the cart that needs it."""

    bin: Id
    at: tuple[float, ...] | None
    """Where the picker stands: x and y, and the level if there are several; null if unknown."""
    lines: list[ListLine]


class _ListMessage(SiteMessage):
    channel = "lists"
    key_fields = ("site", "list_id")

    list_id: Id
    revision: Count


class PickList(_ListMessage):
    cart: Id
    picker: Id | None
    """Who asked for it; null for a pushed list."""
    totes: list[Tote]
    stops: list[Stop]
    """In walking order."""
    path: list[tuple[float, ...]]
    """The walk from start to end, to draw."""
    distance_m: float
    duration_s: float

    def lines(self) -> Iterator[tuple[str, ListLine]]:
        """Every line with its bin, in walking order."""
        return ((stop.bin, line) for stop in self.stops for line in stop.lines)


class ListReleased(PickList):
    """A new pick list."""

    event_type = "pickwave.list.released"


class ListRevised(PickList):
    """The whole list as it now stands. Line ids and tote positions stay as they were."""

    event_type = "pickwave.list.revised"


class ListWithdrawn(_ListMessage):
    """Nothing on this list is wanted any more."""

    event_type = "pickwave.list.withdrawn"


class HoldReason(StrEnum):
    SITE_NOT_READY = "site_not_ready"
    UNKNOWN_SKU = "unknown_sku"
    OUT_OF_STOCK = "out_of_stock"
    UNREACHABLE_STOCK = "unreachable_stock"
    TOO_LARGE = "too_large"


class _OrderNotice(SiteMessage):
    channel = "notices"
    key_fields = ("site", "order_id")

    order_id: Id


class OrderHeld(_OrderNotice):
    """The order cannot be planned. It goes on by itself when the cause is gone."""

    event_type = "pickwave.order.held"

    reason: HoldReason
    detail: str


class OrderResumed(_OrderNotice):
    """An order's hold has ended."""

    event_type = "pickwave.order.resumed"


class EventRejected(Message):
    """A dead letter."""

    event_type = "pickwave.event.rejected"
    channel = "dead_letters"
    key_fields = ("origin",)

    dead_letter_id: int
    origin: str
    """`http`, or `topic/partition/offset`."""
    reason: str
    size_bytes: int
    original_base64: str
    """The first 256 KiB of the original. The HTTP API returns all of it."""


OUTGOING: tuple[type[Message], ...] = (
    ListReleased,
    ListRevised,
    ListWithdrawn,
    OrderHeld,
    OrderResumed,
    EventRejected,
)

"""The events that pickwave publishes."""

from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum
from typing import Any, Literal

from pydantic import Field

from pickwave.domain.heartbeat import Heartbeat
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.slotting import FROM_PICKWAVE
from pickwave.domain.values import Count, Delivery, Id, Lot, Model, PositiveQuantity, Quantity

SOURCE = "pickwave"
PAGES = "pickwave/pages"
"""The source of events that are made in the console or on the handheld."""


class Tote(Model):
    tote: Count
    """The position on the cart."""
    order_id: Id
    part: Count
    """1, unless an earlier list carried some of this order."""
    more: bool = False
    """Whether the order is split, and another part is still to come."""


class ListLine(Model):
    line_id: Count
    """Unique in the list. Confirmations name it."""
    sku: Id
    lot: Lot
    quantity: PositiveQuantity
    tote: Count
    order_id: Id
    order_line_id: Id
    pack_size: Count = 1
    """`quantity` is in base units, to be picked in packs of so many."""


class Stop(Model):
    """One visit to a bin, for every order on the cart that needs it."""

    bin: Id
    at: tuple[float, ...] | None
    """Where the picker stands: x and y, and the level if there are several; null if unknown."""
    lines: list[ListLine]


class PutBack(Model):
    """So much of a line that is done or next is not wanted: leave it, or return it to its bin."""

    line_id: Count
    tote: Count
    order_id: Id
    sku: Id
    bin: Id
    quantity: PositiveQuantity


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
    zones: list[Id] = Field(default_factory=list)
    """Those that it picks in."""
    delivery: Delivery | None = None
    put_back: list[PutBack] = Field(default_factory=list)

    def content(self) -> dict[str, Any]:
        """The fields that every event with a whole list has."""
        return {name: getattr(self, name) for name in PickList.model_fields}

    def lines(self) -> Iterator[tuple[str, ListLine]]:
        """Every line with its bin, in walking order."""
        return ((stop.bin, line) for stop in self.stops for line in stop.lines)


class ListReleased(PickList):
    """A new pick list."""

    event_type = "pickwave.list.released"


class Cause(StrEnum):
    NOT_WANTED = "not_wanted"
    UNAVAILABLE = "unavailable"
    DETOUR = "detour"
    ORDER_COMPLETED = "order_completed"
    ORDER_ADDED = "order_added"


class ListRevised(PickList):
    """The whole list as it now stands. Line ids and tote positions stay as they were."""

    event_type = "pickwave.list.revised"

    causes: list[Cause] = Field(default_factory=list)


class Reported(Model):
    line_id: Count
    quantity: Quantity
    short: bool


class ListResumed(PickList):
    """The answer to a picker who asks for work while they have a list."""

    event_type = "pickwave.list.resumed"

    reported: list[Reported]


class ListWithdrawn(_ListMessage):
    """Pick no more from this list. What is still wanted of it is planned again."""

    event_type = "pickwave.list.withdrawn"

    reason: Literal["emptied", "timed_out", "picker_left"] = "emptied"


class PickConfirmed(SiteMessage):
    """A line's total so far, as a picker gave it on pickwave's own handheld."""

    event_type = "pickwave.pick.confirmed"
    channel = "lists"
    key_fields = ("site", "list_id")

    list_id: Id
    line_id: Count
    picker: Id | None
    order_id: Id
    order_line_id: Id
    sku: Id
    bin: Id
    lot: Lot
    tote: Count
    quantity: Quantity
    short_reason: str | None
    """Null unless the bin ran out."""
    picked_at: datetime


class ListCompleted(SiteMessage):
    """A picker has finished a list on pickwave's own handheld."""

    event_type = "pickwave.list.completed"
    channel = "lists"
    key_fields = ("site", "list_id")

    list_id: Id
    picker: Id | None
    unpicked_line_ids: list[Count]


class HoldReason(StrEnum):
    SITE_NOT_READY = "site_not_ready"
    UNKNOWN_SKU = "unknown_sku"
    OUT_OF_STOCK = "out_of_stock"
    UNREACHABLE_STOCK = "unreachable_stock"
    TOO_LARGE = "too_large"
    BLOCKED_STOCK = "blocked_stock"
    NO_PICKER = "no_picker"
    BY_SUPERVISOR = "by_supervisor"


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


class OrderAtRisk(_OrderNotice):
    """As things stand, the order will miss its cut-off. Sent once for each due time."""

    event_type = "pickwave.order.at_risk"

    due_at: datetime
    expected_at: datetime | None
    """When it is likely to be picked; null while nothing will pick it."""
    cause: Literal["held", "paused", "no_picker", "backlog", "on_a_list"]
    remedy: str


class CountRequested(SiteMessage):
    """A picker found less than the books say. The bin is not used for this SKU until a level."""

    event_type = "pickwave.count.requested"
    channel = "notices"
    key_fields = ("site", "bin")

    bin: Id
    sku: Id
    lot: Lot
    list_id: Id
    reason: str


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
    ListResumed,
    ListWithdrawn,
    OrderHeld,
    OrderResumed,
    OrderAtRisk,
    CountRequested,
    PickConfirmed,
    ListCompleted,
    *FROM_PICKWAVE,
    Heartbeat,
    EventRejected,
)

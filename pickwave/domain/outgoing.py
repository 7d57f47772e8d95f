"""The events that pickwave publishes."""

from collections.abc import Iterator
from datetime import date, datetime
from enum import StrEnum
from typing import Any, Literal

from pydantic import Field

from pickwave.domain.heartbeat import Heartbeat
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.slotting import FROM_PICKWAVE
from pickwave.domain.values import Count, Delivery, Id, Lot, Model, PositiveQuantity, Quantity

SOURCE = "pickwave"
"""The source of the events that pickwave publishes."""
PAGES_SOURCE = "pickwave/pages"
"""The source of events that are made in the console or on the handheld."""


class Tote(Model):
    """An order in a tote. An order may fill several totes, and singles may share one."""

    tote: Count
    """The tote's position on the cart."""
    order_id: Id
    part: Count
    """Which part of the order this is: 1, unless an earlier list carried some of the order."""
    more: bool = False
    """Whether the order is split, and another part is still to come."""


class ListLine(Model):
    """A quantity of one SKU and lot to pick into one tote."""

    line_id: Count
    """Identifies the line within its list. A picker's reports name it."""
    sku: Id
    lot: Lot
    quantity: PositiveQuantity
    tote: Count
    order_id: Id
    order_line_id: Id
    pack_size: Count = 1
    """The line is picked in packs of this many base units. `quantity` is still in base units."""
    owner: Id | None = None
    container: Id | None = None
    """The box or pallet in the bin that it is to be taken from."""
    expires_on: date | None = None


class Stop(Model):
    """One visit to a bin, for every order on the cart that needs it."""

    bin: Id
    at: tuple[float, ...] | None
    """Where the picker stands: x and y, and the level if there are several; null if unknown."""
    lines: list[ListLine]


class PutBack(Model):
    """Stock that must not go out, of a line that is picked or next. Leave it or put it back."""

    line_id: Count
    tote: Count
    order_id: Id
    sku: Id
    bin: Id
    quantity: PositiveQuantity
    lot: Lot = ""
    container: Id | None = None
    reason: Literal["not_wanted", "unavailable", "incomplete"] = "not_wanted"
    """`unavailable` stock is recalled, expired or no longer this order's. `incomplete` stock is of
    a kit or a single lot whose rest is missing. Both are planned again."""


class _ListMessage(SiteMessage):
    channel = "lists"
    key_fields = ("site", "list_id")

    list_id: Id
    revision: Count


class PickList(_ListMessage):
    """A whole pick list: the totes on one cart, and the stops at which they are filled."""

    cart: Id
    picker: Id | None
    """The picker who asked for the list or has taken it over. It is null in push mode."""
    totes: list[Tote]
    stops: list[Stop]
    """The stops, in walking order."""
    path: list[tuple[float, ...]]
    """The points of the walk from start to end, for drawing it."""
    distance_m: float
    duration_s: float
    zones: list[Id] = Field(default_factory=list)
    """The zones in which the list picks."""
    delivery: Delivery | None = None
    put_back: list[PutBack] = Field(default_factory=list)

    def content(self) -> dict[str, Any]:
        """Return the fields of the list itself, without those that a type of event adds."""
        return {name: getattr(self, name) for name in PickList.model_fields}

    def lines(self) -> Iterator[tuple[str, ListLine]]:
        """Return every line with its bin, in walking order."""
        return ((stop.bin, line) for stop in self.stops for line in stop.lines)


class ListReleased(PickList):
    """A new pick list is ready to be picked."""

    event_type = "pickwave.list.released"


class Cause(StrEnum):
    """Why a pick list was revised."""

    NOT_WANTED = "not_wanted"
    UNAVAILABLE = "unavailable"
    DETOUR = "detour"
    ORDER_COMPLETED = "order_completed"
    ORDER_ADDED = "order_added"


class ListRevised(PickList):
    """A list has changed, and is sent again whole. Line ids and tote positions stay the same."""

    event_type = "pickwave.list.revised"

    causes: list[Cause] = Field(default_factory=list)


class Reported(Model):
    """What has been reported on one line of a list so far."""

    line_id: Count
    quantity: Quantity
    short: bool


class ListResumed(PickList):
    """A picker who asked for work still has a list, which is sent again with its progress."""

    event_type = "pickwave.list.resumed"

    reported: list[Reported]


class ListWithdrawn(_ListMessage):
    """Pick no more from this list. What is still wanted of it is planned again."""

    event_type = "pickwave.list.withdrawn"

    reason: Literal["emptied", "timed_out", "picker_left"] = "emptied"


class TakenStock(Model):
    """A quantity that a picker has taken from one place."""

    sku: Id
    bin: Id
    lot: Lot
    container: Id | None
    quantity: PositiveQuantity


class PickConfirmed(SiteMessage):
    """A picker has reported a line's total so far on pickwave's own handheld."""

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
    """The picker's reason if the bin ran out, and otherwise null."""
    picked_at: datetime
    owner: Id | None = None
    container: Id | None = None
    serials: list[Id] = Field(default_factory=list)
    taken: list[TakenStock] = Field(default_factory=list)
    """All of `quantity` by where it came from. `sku`, `bin`, `lot` and `container` are the last."""


class ListCompleted(SiteMessage):
    """A picker has finished a list on pickwave's own handheld."""

    event_type = "pickwave.list.completed"
    channel = "lists"
    key_fields = ("site", "list_id")

    list_id: Id
    picker: Id | None
    unpicked_line_ids: list[Count]


class HoldReason(StrEnum):
    """Why an order cannot be planned."""

    SITE_NOT_READY = "site_not_ready"
    UNKNOWN_SKU = "unknown_sku"
    OUT_OF_STOCK = "out_of_stock"
    UNREACHABLE_STOCK = "unreachable_stock"
    TOO_LARGE = "too_large"
    BLOCKED_STOCK = "blocked_stock"
    NO_PICKER = "no_picker"
    BY_SUPERVISOR = "by_supervisor"
    NOT_BEFORE = "not_before"
    AWAITING_RESERVATION = "awaiting_reservation"
    AWAITING_REPLENISHMENT = "awaiting_replenishment"


class _OrderNotice(SiteMessage):
    channel = "notices"
    key_fields = ("site", "order_id")

    order_id: Id


class OrderHeld(_OrderNotice):
    """An order cannot be planned. It is resumed automatically when the cause is gone."""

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
    """When the order is likely to be picked, or null if it will not be picked as things stand."""
    cause: Literal["held", "paused", "no_picker", "backlog", "on_a_list"]
    remedy: str


class CountRequested(SiteMessage):
    """A picker found too little in a bin. Count it, and send a `stock.level` to use it again."""

    event_type = "pickwave.count.requested"
    channel = "notices"
    key_fields = ("site", "bin")

    bin: Id
    sku: Id
    lot: Lot
    list_id: Id
    reason: str
    owner: Id | None = None
    container: Id | None = None


class ReplenishmentRequested(SiteMessage):
    """Orders wait for stock that is in a reserve bin. Move it, and report the new stock."""

    event_type = "pickwave.replenishment.requested"
    channel = "notices"
    key_fields = ("site",)

    request_id: Id
    sku: Id
    lot: Lot
    owner: Id | None = None
    container: Id | None = None
    """The container in `from_bin` that the stock is in."""
    from_bin: Id
    to_bin: Id
    quantity: PositiveQuantity
    needed_by: datetime
    reminder: bool = False
    """If true, this replaces the request of the same `request_id`, unless that is finished."""


class EventRejected(Message):
    """An incoming event was rejected, and is kept as a dead letter."""

    event_type = "pickwave.event.rejected"
    channel = "dead_letters"
    key_fields = ("origin",)

    dead_letter_id: int
    origin: str
    """Where the event came from: `http`, or Kafka's `topic/partition/offset`."""
    reason: str
    size_bytes: int
    original_base64: str
    """The first 256 KiB of the rejected event. The HTTP API returns all of it."""


OUTGOING: tuple[type[Message], ...] = (
    ListReleased,
    ListRevised,
    ListResumed,
    ListWithdrawn,
    OrderHeld,
    OrderResumed,
    OrderAtRisk,
    CountRequested,
    ReplenishmentRequested,
    PickConfirmed,
    ListCompleted,
    *FROM_PICKWAVE,
    Heartbeat,
    EventRejected,
)

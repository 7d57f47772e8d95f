"""The events that a WMS sends."""

from collections import Counter
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from pickwave.domain.floor import Bin, Layout
from pickwave.domain.message import SiteMessage, Versioned
from pickwave.domain.rules import RULES
from pickwave.domain.slotting import TO_PICKWAVE
from pickwave.domain.values import (
    Change,
    Count,
    Delivery,
    Due,
    Id,
    Lot,
    Model,
    PackSize,
    PositiveQuantity,
    Quantity,
    Rank,
    Size,
    Text,
    Version,
    check_packs,
    null_is,
)

MAX_ORDER_LINES = 5000
Flag = Annotated[bool, null_is(False)]


class FloorDefined(Versioned):
    """The site's floor."""

    event_type = "pickwave.floor.defined"
    channel = "site"
    key_fields = ("site",)

    layout: Layout


class BinDefined(Bin, Versioned):
    """Where a bin is: at `x_m` and `y_m`, in an `aisle` at `y_m`, or at a `node`."""

    event_type = "pickwave.bin.defined"
    channel = "site"
    key_fields = ("site", "bin")

    pickable: bool = True
    """False for reserve, quarantine and returns bins."""
    zone: Id | None = None
    max_volume_l: PositiveQuantity | None = None
    max_weight_kg: PositiveQuantity | None = None
    storage_class: Id | None = None
    """Only SKUs of the same class, or of none if it has none, are moved here."""
    pinned: Flag = False
    """Slotting moves nothing in or out."""
    shelf: Id | None = None
    position: Annotated[int, Field(ge=0, le=1_000_000, strict=True)] | None = None
    """Bins are adjacent if they are on one shelf, and their positions differ by 1."""
    abc_class: Literal["A", "B", "C"] | None = None
    """For put-away and the ABC rule, as `pickwave zones` gives it."""

    @model_validator(mode="after")
    def _is_on_its_shelf(self) -> Self:
        if (self.shelf is None) != (self.position is None):
            raise ValueError("needs both shelf and position, or neither")
        return self


class SkuDefined(Versioned):
    """An article, with the size of one base unit."""

    event_type = "pickwave.sku.defined"
    channel = "site"
    key_fields = ("site", "sku")

    sku: Id
    name: Text = ""
    weight_kg: Size = Decimal(0)
    volume_l: Size = Decimal(0)
    precedence: Rank = 0
    """Lower is picked first: give heavy goods a lower one than fragile goods."""
    storage_class: Id | None = None
    family: Id | None = None
    """Slotting keeps a family in at most two runs of adjacent bins."""
    pinned: Flag = False
    barcodes: Annotated[tuple[Id, ...], Field(max_length=50), null_is(())] = ()
    """What the handheld accepts besides the SKU's own code."""


class CartDefined(Versioned):
    """A type of cart and its hard limits. A limit that is left out does not apply."""

    event_type = "pickwave.cart.defined"
    channel = "site"
    key_fields = ("site", "cart")

    cart: Id
    max_orders: int = Field(ge=1, le=500, strict=True)
    """The number of totes: each order has its own."""
    max_units: PositiveQuantity | None = None
    max_weight_kg: PositiveQuantity | None = None
    max_volume_l: PositiveQuantity | None = None


class PickerDefined(Versioned):
    """A picker, and the type of cart that they push."""

    event_type = "pickwave.picker.defined"
    channel = "site"
    key_fields = ("site", "picker")

    picker: Id
    cart: Id
    zones: Annotated[list[Id], Field(min_length=1, max_length=1000)] | None = None
    """Where they may pick; left out, everywhere. Bins without a zone are open to all."""


class PickerStatus(SiteMessage):
    """A picker joins the shift, pauses, or leaves. A later request for work counts as joining."""

    event_type = "pickwave.picker.status"
    channel = "picks"
    key_fields = ("site", "picker")

    picker: Id
    status: Literal["on", "paused", "off"]


class OrderLine(Model):
    line_id: Id
    """Unique in the order, and the same in every version of it."""
    sku: Id
    quantity: PositiveQuantity
    """In the SKU's base unit, or in packs."""
    pack_size: PackSize = 1
    """Base units to a pack. The line is picked in whole packs."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        check_packs(self.quantity, self.pack_size)
        return self


class OrderContent(Versioned):
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    lines: list[OrderLine] = Field(min_length=1, max_length=MAX_ORDER_LINES)
    priority: Rank = 0
    """Higher goes first."""
    due_at: Due = None
    """Among equal priorities, the earliest goes first."""
    carrier: Id | None = None
    """Without `due_at`, the order is due at this carrier's next cut-off."""
    partial: Flag = False
    """Pick what there is, and hold only the rest."""
    delivery: Delivery | None = None

    @field_validator("lines")
    @classmethod
    def _line_ids_are_unique(cls, lines: list[OrderLine]) -> list[OrderLine]:
        if len(lines) > 1 and len({line.line_id for line in lines}) < len(lines):
            ((repeated, _),) = Counter(line.line_id for line in lines).most_common(1)
            raise ValueError(f"line_id {repeated!r} is used more than once")
        return lines


class OrderPlaced(OrderContent):
    """An order to pick."""

    event_type = "pickwave.order.placed"


class OrderChanged(OrderContent):
    """The whole order as it now stands."""

    event_type = "pickwave.order.changed"


class OrderCancelled(SiteMessage):
    """Pick no more of this order."""

    event_type = "pickwave.order.cancelled"
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    version: Version = 0
    """Cancels this version and all below. Left out or 0, it cancels all up to its `time`."""


class StockMessage(SiteMessage):
    channel = "stock"
    key_fields = ("site", "sku")

    sku: Id
    bin: Id
    lot: Lot = ""
    expires_on: date | None = None
    """The lot's last good day, in every bin. Left out, it stays as it was."""
    pack_size: PackSize = 1
    """Base units to one of this event's quantity."""


class StockLevel(StockMessage):
    """What a bin physically held at the event's `time`."""

    event_type = "pickwave.stock.level"

    quantity: Quantity

    @model_validator(mode="after")
    def _fits(self) -> Self:
        check_packs(self.quantity, self.pack_size)
        return self


class StockAdjusted(StockMessage):
    """Stock came or went at the event's `time`, other than by a pick on our lists."""

    event_type = "pickwave.stock.adjusted"

    change: Change

    @model_validator(mode="after")
    def _fits(self) -> Self:
        check_packs(self.change, self.pack_size)
        return self


class WorkRequested(SiteMessage):
    """A picker wants a list. The request stands until there is one, or resumes theirs."""

    event_type = "pickwave.work.requested"
    channel = "picks"
    key_fields = ("site", "picker")

    picker: Id


class ListProgress(SiteMessage):
    channel = "picks"
    key_fields = ("site", "list_id")

    list_id: Id
    revision: Count | None = None
    """The revision that the picker has before them. Only lists that say so are given more work."""


class ListStarted(ListProgress):
    """A picker has taken the list, or has seen a new revision of it."""

    event_type = "pickwave.list.started"

    picker: Id | None = None


class LineConfirmation(ListProgress):
    line_id: Count
    quantity: Quantity
    """The total picked for this line so far, in base units."""


class LinePicked(LineConfirmation):
    """What was picked for one line."""

    event_type = "pickwave.line.picked"


class LineShort(LineConfirmation):
    """The bin ran out of this SKU and lot. The rest of the line is planned again."""

    event_type = "pickwave.line.short"

    reason: Text = ""


class ListFinished(ListProgress):
    """The walk is over. A line that is neither confirmed nor named counts as picked in full."""

    event_type = "pickwave.list.finished"

    unpicked_line_ids: list[Count] = Field(default_factory=list)
    """Lines without a report, which are planned again."""


class WalkedPick(Model):
    order_id: Id
    bin: Id


class TourWalked(SiteMessage):
    """A tour that the WMS planned itself. pickwave releases no more of its orders."""

    event_type = "pickwave.tour.walked"
    channel = "picks"
    key_fields = ("site", "tour_id")

    tour_id: Id
    picks: list[WalkedPick] = Field(min_length=1, max_length=MAX_ORDER_LINES)
    """One for each line, in walking order."""


INCOMING: tuple[type[SiteMessage], ...] = (
    FloorDefined,
    BinDefined,
    SkuDefined,
    CartDefined,
    PickerDefined,
    OrderPlaced,
    OrderChanged,
    OrderCancelled,
    StockLevel,
    StockAdjusted,
    WorkRequested,
    ListStarted,
    LinePicked,
    LineShort,
    ListFinished,
    PickerStatus,
    TourWalked,
    *RULES,
    *TO_PICKWAVE,
)

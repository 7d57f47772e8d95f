"""The events that a WMS sends."""

from collections import Counter
from decimal import Decimal

from pydantic import Field, field_validator

from pickwave.domain.floor import Bin, Layout
from pickwave.domain.message import SiteMessage
from pickwave.domain.values import (
    Change,
    Count,
    Due,
    Id,
    Lot,
    Model,
    PositiveQuantity,
    Quantity,
    Rank,
    Size,
    Text,
    Version,
)

MAX_ORDER_LINES = 5000


class _Versioned(SiteMessage):
    version: Version = 0
    """The higher version wins; between equal versions, the later `time`."""


class FloorDefined(_Versioned):
    """The site's floor."""

    event_type = "pickwave.floor.defined"
    channel = "site"
    key_fields = ("site",)

    layout: Layout


class BinDefined(Bin, _Versioned):
    """Where a bin is: at `x_m` and `y_m`, in an `aisle` at `y_m`, or at a `node`."""

    event_type = "pickwave.bin.defined"
    channel = "site"
    key_fields = ("site", "bin")

    pickable: bool = True
    """False for reserve, quarantine and returns bins."""


class SkuDefined(_Versioned):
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


class CartDefined(_Versioned):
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


class PickerDefined(_Versioned):
    """A picker, and the type of cart that they push."""

    event_type = "pickwave.picker.defined"
    channel = "site"
    key_fields = ("site", "picker")

    picker: Id
    cart: Id


class OrderLine(Model):
    line_id: Id
    """Unique in the order, and the same in every version of it."""
    sku: Id
    quantity: PositiveQuantity
    """In the SKU's base unit."""


class OrderContent(_Versioned):
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    lines: list[OrderLine] = Field(min_length=1, max_length=MAX_ORDER_LINES)
    priority: Rank = 0
    """Higher goes first."""
    due_at: Due = None
    """Among equal priorities, the earliest goes first."""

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


class StockLevel(StockMessage):
    """What a bin physically held at the event's `time`."""

    event_type = "pickwave.stock.level"

    quantity: Quantity


class StockAdjusted(StockMessage):
    """Stock came or went at the event's `time`, other than by a pick on our lists."""

    event_type = "pickwave.stock.adjusted"

    change: Change


class WorkRequested(SiteMessage):
    """A picker wants a list. The request stands until there is one."""

    event_type = "pickwave.work.requested"
    channel = "picks"
    key_fields = ("site", "picker")

    picker: Id


class ListProgress(SiteMessage):
    channel = "picks"
    key_fields = ("site", "list_id")

    list_id: Id


class ListStarted(ListProgress):
    """A picker has taken the list."""

    event_type = "pickwave.list.started"

    picker: Id | None = None


class LineConfirmation(ListProgress):
    line_id: Count
    quantity: Quantity
    """The total picked for this line so far."""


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
)

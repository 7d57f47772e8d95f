"""The events that place, change and cancel orders."""

from collections import Counter
from typing import Self

from pydantic import Field, field_validator, model_validator

from pickwave.domain.message import SiteMessage, Versioned
from pickwave.domain.values import (
    Days,
    Delivery,
    Due,
    Flag,
    Id,
    Lot,
    Model,
    OptionalId,
    PackSize,
    Quantity,
    Rank,
    Version,
    check_packs,
    seldom,
)

# An order is stored, read and planned as one piece, so its size is bounded.
MAX_ORDER_LINES = 5000


class OrderLine(Model):
    """A quantity of one SKU that an order asks for."""

    line_id: Id
    """Identifies the line within its order. It must be the same in every version of the order."""
    sku: Id
    quantity: Quantity
    """The quantity in the SKU's base unit, or in packs if `pack_size` is given. 0 is not wanted."""
    pack_size: PackSize = 1
    """The number of base units in a pack. The line is picked in whole packs."""
    bin: OptionalId = seldom(None)
    """The bin in which the WMS has reserved the line. It is picked there, and nowhere else."""
    lot: OptionalId = seldom(None)
    """The only lot that may be picked."""
    container: Lot | None = seldom(None)
    """With `bin`, the container in which the line is reserved. "" stands for loose stock."""
    stock_owner: Lot | None = seldom(None)
    """With `bin`, whose stock is reserved, if not the order's owner's. "" stands for nobody's."""
    picker_may_choose: Flag = seldom(False)
    """With `bin`, whether the handheld lets the picker take free stock of another bin or lot."""
    single_lot: Flag = seldom(False)
    """If true, all of the line comes from one lot."""
    kit: OptionalId = seldom(None)
    """The order's lines that have the same kit go out together, or wait together."""

    @model_validator(mode="after")
    def _is_not_too_large(self) -> Self:
        check_packs(self.quantity, self.pack_size)
        return self


class OrderContent(Versioned):
    """A whole order, as it is placed or changed."""

    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    lines: list[OrderLine] = Field(min_length=1, max_length=MAX_ORDER_LINES)
    priority: Rank = 0
    """An order with a higher priority goes first."""
    due_at: Due = None
    """When the order must be picked. Among equal priorities, the earliest goes first."""
    carrier: Id | None = None
    """Without `due_at`, the order is due at this carrier's next cut-off."""
    partial: Flag = False
    """If true, what is in stock is picked and the rest is held. Otherwise the whole order waits."""
    delivery: Delivery | None = None
    owner: OptionalId = seldom(None)
    """The order takes only this owner's stock. Without an owner, it takes only unowned stock."""
    shelf_life_days: Days | None = seldom(None)
    """The days that a lot must have left, in place of the setting `planner.shelf_life_days`."""
    not_before: Due = seldom(None)
    """The order is not picked before this time."""
    keep_stock: Flag = seldom(False)
    """If true, orders that are placed later do not take the stock that this one is waiting with."""

    @field_validator("lines")
    @classmethod
    def _line_ids_are_unique(cls, lines: list[OrderLine]) -> list[OrderLine]:
        if len(lines) > 1 and len({line.line_id for line in lines}) < len(lines):
            repeated, _ = Counter(line.line_id for line in lines).most_common(1)[0]
            raise ValueError(f"line_id {repeated!r} is used more than once")
        return lines


class OrderPlaced(OrderContent):
    """An order is to be picked."""

    event_type = "pickwave.order.placed"


class OrderChanged(OrderContent):
    """An order has changed. The event holds the whole order as it now stands."""

    event_type = "pickwave.order.changed"


class OrderCancelled(SiteMessage):
    """An order is cancelled, and no more of it is to be picked."""

    event_type = "pickwave.order.cancelled"
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    version: Version = 0
    """The highest version to cancel. If left out or 0, all versions up to `time` are cancelled."""
    restocked: Flag = seldom(False)
    """If true, what was picked has gone back, so the order starts afresh if it is placed again."""

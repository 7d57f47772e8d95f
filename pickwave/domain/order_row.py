"""The event for one line of an order, as change data capture delivers it from a table of lines."""

from typing import Self

from pydantic import model_validator

from pickwave.domain.message import Versioned
from pickwave.domain.values import (
    Days,
    Delivery,
    Due,
    Flag,
    Id,
    OptionalId,
    PackSize,
    Quantity,
    Rank,
    check_packs,
    seldom,
)


class OrderRow(Versioned):
    """One line of an order. The order's own fields, such as `due_at`, come from its latest line."""

    event_type = "pickwave.order.line"
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    line_id: Id
    sku: Id | None = None
    quantity: Quantity
    """A quantity of 0 removes the line. An order without lines is cancelled."""
    pack_size: PackSize = 1
    bin: OptionalId = seldom(None)
    lot: OptionalId = seldom(None)
    single_lot: Flag = seldom(False)
    kit: OptionalId = seldom(None)
    priority: Rank = 0
    due_at: Due = None
    carrier: Id | None = None
    partial: Flag = False
    delivery: Delivery | None = None
    owner: OptionalId = seldom(None)
    shelf_life_days: Days | None = seldom(None)
    not_before: Due = seldom(None)
    keep_stock: Flag = seldom(False)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.quantity and self.sku is None:
            raise ValueError("needs a sku, unless its quantity is 0")
        check_packs(self.quantity, self.pack_size)
        return self

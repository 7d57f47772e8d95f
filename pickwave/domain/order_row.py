"""One line of an order by itself, as change capture on a table of lines delivers it."""

from typing import Annotated, Self

from pydantic import model_validator

from pickwave.domain.message import Versioned
from pickwave.domain.values import (
    Delivery,
    Due,
    Id,
    PackSize,
    Quantity,
    Rank,
    check_packs,
    null_is,
)


class OrderRow(Versioned):
    """An order is all of its rows. What it has only once is taken from the latest."""

    event_type = "pickwave.order.line"
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    line_id: Id
    sku: Id | None = None
    quantity: Quantity
    """0 removes the line. An order without lines is cancelled."""
    pack_size: PackSize = 1
    priority: Rank = 0
    due_at: Due = None
    carrier: Id | None = None
    partial: Annotated[bool, null_is(False)] = False
    delivery: Delivery | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.quantity and self.sku is None:
            raise ValueError("needs a sku, unless its quantity is 0")
        check_packs(self.quantity, self.pack_size)
        return self

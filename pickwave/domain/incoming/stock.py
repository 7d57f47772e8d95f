"""The events that say how much stock is in a bin."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from pickwave.domain.message import SiteMessage
from pickwave.domain.values import Change, Id, Lot, PackSize, check_packs, seldom

_ZERO = Decimal(0)


class StockMessage(SiteMessage):
    """The fields of an event about the stock of one SKU, lot, owner and container in one bin."""

    channel = "stock"
    key_fields = ("site", "sku")

    sku: Id
    bin: Id
    lot: Lot = ""
    owner: Lot = seldom("")
    """Whose stock it is. Only that owner's orders take it."""
    container: Lot = seldom("")
    """The box, pallet or licence plate that the stock is in."""
    expires_on: date | None = None
    """The last good day of the lot, or without one of the bin's stock. If left out, it stays."""
    received_on: date | None = seldom(None)
    """The day on which the stock came in, for `fifo` rotation. If left out, it stays."""
    pack_size: PackSize = 1
    """The number of base units in a pack, if this event counts in packs."""


class StockLevel(StockMessage):
    """States how much a bin physically held at the event's `time`."""

    event_type = "pickwave.stock.level"

    quantity: Annotated[Change, AfterValidator(lambda quantity: max(quantity, _ZERO))]
    """A negative level counts as none."""

    @model_validator(mode="after")
    def _is_not_too_large(self) -> Self:
        check_packs(self.quantity, self.pack_size)
        return self


class StockAdjusted(StockMessage):
    """Stock came or went at the event's `time`, other than by a pick on one of pickwave's lists."""

    event_type = "pickwave.stock.adjusted"

    change: Change

    @model_validator(mode="after")
    def _is_not_too_large(self) -> Self:
        check_packs(self.change, self.pack_size)
        return self

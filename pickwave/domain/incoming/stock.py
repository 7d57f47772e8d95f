"""The events that say how much stock is in a bin."""

from datetime import date
from typing import Self

from pydantic import model_validator

from pickwave.domain.message import SiteMessage
from pickwave.domain.values import Change, Id, Lot, PackSize, Quantity, check_packs


class StockMessage(SiteMessage):
    """The fields of an event about one lot of a SKU in one bin."""

    channel = "stock"
    key_fields = ("site", "sku")

    sku: Id
    bin: Id
    lot: Lot = ""
    expires_on: date | None = None
    """The lot's last good day, which applies in every bin. If left out, it stays as it was."""
    pack_size: PackSize = 1
    """The number of base units in a pack, if this event counts in packs."""


class StockLevel(StockMessage):
    """States how much a bin physically held at the event's `time`."""

    event_type = "pickwave.stock.level"

    quantity: Quantity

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

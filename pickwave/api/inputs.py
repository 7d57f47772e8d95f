"""What there is to pick, and what with."""

from decimal import Decimal
from typing import Self

from pydantic import ConfigDict, Field, model_validator

from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import Count, Id, Model, PositiveQuantity, Quantity, Rank


class Strict(Model):
    """A misspelt limit must not pass for no limit."""

    model_config = ConfigDict(extra="forbid")


class Line(Strict):
    """Something to pick: from this `bin`, or from wherever the stock has this `sku`."""

    bin: Id | None = None
    sku: Id | None = None
    quantity: PositiveQuantity = Decimal(1)
    precedence: Rank = 0
    """Lower is picked first: give heavy goods a lower one than fragile goods."""

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if self.bin is None and self.sku is None:
            raise ValueError("needs a bin or a sku")
        return self


class Order(Strict):
    order_id: Id
    lines: list[Line] = Field(min_length=1)
    weight_kg: Quantity = Decimal(0)
    volume_l: Quantity = Decimal(0)
    """Like the weight, of the whole order."""


class Cart(Strict):
    """A type of cart, for any number of tours. A limit that is left out does not apply."""

    cart: Id = "cart"
    max_orders: Count | None = None
    max_units: PositiveQuantity | None = None
    max_weight_kg: PositiveQuantity | None = None
    max_volume_l: PositiveQuantity | None = None


class Stock(Strict):
    sku: Id
    bin: Id
    quantity: Quantity


def skus_of(order: Order) -> list[str]:
    """Of each line, for the calls that need every line to name one."""
    skus = [line.sku for line in order.lines if line.sku is not None]
    if len(skus) < len(order.lines):
        raise PickwaveError(f"order {order.order_id} has a line without a sku")
    return skus

"""The events that describe a site: its floor, bins, SKUs, carts and pickers."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pickwave.domain.floor import Bin, Layout
from pickwave.domain.message import Versioned
from pickwave.domain.values import (
    Flag,
    Id,
    Percent,
    PositiveQuantity,
    Rank,
    Size,
    Text,
    null_is,
    seldom,
)

Rotation = Literal["fefo", "fifo"]
MOST_BARCODES = 50
_Barcodes = Annotated[tuple[Id, ...], Field(max_length=MOST_BARCODES), null_is(())]


def _in_lower_case(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


class FloorDefined(Versioned):
    """Defines the site's floor."""

    event_type = "pickwave.floor.defined"
    channel = "site"
    key_fields = ("site",)

    layout: Layout


class BinDefined(Bin, Versioned):
    """Defines a bin, which is at `x_m` and `y_m`, in an `aisle` at `y_m`, or at a `node`."""

    event_type = "pickwave.bin.defined"
    channel = "site"
    key_fields = ("site", "bin")

    pickable: bool = True
    """Whether stock may be picked here. Send false for quarantine and returns bins."""
    reserve: Flag = seldom(False)
    """If true, the bin is never picked from, and its stock refills the pick bins."""
    zone: Id | None = None
    max_volume_l: PositiveQuantity | None = None
    max_weight_kg: PositiveQuantity | None = None
    storage_class: Id | None = None
    """Slotting moves only SKUs of this class here. A bin with no class takes SKUs with none."""
    pinned: Flag = False
    """If true, slotting moves nothing into or out of this bin."""
    shelf: Id | None = None
    position: Annotated[int, Field(ge=0, le=1_000_000, strict=True)] | None = None
    """Bins are adjacent if they are on one shelf, and their positions differ by 1."""
    abc_class: Literal["A", "B", "C"] | None = None
    """The bin's class, as `pickwave zones` gives it. Put-away and the ABC rule use it."""
    barcodes: _Barcodes = seldom(())
    """The barcodes that the handheld accepts besides the bin's own code."""

    @model_validator(mode="after")
    def _is_on_its_shelf(self) -> Self:
        if (self.shelf is None) != (self.position is None):
            raise ValueError("needs both shelf and position, or neither")
        return self


class SkuDefined(Versioned):
    """Defines a SKU, with the weight and volume of one base unit."""

    event_type = "pickwave.sku.defined"
    channel = "site"
    key_fields = ("site", "sku")

    sku: Id
    name: Text = ""
    weight_kg: Size = Decimal(0)
    volume_l: Size = Decimal(0)
    precedence: Rank = 0
    """A lower precedence is picked first. Give heavy goods a lower one than fragile goods."""
    storage_class: Id | None = None
    family: Id | None = None
    """Slotting keeps the SKUs of a family in at most two runs of adjacent bins."""
    pinned: Flag = False
    """If true, slotting does not move this SKU."""
    barcodes: _Barcodes = ()
    """The barcodes that the handheld accepts besides the SKU's own code."""
    rotation: Annotated[Rotation, BeforeValidator(_in_lower_case), null_is("fefo")] = seldom("fefo")
    """Which stock goes first: with `fefo` the first to expire, with `fifo` the first received."""
    stocked: Annotated[bool, null_is(True)] = seldom(True)
    """Send false for postage and services. Their lines are not picked, and hold no order."""
    tolerance_percent: Percent = seldom(Decimal(0))
    """A line of weighed goods is complete if it is within this of its quantity, over or under."""


class CartDefined(Versioned):
    """Defines a type of cart and its hard limits. A limit that is left out does not apply."""

    event_type = "pickwave.cart.defined"
    channel = "site"
    key_fields = ("site", "cart")

    cart: Id
    max_orders: int = Field(ge=1, le=500, strict=True)
    """The number of totes. Each order has its own, unless one of the last three fields is given."""
    max_units: PositiveQuantity | None = None
    max_weight_kg: PositiveQuantity | None = None
    max_volume_l: PositiveQuantity | None = None
    tote_volume_l: PositiveQuantity | None = seldom(None)
    """What one tote holds. An order takes as many totes as it needs."""
    tote_weight_kg: PositiveQuantity | None = seldom(None)
    singles_per_tote: Annotated[int, Field(ge=1, le=500, strict=True), null_is(1)] = seldom(1)
    """How many orders of one line may share a tote, to be sorted at packing."""


class PickerDefined(Versioned):
    """Defines a picker, and the type of cart that they push."""

    event_type = "pickwave.picker.defined"
    channel = "site"
    key_fields = ("site", "picker")

    picker: Id
    cart: Id
    zones: Annotated[list[Id], Field(min_length=1, max_length=1000)] | None = None
    """The zones that the picker may enter; by default, all. Bins without a zone are open to all."""

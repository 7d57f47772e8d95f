"""The inputs of batching, routing and slotting: orders, carts and stock."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import Self

from pydantic import ConfigDict, Field, model_validator

from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import Count, Due, Id, Model, PositiveQuantity, Quantity, Rank, Time


class StrictModel(Model):
    """A model that refuses unknown fields, so that a misspelt limit cannot pass for no limit."""

    model_config = ConfigDict(extra="forbid")


class Line(StrictModel):
    """An order line: a `quantity` to pick, which is 1 unless it is given.

    A line that names a `bin` is picked there. One that names only a `sku` has its bins chosen
    from the call's `stock`, and is split over several if no bin has enough. Slotting, zone
    sizing and pod planning need every line to name its `sku`.

    On each cart, lines of a lower `precedence` are picked first. Give heavy goods a lower one
    than fragile goods.

    `weight_kg` and `volume_l` are those of one unit. They count towards the limits of a cart and
    of its totes.
    """

    bin: Id | None = None
    sku: Id | None = None
    quantity: PositiveQuantity = Decimal(1)
    precedence: Rank = 0
    weight_kg: Quantity = Decimal(0)
    volume_l: Quantity = Decimal(0)

    @model_validator(mode="after")
    def _needs_bin_or_sku(self) -> Self:
        if self.bin is None and self.sku is None:
            raise ValueError("needs a bin or a sku")
        return self


class Order(StrictModel):
    """An order of one or more `lines`, which stays whole on one cart.

    `weight_kg` and `volume_l` are those of the whole order, and count towards a cart's limits.
    What they have beyond the sizes of its lines is taken to be spread evenly over its units.

    `batch` plans the order's tour to end by `due_at`. If some orders must be late, it spares those
    of a higher `priority`, and then those that are due sooner. No other function reads these two.
    """

    order_id: Id
    lines: list[Line] = Field(min_length=1)
    weight_kg: Quantity = Decimal(0)
    volume_l: Quantity = Decimal(0)
    due_at: Due = None
    priority: Rank = 0


class Picker(StrictModel):
    """A picker, by the name `picker`, who can start at `free_at` or else at once."""

    picker: Id
    free_at: Time | None = None


class Pace(StrictModel):
    """How long picking takes. The defaults are those of the service.

    A tour takes `seconds_per_tour` to set up and unload, its walk at `walking_speed_m_s`,
    `seconds_per_stop` at each place where the picker stands, and `seconds_per_line` for each
    order line.
    """

    walking_speed_m_s: float = Field(default=1.0, ge=0.01, le=100)
    seconds_per_tour: float = Field(default=0.0, ge=0, le=86_400)
    seconds_per_stop: float = Field(default=5.0, ge=0, le=86_400)
    seconds_per_line: float = Field(default=5.0, ge=0, le=86_400)


class Cart(StrictModel):
    """A type of cart, which may be used for any number of tours.

    `cart` is the name by which a `Tour` refers to it. The other fields limit what one cart
    carries: its totes (`max_orders`), units, weight and volume. A limit that is left out does not
    apply.

    An order takes as many totes as it needs, each of which holds `tote_weight_kg` and
    `tote_volume_l`. Up to `singles_per_tote` orders of one line may share a tote.
    """

    cart: Id = "cart"
    max_orders: Count | None = None
    max_units: PositiveQuantity | None = None
    max_weight_kg: PositiveQuantity | None = None
    max_volume_l: PositiveQuantity | None = None
    tote_volume_l: PositiveQuantity | None = None
    tote_weight_kg: PositiveQuantity | None = None
    singles_per_tote: Count = 1


class Stock(StrictModel):
    """The `quantity` of one `sku` that one `bin` holds."""

    sku: Id
    bin: Id
    quantity: Quantity


def size_of(order: Order) -> tuple[Decimal, Decimal]:
    """Return the order's weight and volume: its own, or its lines' sums if those are more."""
    weight_kg = volume_l = Decimal(0)
    for line in order.lines:
        weight_kg += line.quantity * line.weight_kg
        volume_l += line.quantity * line.volume_l
    return max(order.weight_kg, weight_kg), max(order.volume_l, volume_l)


def skus_of(order: Order) -> list[str]:
    """Return the SKU of each of the order's lines. Raise PickwaveError if a line names none."""
    skus = [line.sku for line in order.lines if line.sku is not None]
    if len(skus) < len(order.lines):
        raise PickwaveError(f"order {order.order_id} has a line without a sku")
    return skus


def check_unique(kind: str, names: Iterable[str]) -> None:
    """Raise PickwaveError if a name is repeated. `kind` says what they name, such as "order"."""
    counts = Counter(names)
    if len(counts) < counts.total():
        most_repeated, _ = counts.most_common(1)[0]
        raise PickwaveError(f"{kind} {most_repeated} is listed more than once")

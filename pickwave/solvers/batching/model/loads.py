"""What orders take of a cart, in whole millionths so that no rounding can overload it."""

import operator
from decimal import Decimal
from typing import NamedTuple, Protocol

from pickwave.domain.values import millionths, plain

UNLIMITED = 2**62
# Above any limit that can be given, and small enough that a cart's sum fits 64 bits.
_HUGE = millionths(Decimal(10**9))


class CartLimits(Protocol):
    @property
    def cart(self) -> str: ...
    @property
    def max_orders(self) -> int | None: ...
    @property
    def max_units(self) -> Decimal | None: ...
    @property
    def max_weight_kg(self) -> Decimal | None: ...
    @property
    def max_volume_l(self) -> Decimal | None: ...


class Load(NamedTuple):
    totes: int
    units: int
    weight: int
    volume: int

    def fits(self, limits: "Load") -> bool:
        return (
            self.totes <= limits.totes
            and self.units <= limits.units
            and self.weight <= limits.weight
            and self.volume <= limits.volume
        )

    def less(self, other: "Load") -> "Load":
        return Load._make(map(operator.sub, self, other))


def order_load(units: Decimal, weight_kg: Decimal, volume_l: Decimal) -> Load:
    return Load(1, *(min(millionths(total), _HUGE) for total in (units, weight_kg, volume_l)))


def limits_of(cart: CartLimits) -> Load:
    sizes = cart.max_units, cart.max_weight_kg, cart.max_volume_l
    scaled = (UNLIMITED if limit is None else millionths(limit) for limit in sizes)
    return Load(cart.max_orders or UNLIMITED, *scaled)


def excess(load: Load, cart: CartLimits) -> str:
    """Say which of the cart's limits one order's load breaks."""
    sizes = zip(load[1:], limits_of(cart)[1:], ("units", "kg", "l"), strict=True)
    return ", ".join(
        f"{_plain(amount)} {unit} where cart {cart.cart} takes {_plain(limit)}"
        for amount, limit, unit in sizes
        if amount > limit
    )


def _plain(amount: int) -> str:
    return plain(Decimal(amount) / millionths(Decimal(1)))

"""What orders take of a cart, in whole millionths so that no rounding can overload it."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.incoming import CartDefined
from pickwave.domain.values import DECIMAL_PLACES, plain
from pickwave.planner.snapshot import Line, Size

_SCALE = 10**DECIMAL_PLACES
# Above any limit that the contract allows, and small enough that a cart's sum fits 64 bits.
_HUGE = 10**9 * _SCALE
UNLIMITED = 2**62


class Load(NamedTuple):
    units: int
    weight: int
    volume: int

    def fits(self, limits: "Load") -> bool:
        return (
            self.units <= limits.units
            and self.weight <= limits.weight
            and self.volume <= limits.volume
        )


def load_of(needed: Mapping[Line, Decimal], sizes: Mapping[str, Size]) -> Load:
    units = weight = volume = Decimal(0)
    for line, quantity in needed.items():
        size = sizes[line.sku]
        units += quantity
        weight += quantity * size.weight_kg
        volume += quantity * size.volume_l
    return Load._make(min(math.ceil(total * _SCALE), _HUGE) for total in (units, weight, volume))


def limits_of(cart: CartDefined) -> Load:
    limits = cart.max_units, cart.max_weight_kg, cart.max_volume_l
    return Load._make(UNLIMITED if limit is None else int(limit * _SCALE) for limit in limits)


def excess(load: Load, cart: CartDefined) -> str:
    """Say which of the cart's limits the load breaks."""
    broken = (
        f"{plain(Decimal(amount) / _SCALE)} {unit} where cart {cart.cart} takes "
        f"{plain(Decimal(limit) / _SCALE)}"
        for amount, limit, unit in zip(load, limits_of(cart), ("units", "kg", "l"), strict=True)
        if amount > limit
    )
    return ", ".join(broken)

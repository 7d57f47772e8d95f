"""What orders take of a cart, in whole millionths so that no rounding can overload it."""

import operator
from decimal import Decimal
from typing import NamedTuple, Protocol

from pickwave.domain.values import format_quantity, millionths

# This stands for a limit that is not given.
UNLIMITED = 2**62
# An order's load is capped here: above any limit that can be given, and small enough that a
# cart's sum fits 64 bits.
_LARGEST_LOAD = millionths(Decimal(10**9))


class CartLimits(Protocol):
    """A type of cart: its name and its limits, which are None where they do not apply."""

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
    """What some orders take of a cart, or what a cart holds. All but totes are in millionths."""

    totes: int
    units: int
    weight: int
    volume: int

    def fits(self, limits: "Load") -> bool:
        """Return whether this load is within every one of the limits."""
        return (
            self.totes <= limits.totes
            and self.units <= limits.units
            and self.weight <= limits.weight
            and self.volume <= limits.volume
        )

    def less(self, other: "Load") -> "Load":
        """Return what remains when the other load is taken away."""
        return Load._make(map(operator.sub, self, other))


def order_load(units: Decimal, weight_kg: Decimal, volume_l: Decimal) -> Load:
    """Return the load of one order, which takes one tote."""
    totals = units, weight_kg, volume_l
    return Load(1, *(min(millionths(total), _LARGEST_LOAD) for total in totals))


def limits_of(cart: CartLimits) -> Load:
    """Return the most that this type of cart holds."""
    limits = cart.max_units, cart.max_weight_kg, cart.max_volume_l
    scaled = (UNLIMITED if limit is None else millionths(limit) for limit in limits)
    return Load(cart.max_orders or UNLIMITED, *scaled)


def describe_overload(load: Load, cart: CartLimits) -> str:
    """Say, for a person to read, which of the cart's limits one order's load breaks."""
    limits = limits_of(cart)
    measures = (
        (load.units, limits.units, "units"),
        (load.weight, limits.weight, "kg"),
        (load.volume, limits.volume, "l"),
    )
    return ", ".join(
        f"{_as_text(amount)} {unit} where cart {cart.cart} takes {_as_text(limit)}"
        for amount, limit, unit in measures
        if amount > limit
    )


def _as_text(amount: int) -> str:
    return format_quantity(Decimal(amount) / millionths(Decimal(1)))

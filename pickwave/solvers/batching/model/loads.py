"""What orders take of a cart, in whole millionths so that no rounding can overload it."""

import operator
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple, Protocol

from pickwave.domain.values import DECIMAL_PLACES, format_quantity, millionths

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
    @property
    def tote_weight_kg(self) -> Decimal | None: ...
    @property
    def tote_volume_l(self) -> Decimal | None: ...
    @property
    def singles_per_tote(self) -> int: ...


class Load(NamedTuple):
    """What some orders take of a cart, or what a cart holds. All but orders are in millionths."""

    orders: int
    units: int
    weight: int
    volume: int

    def fits(self, limits: "Load") -> bool:
        """Return whether this load is within every one of the limits."""
        return (
            self.orders <= limits.orders
            and self.units <= limits.units
            and self.weight <= limits.weight
            and self.volume <= limits.volume
        )

    def less(self, other: "Load") -> "Load":
        """Return what remains when the other load is taken away."""
        return Load._make(map(operator.sub, self, other))


class Limits(NamedTuple):
    """The most that a type of cart holds, in all and in each tote. Sizes are in millionths."""

    load: Load
    totes: int
    singles_per_tote: int
    tote_weight: int
    tote_volume: int

    @property
    def is_plain(self) -> bool:
        """Whether every order takes exactly one tote."""
        return self.singles_per_tote == 1 and self.tote_weight == self.tote_volume == UNLIMITED

    def tote_holds(self, load: Load) -> bool:
        """Return whether the load fits into one tote."""
        return load.weight <= self.tote_weight and load.volume <= self.tote_volume


def order_load(units: Decimal, weight_kg: Decimal, volume_l: Decimal) -> Load:
    """Return the load of one order."""
    totals = units, weight_kg, volume_l
    return Load(1, *(min(millionths(total), _LARGEST_LOAD) for total in totals))


def limits_of(cart: CartLimits) -> Limits:
    """Return the most that this type of cart holds."""
    totes = cart.max_orders or UNLIMITED
    orders = min(totes * cart.singles_per_tote, UNLIMITED)
    load = Load(orders, *map(_limit, (cart.max_units, cart.max_weight_kg, cart.max_volume_l)))
    tote_size = _limit(cart.tote_weight_kg), _limit(cart.tote_volume_l)
    return Limits(load, totes, cart.singles_per_tote, *tote_size)


def describe_overload(load: Load, cart: CartLimits) -> str:
    """Say, for a person to read, which of the cart's limits one order's load breaks, if any."""
    limits = limits_of(cart).load
    measures = (
        (load.units, limits.units, "units"),
        (load.weight, limits.weight, "kg"),
        (load.volume, limits.volume, "l"),
    )
    return _describe(measures, f"cart {cart.cart}")


def describe_tote_overload(load: Load, cart: CartLimits) -> str:
    """Say which limits of the cart's totes are broken by a load that cannot be divided, if any."""
    limits = limits_of(cart)
    measures = (load.weight, limits.tote_weight, "kg"), (load.volume, limits.tote_volume, "l")
    return _describe(measures, f"a tote of cart {cart.cart}")


def from_millionths(amount: int) -> Decimal:
    """Return the quantity that is so many millionths."""
    return Decimal(amount).scaleb(-DECIMAL_PLACES)


def _limit(limit: Decimal | None) -> int:
    return UNLIMITED if limit is None else millionths(limit)


def _describe(measures: Iterable[tuple[int, int, str]], holder: str) -> str:
    return ", ".join(
        f"{_as_text(amount)} {unit} where {holder} takes {_as_text(limit)}"
        for amount, limit, unit in measures
        if amount > limit
    )


def _as_text(amount: int) -> str:
    return format_quantity(from_millionths(amount))

"""Keep count of the stock that a plan has reserved, so that no unit goes to two lines."""

from collections.abc import Callable, Hashable, Mapping
from decimal import Decimal
from typing import Generic, TypeVar

# Where stock lies: a bin, or a lot in a bin.
Place = TypeVar("Place", bound=Hashable)

_ZERO = Decimal(0)


class StockLedger(Generic[Place]):
    """The available stock of each SKU in each place, less what has been reserved.

    `available` is asked for a SKU's stock each time and its answer is never changed, so the
    ledger follows changes to the stock, and one ledger can be laid over another.
    """

    def __init__(self, available: Callable[[str], Mapping[Place, Decimal] | None]) -> None:
        self._available = available
        self._reserved: dict[str, dict[Place, Decimal]] = {}

    def of(self, sku: str) -> Mapping[Place, Decimal]:
        """Return the SKU's free quantity in each place. It is negative where too much is taken."""
        available = self._available(sku) or {}
        reserved = self._reserved.get(sku)
        if not reserved:
            return available
        free = dict(available)
        for place, quantity in reserved.items():
            free[place] = free.get(place, _ZERO) - quantity
        return free

    def at(self, sku: str, place: Place) -> Decimal:
        """Return the SKU's free quantity in one place."""
        available = self._available(sku) or {}
        reserved = self._reserved.get(sku, {})
        return available.get(place, _ZERO) - reserved.get(place, _ZERO)

    def is_overdrawn(self, sku: str) -> bool:
        """Return whether more of the SKU is reserved in some place than is available there."""
        available = self._available(sku) or {}
        reserved = self._reserved.get(sku, {})
        return any(quantity > available.get(place, 0) for place, quantity in reserved.items())

    def reserve(self, sku: str, place: Place, quantity: Decimal) -> None:
        """Reserve a quantity, whether or not that much is free."""
        reserved = self._reserved.setdefault(sku, {})
        reserved[place] = reserved.get(place, _ZERO) + quantity

    def unreserve(self, sku: str, place: Place, quantity: Decimal) -> None:
        """Make a reserved quantity free again."""
        self.reserve(sku, place, -quantity)

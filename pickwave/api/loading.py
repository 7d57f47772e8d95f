"""Work out what the orders of one call take of its carts, and give a batch its cart and totes."""

from collections.abc import Sequence
from decimal import ROUND_DOWN, Decimal

from pickwave.api.inputs import Cart, Order, size_of
from pickwave.domain.errors import PickwaveError
from pickwave.solvers.batching.model.cargo import MOST_TOTES_PER_ORDER, Cargo, Goods, Portion
from pickwave.solvers.batching.model.loads import (
    Limits,
    Load,
    describe_overload,
    describe_tote_overload,
    limits_of,
    order_load,
)
from pickwave.solvers.batching.model.packing import loading_of
from pickwave.solvers.batching.model.rack import Rack

# A unit's share of its order's size is rounded down to this, so that thirds fill a tote exactly.
_FINEST_SIZE = Decimal("1e-15")


class CartLoader:
    """The orders and the types of cart of one call. An order is named by its index.

    Creating it raises PickwaveError if an order fits no cart.
    """

    def __init__(self, orders: Sequence[Order], carts: Sequence[Cart]) -> None:
        if not carts:
            raise PickwaveError("There is no cart")
        self._orders = orders
        self._carts = carts
        self._limits = [limits_of(cart) for cart in carts]
        needs_goods = not all(limits.is_plain for limits in self._limits)
        self._cargoes = [_cargo_of(order, needs_goods) for order in orders]
        for order, cargo in zip(orders, self._cargoes, strict=True):
            if not any(map(cargo.fits, self._limits)):
                causes = "; ".join(_why_not(order, cargo, cart) for cart in carts)
                raise PickwaveError(f"order {order.order_id} fits no cart: {causes}")
        self.loading = loading_of(
            [cargo.load for cargo in self._cargoes],
            self._limits,
            lambda order, limits: self._cargoes[order].own_totes(limits),
        )

    def load(self, orders: Sequence[int]) -> tuple[Cart, list[list[Portion]]]:
        """Return the first type of cart that can carry the orders, and each order's portions.

        A portion names its line by its index in the order.
        """
        loads = (self._cargoes[order].load for order in orders)
        load = Load._make(map(sum, zip(*loads, strict=True)))
        for cart, limits in zip(self._carts, self._limits, strict=True):
            if load.fits(limits.load) and (portions := self._portions(orders, limits)):
                return cart, portions
        raise AssertionError("every batch fits some type of cart")

    def _portions(self, orders: Sequence[int], limits: Limits) -> list[list[Portion]] | None:
        if limits.is_plain:
            lines_by_tote = enumerate((self._orders[order].lines for order in orders), 1)
            return [
                [Portion(index, tote, line.quantity) for index, line in enumerate(lines)]
                for tote, lines in lines_by_tote
            ]
        cargoes = {self._orders[order].order_id: self._cargoes[order] for order in orders}
        rack = Rack.of(cargoes, limits, self._limits)
        return None if rack is None else [rack.portions[name] for name in cargoes]


def _cargo_of(order: Order, needs_goods: bool) -> Cargo:
    """Return the order's cargo. Its goods take time, and are left out unless totes need them."""
    lines = order.lines
    units = sum((line.quantity for line in lines), Decimal(0))
    weight_kg, volume_l = size_of(order)
    goods: tuple[Goods, ...] = ()
    if needs_goods:
        more_kg = _per_unit(weight_kg - sum(n.quantity * n.weight_kg for n in lines), units)
        more_l = _per_unit(volume_l - sum(n.quantity * n.volume_l for n in lines), units)
        goods = tuple(
            Goods(index, line.quantity, line.weight_kg + more_kg, line.volume_l + more_l)
            for index, line in enumerate(lines)
        )
    return Cargo(order_load(units, weight_kg, volume_l), goods, is_single=len(lines) == 1)


def _per_unit(size: Decimal, units: Decimal) -> Decimal:
    return (size / units / _FINEST_SIZE).to_integral_value(ROUND_DOWN) * _FINEST_SIZE


def _why_not(order: Order, cargo: Cargo, cart: Cart) -> str:
    """Say why this type of cart cannot carry the order."""
    if overload := describe_overload(cargo.load, cart):
        return overload
    for line, goods in zip(order.lines, cargo.goods, strict=True):
        unit = Cargo.of([goods._replace(quantity=min(goods.quantity, Decimal(1)))], is_single=False)
        if overload := describe_tote_overload(unit.load, cart):
            name = f"of SKU {line.sku}" if line.sku else f"from bin {line.bin}"
            return f"one unit {name} is {overload}"
    most = min(limits_of(cart).totes, MOST_TOTES_PER_ORDER)
    return f"it needs more than {most} of the totes of cart {cart.cart}"

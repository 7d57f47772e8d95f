"""The plans that the published heuristics hold: groups of orders, without tours.

A cart's length is worked out from its orders alone, whenever they change.
"""

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.batching.model.carts import Carts, add_order, empty_carts, remove_order
from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.tour_length import Workspace, batch_length
from pickwave.solvers.compiled import NONE, Indices, inlined, kernel

# The heuristics keep a number for each pair of orders, which for this many takes 100 MB.
MOST_ORDERS = 5000


def new_plan(orders: Orders) -> Carts:
    """Return as many empty carts as there are orders, with no space for tours."""
    count = orders.order_count
    if count > MOST_ORDERS:
        raise PickwaveError(f"This method takes {MOST_ORDERS} orders, and here are {count}")
    return empty_carts(orders._replace(most_stops=0), count)


def groups_of(cart_of: Indices) -> list[list[int]]:
    """Return the orders of each cart that is used, given each order's cart."""
    groups: dict[int, list[int]] = {}
    for order, cart in enumerate(cart_of[:-1].tolist()):
        groups.setdefault(cart, []).append(order)
    return list(groups.values())


@inlined
def overload_of(orders: Orders, carts: Carts, cart: int) -> float:
    """Return by what share of its limits the cart is overloaded."""
    return overload(orders, carts.loads[cart], NONE, NONE, NONE, NONE)


@inlined
def update_length(orders: Orders, space: Workspace, carts: Carts, cart: int) -> None:
    """Bring the cart's length into line with its orders."""
    carts.lengths[cart] = batch_length(orders, space, carts.members[cart], carts.counts[cart])


@kernel
def move_order(orders: Orders, carts: Carts, order: int, cart: int, other: int) -> None:
    """Move an order to the cart. Unless `other` is NONE, that order moves the opposite way."""
    source = carts.cart_of[order]
    remove_order(orders, carts, order)
    if other != NONE:
        remove_order(orders, carts, other)
        add_order(orders, carts, source, other)
    add_order(orders, carts, cart, order)


@kernel
def assign(orders: Orders, carts: Carts, cart_of: Indices) -> None:
    """Put each order on the cart that `cart_of` gives it, without updating the lengths."""
    for order in range(len(cart_of) - 1):
        if carts.cart_of[order] != NONE:
            remove_order(orders, carts, order)
    for order in range(len(cart_of) - 1):
        add_order(orders, carts, cart_of[order], order)


@kernel
def assign_and_measure(orders: Orders, space: Workspace, carts: Carts, cart_of: Indices) -> float:
    """Put each order on the cart that `cart_of` gives it, and return the plan's length."""
    assign(orders, carts, cart_of)
    total = 0.0
    for cart in range(len(carts.counts)):
        update_length(orders, space, carts, cart)
        total += carts.lengths[cart]
    return total

"""A plan without tours, priced from its orders alone, as the published methods hold one."""

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.batching.model.carts import Carts, alight, board, empty_carts
from pickwave.solvers.batching.model.orders import Orders, overload
from pickwave.solvers.batching.model.tour_length import Pricer, price
from pickwave.solvers.compiled import NONE, Indices, inlined, kernel

MOST_ORDERS = 5000  # they keep a figure for each pair of orders


def new_plan(orders: Orders) -> Carts:
    """As many empty carts as there are orders."""
    count = len(orders.first) - 1
    if count > MOST_ORDERS:
        raise PickwaveError(f"This method takes {MOST_ORDERS} orders, and here are {count}")
    return empty_carts(orders._replace(most_stops=0), count)


def groups_of(cart_of: Indices) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    for order, cart in enumerate(cart_of[:-1].tolist()):
        groups.setdefault(cart, []).append(order)
    return list(groups.values())


@inlined
def excess_of(orders: Orders, carts: Carts, cart: int) -> float:
    return overload(orders, carts.loads[cart], NONE, NONE, NONE, NONE)


@inlined
def reprice(orders: Orders, pricer: Pricer, carts: Carts, cart: int) -> None:
    carts.lengths[cart] = price(orders, pricer, carts.members[cart], carts.filled[cart])


@kernel
def trade(orders: Orders, carts: Carts, order: int, cart: int, other: int) -> None:
    """Move the order to the cart; and `other`, unless it is NONE, the opposite way."""
    own = carts.cart_of[order]
    alight(orders, carts, order)
    if other != NONE:
        alight(orders, carts, other)
        board(orders, carts, own, other)
    board(orders, carts, cart, order)


@kernel
def regroup(orders: Orders, carts: Carts, cart_of: Indices) -> None:
    for order in range(len(cart_of) - 1):
        if carts.cart_of[order] != NONE:
            alight(orders, carts, order)
    for order in range(len(cart_of) - 1):
        board(orders, carts, cart_of[order], order)


@kernel
def assign(orders: Orders, pricer: Pricer, carts: Carts, cart_of: Indices) -> float:
    """Make the plan this assignment, and return its length."""
    regroup(orders, carts, cart_of)
    total = 0.0
    for cart in range(len(carts.filled)):
        reprice(orders, pricer, carts, cart)
        total += carts.lengths[cart]
    return total

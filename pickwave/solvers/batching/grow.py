"""The first plan: grow each cart from a far order, always by the order nearest to its stops."""

from pickwave.solvers.batching.state import NONE, Carts, Orders, Scratch, adopt, board, fits, mend
from pickwave.solvers.compiled import Indices, Matrix, kernel
from pickwave.solvers.routing.route import START
from pickwave.solvers.routing.tours import descend


@kernel
def _approach(orders: Orders, reach: Matrix, stop: int) -> None:
    row = orders.distances[stop]
    for other in range(len(reach)):
        reach[other] = min(reach[other], row[other])


@kernel
def _choose(orders: Orders, carts: Carts, cart: int, loose: Indices, reach: Matrix) -> int:
    """The place in `loose` of the cart's next order: the farthest first, then the nearest."""
    sign = 1.0 if carts.filled[cart] else -1.0
    least, chosen = 1e30, NONE
    for i, order in enumerate(loose):
        away = 0.0
        for v in range(orders.first[order], orders.first[order + 1]):
            away += reach[orders.visits[v]]
        if sign * away < least and fits(orders, carts, cart, NONE, order):
            least, chosen = sign * away, i
    return chosen


@kernel
def grow(orders: Orders, carts: Carts, scratch: Scratch, loose: Indices, reach: Matrix) -> None:
    """Put every loose order on a cart. `reach` is room for each stop's distance from the cart."""
    left = len(loose)
    for cart in range(len(carts.filled)):
        if left == 0 or carts.filled[cart] == carts.members.shape[1]:
            continue
        reach[:] = 1e30
        _approach(orders, reach, START)
        for stop in carts.tours[cart, 1 : carts.sizes[cart] - 1]:
            _approach(orders, reach, stop)
        for _ in range(left):
            i = _choose(orders, carts, cart, loose[:left], reach)
            if i == NONE:
                break
            order = loose[i]
            left -= 1
            loose[i] = loose[left]
            size = mend(orders, carts, scratch, cart, NONE, order, 0)
            board(orders, carts, cart, order)
            adopt(orders, carts, cart, scratch.tours[0], size)
            for v in range(orders.first[order], orders.first[order + 1]):
                _approach(orders, reach, orders.visits[v])
        if carts.filled[cart]:
            carts.lengths[cart] = descend(orders.distances, carts.tours[cart], carts.sizes[cart])

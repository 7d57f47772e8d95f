"""Where SKUs should live: a night's moves, a bin for new goods, and what a layout costs."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal

from pydantic import TypeAdapter

from pickwave.api.inputs import Cart, Order, Stock, skus_of
from pickwave.api.options import begin, check_choice
from pickwave.api.warehouse import Warehouse
from pickwave.domain.values import Id, Quantity
from pickwave.solvers.control import SearchControl
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.slotting import propose
from pickwave.solvers.slotting import put_away as inbound
from pickwave.solvers.slotting import reslot as fixed
from pickwave.solvers.slotting.methods import Method
from pickwave.solvers.slotting.model import demand
from pickwave.solvers.slotting.model.records import (
    Batching,
    BinRules,
    Comparison,
    Forecast,
    History,
    Holding,
    Move,
    Proposal,
    PutAway,
    Reslotting,
    Sku,
    SkuOrder,
    SlottingOptions,
)
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.put_away import PutAwayMethod
from pickwave.solvers.warm_up import warm_up_slotting

_DEFAULTS = SlottingOptions()
_WAITING = 100
_ARRIVALS = TypeAdapter(dict[Id, Quantity])


def propose_moves(
    warehouse: Warehouse,
    stock: Iterable[Stock],
    orders: Mapping[date, Sequence[Order]] | Sequence[tuple[Order, float]],
    carts: Cart | Sequence[Cart],
    *,
    waiting: int = _WAITING,
    skus: Iterable[Sku] = (),
    bins: Iterable[BinRules] = (),
    options: SlottingOptions = _DEFAULTS,
    policy: Policy = "shortest",
    method: Method = "default",
    seconds: float = 60.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
) -> Proposal:
    """The moves that pay for themselves, proven on days that the search never saw.

    `orders` are each past day's; or, as a forecast, pairs of an order and its times a day.
    """
    effort = _effort(method, Method, seconds, iterations, seed, workers)
    if isinstance(orders, Mapping):
        expected: History | Forecast = _history(orders)
    else:
        expected = Forecast([_order(order) for order, _ in orders], [n for _, n in orders])
    site = _site(warehouse, stock, skus, bins)
    return propose.propose(
        site, expected, _batching(carts, waiting, policy), options, effort, method
    )


def reslot(
    warehouse: Warehouse,
    stock: Iterable[Stock],
    rounds: Sequence[Order],
    *,
    times: Sequence[float] | None = None,
    skus: Iterable[Sku] = (),
    bins: Iterable[BinRules] = (),
    options: SlottingOptions = _DEFAULTS,
    policy: Policy = "shortest",
    method: Method = "default",
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Reslotting:
    """The best moves if exactly these rounds will be walked, each so many `times`."""
    check_choice("policy", policy, Policy)
    effort = _effort(method, Method, seconds, iterations, seed, workers)
    site = _site(warehouse, stock, skus, bins)
    return fixed.reslot(site, list(map(_order, rounds)), options, effort, method, policy, times)


def put_away(
    warehouse: Warehouse,
    stock: Iterable[Stock],
    arrivals: Mapping[str, Decimal | float],
    orders: Sequence[Order],
    carts: Cart | Sequence[Cart],
    *,
    waiting: int = _WAITING,
    skus: Iterable[Sku] = (),
    bins: Iterable[BinRules] = (),
    options: SlottingOptions = _DEFAULTS,
    policy: Policy = "shortest",
    method: PutAwayMethod = "default",
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> PutAway:
    """An empty bin for each arriving SKU's quantity, so that picking these orders walks least."""
    effort = _effort(method, PutAwayMethod, seconds, iterations, seed, workers)
    return inbound.put_away(
        _site(warehouse, stock, skus, bins),
        _ARRIVALS.validate_python(arrivals),
        list(map(_order, orders)),
        _batching(carts, waiting, policy),
        options,
        effort,
        method,
    )


def price_moves(
    warehouse: Warehouse,
    stock: Iterable[Stock],
    moves: Iterable[Move],
    orders: Mapping[date, Sequence[Order]],
    carts: Cart | Sequence[Cart],
    *,
    waiting: int = _WAITING,
    skus: Iterable[Sku] = (),
    policy: Policy = "shortest",
) -> Comparison:
    """The walking of these orders before the moves and after them, batched afresh for each."""
    before = _site(warehouse, stock, skus, ())
    return demand.compare(
        before, before.after(moves), _history(orders), _batching(carts, waiting, policy)
    )


def _effort(
    method: str,
    choices: object,
    seconds: float,
    iterations: int | None,
    seed: int,
    workers: int | None,
) -> SearchControl:
    check_choice("method", method, choices)
    warm_up_slotting(method)
    budget, threads = begin(seconds, iterations, workers)
    return SearchControl(budget, seed, threads)


def _site(
    warehouse: Warehouse, stock: Iterable[Stock], skus: Iterable[Sku], bins: Iterable[BinRules]
) -> Site:
    holdings = (Holding(level.sku, level.bin, level.quantity) for level in stock)
    return Site(warehouse._floor, warehouse._stops, holdings, skus, bins)


def _batching(carts: Cart | Sequence[Cart], waiting: int, policy: Policy) -> Batching:
    check_choice("policy", policy, Policy)
    return Batching([carts] if isinstance(carts, Cart) else carts, waiting, policy)


def _history(days: Mapping[date, Sequence[Order]]) -> History:
    return {day: list(map(_order, orders)) for day, orders in days.items()}


def _order(order: Order) -> SkuOrder:
    lines = list(zip(skus_of(order), (line.quantity for line in order.lines), strict=True))
    return SkuOrder(order.order_id, lines, order.weight_kg, order.volume_l)

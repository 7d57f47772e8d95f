"""Decide where SKUs are stored: propose moves, price them, and find bins for new goods."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal

from pydantic import TypeAdapter

from pickwave.api.inputs import Cart, Order, Stock, size_of, skus_of
from pickwave.api.options import check_choice, start_budget
from pickwave.api.warehouse import Warehouse
from pickwave.domain.values import Id, Quantity
from pickwave.solvers import warm_up
from pickwave.solvers.control import SearchControl
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.slotting import put_away as put_away_solver
from pickwave.solvers.slotting import reslot as reslot_solver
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
from pickwave.solvers.slotting.propose import propose
from pickwave.solvers.slotting.put_away import PutAwayMethod

_DEFAULT_OPTIONS = SlottingOptions()
# How many orders are taken to wait together, and so to be able to share a cart. With more, batching
# alone saves more of the walking, and slotting is left less to save.
_DEFAULT_WAITING = 100
_ARRIVALS = TypeAdapter(dict[Id, Quantity])


def propose_moves(
    warehouse: Warehouse,
    stock: Iterable[Stock],
    orders: Mapping[date, Sequence[Order]] | Sequence[tuple[Order, float]],
    carts: Cart | Sequence[Cart],
    *,
    waiting: int = _DEFAULT_WAITING,
    skus: Iterable[Sku] = (),
    bins: Iterable[BinRules] = (),
    options: SlottingOptions = _DEFAULT_OPTIONS,
    policy: Policy = "shortest",
    method: Method = "default",
    seconds: float = 60.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
) -> Proposal:
    """Propose moves of stock to other bins that save more walking than they cost to make.

    The search learns from the earlier days, and the saving is measured on the latest, which it
    did not see. The proposal promises less if demand is changing, and gives a range. If no move
    pays, it has none, and its `reason` says why.

    `stock` is what each bin holds now. `orders` maps each past day to its orders, in order of
    arrival. It may instead be a forecast: pairs of an order and how often it comes in a day.
    Every line must name a SKU.

    `carts`, `waiting` and `policy` say how the site picks. `waiting` is how many of a day's
    orders wait together, and so may share a cart. The other two are as for `batch`.

    `skus` and `bins` limit what may go where, by size, storage class and family, or pin it in
    place. `options` has the cost of a move, the time in which it must pay, and caps on the work.

    `method` is "default", "affinity" (the only one that lets SKUs share a bin), or another from
    docs/reference/python-api.md. See `help(pickwave.api)` for `seconds`, `iterations`, `seed`
    and `workers`. Measuring the saving is never cut short, so the call may exceed `seconds`.
    """
    control = _start_search(method, Method, seconds, iterations, seed, workers)
    if isinstance(orders, Mapping):
        expected: History | Forecast = _history(orders)
    else:
        sku_orders = _sku_orders(order for order, _ in orders)
        expected = Forecast(sku_orders, [per_day for _, per_day in orders])
    site = _site(warehouse, stock, skus, bins)
    return propose(site, expected, _batching(carts, waiting, policy), options, control, method)


def reslot(
    warehouse: Warehouse,
    stock: Iterable[Stock],
    rounds: Sequence[Order],
    *,
    times: Sequence[float] | None = None,
    skus: Iterable[Sku] = (),
    bins: Iterable[BinRules] = (),
    options: SlottingOptions = _DEFAULT_OPTIONS,
    policy: Policy = "shortest",
    method: Method = "default",
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Reslotting:
    """Return the best moves for pick rounds that are known in advance.

    Each of the `rounds` is one cart's tour, given as an order. `times` says how often each will
    be walked, which is once by default. Unlike `propose_moves`, this neither batches the orders
    nor checks the saving on other days. Its other arguments are the same.

    The result has the `moves` in the order in which to make them, the length of the mover's
    path as `path_m`, and the rounds as they are walked afterwards as `walks`.
    """
    check_choice("policy", policy, Policy)
    control = _start_search(method, Method, seconds, iterations, seed, workers)
    site = _site(warehouse, stock, skus, bins)
    return reslot_solver.reslot(site, _sku_orders(rounds), options, control, method, policy, times)


def put_away(
    warehouse: Warehouse,
    stock: Iterable[Stock],
    arrivals: Mapping[str, Decimal | float],
    orders: Sequence[Order],
    carts: Cart | Sequence[Cart],
    *,
    waiting: int = _DEFAULT_WAITING,
    skus: Iterable[Sku] = (),
    bins: Iterable[BinRules] = (),
    options: SlottingOptions = _DEFAULT_OPTIONS,
    policy: Policy = "shortest",
    method: PutAwayMethod = "default",
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> PutAway:
    """Find an empty bin for each arriving SKU, so that picking these orders walks least.

    `arrivals` maps each SKU to its quantity, which the bin must be able to take. `orders` are
    recent or expected orders, which show what each SKU is ordered with. A SKU that is in none
    of them gets a bin at a middling distance. If `bins` name their zones, each SKU goes to the
    zone that its picks call for.

    `method` is "default" or "qap-obp". The other arguments are as for `propose_moves`.

    The result has each SKU's bin in `bins`, the reason for each SKU that got none in
    `unplaced`, and the tours by which the bins were compared in `walks`.
    """
    control = _start_search(method, PutAwayMethod, seconds, iterations, seed, workers)
    return put_away_solver.put_away(
        _site(warehouse, stock, skus, bins),
        _ARRIVALS.validate_python(arrivals),
        _sku_orders(orders),
        _batching(carts, waiting, policy),
        options,
        control,
        method,
    )


def price_moves(
    warehouse: Warehouse,
    stock: Iterable[Stock],
    moves: Iterable[Move],
    orders: Mapping[date, Sequence[Order]],
    carts: Cart | Sequence[Cart],
    *,
    waiting: int = _DEFAULT_WAITING,
    skus: Iterable[Sku] = (),
    policy: Policy = "shortest",
) -> Comparison:
    """Measure how far pickers walk for these orders, before the moves and after them.

    `stock` is what each bin holds before the moves, and `orders` maps each day to its orders.
    They are batched afresh for each of the two layouts. The other arguments are as for
    `propose_moves`. The result has the two totals, as `before_m` and `after_m`.
    """
    before = _site(warehouse, stock, skus, ())
    return demand.compare(
        before, before.after(moves), _history(orders), _batching(carts, waiting, policy)
    )


def _start_search(
    method: str,
    choices: object,
    seconds: float,
    iterations: int | None,
    seed: int,
    workers: int | None,
) -> SearchControl:
    """Check the method and load its solver, and only then start the budget's clock."""
    check_choice("method", method, choices)
    warm_up.slotting(method).load()
    budget, threads = start_budget(seconds, iterations, workers)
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
    return {day: _sku_orders(orders) for day, orders in days.items()}


def _sku_orders(orders: Iterable[Order]) -> list[SkuOrder]:
    """Return the orders as slotting sees them: SKUs and quantities, with no bins."""
    converted = []
    for order in orders:
        quantities = [line.quantity for line in order.lines]
        lines = list(zip(skus_of(order), quantities, strict=True))
        converted.append(SkuOrder(order.order_id, lines, *size_of(order)))
    return converted

"""Put a wave of orders on carts: all of it with `batch`, or one cart with `next_cart`."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from pickwave.api.inputs import Cart, Order, Pace, Picker, Stock, check_unique
from pickwave.api.loading import CartLoader
from pickwave.api.options import check_choice, start_budget
from pickwave.api.picking import Picking
from pickwave.api.results import Plan, Tour
from pickwave.api.staffing import Staffing
from pickwave.api.warehouse import Warehouse
from pickwave.domain.errors import PickwaveError
from pickwave.solvers import warm_up
from pickwave.solvers.batching import methods
from pickwave.solvers.batching.methods import Method
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.next_cart import best_next_cart
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.scattered.problem import SourcingProblem
from pickwave.solvers.scattered.search import choose_stops

# If a SKU is in several bins, batching and the choice of bins alternate this many times. More
# rounds let each adapt to the other more often, but make each search shorter.
_ALTERNATIONS = 4
# The share of each such round that goes to choosing bins.
_BIN_CHOICE_SHARE = 0.4

# The share of its budget in which `next_cart` chooses orders. The rest is for the route.
_NEXT_CART_SHARE = 0.9
# That share if there are bins to choose as well.
_NEXT_CART_SHARE_WITH_BIN_CHOICE = 0.7
# The share of the remaining time, or of all the iterations, in which it then chooses bins.
_NEXT_CART_BIN_CHOICE_SHARE = 0.3

# The search must stop early enough to route the carts and build the result. That time is
# estimated on a sample of at most this many carts.
_SAMPLE_CARTS = 3
# The share of the budget that routing the sample may take.
_SAMPLE_SHARE = 0.03
# In the estimate, each cart has a fixed cost equal to that of this many stops.
_OVERHEAD_STOPS = 5
# A margin that is kept however small the wave. With less, a call overruns its time more often.
_FINISHING_MARGIN_S = 0.003
# A safety factor on the estimate for building the result, which cannot be cut short.
_BUILDING_SAFETY = 2
# A smaller one on the estimate for routing, which can.
_ROUTING_SAFETY = 1.5
# Routing never gets more than this share of the time, however long it would like.
_MAX_ROUTING_SHARE = 0.2
# About what it takes to add one stop to the result.
_BUILDING_S_PER_STOP = 1e-5
# A cart's routing may take this many times its even share of the time left. Most need far less.
_EVEN_SHARES_PER_CART = 2


def batch(
    warehouse: Warehouse,
    orders: Sequence[Order],
    carts: Cart | Sequence[Cart],
    *,
    stock: Iterable[Stock] = (),
    pickers: int | Sequence[Picker] | None = None,
    pace: Pace | None = None,
    start_at: datetime | None = None,
    warm_start: Plan | None = None,
    policy: Policy = "shortest",
    method: Method = "default",
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Plan:
    """Put every order on a cart and route the carts, so that together they walk least.

    `carts` is one type of cart or several. Each tour gets the first type that can carry it.

    `stock` is needed for lines that name only a SKU. Their bins are chosen from it, and no unit
    is given to two lines.

    With a `pace`, the plan takes the least time on the floor instead of the shortest walk.

    `pickers` is their number, or a list of them. The plan then says who walks each tour when, from
    `start_at` or from now, and it keeps the orders' due times before it saves time. They are
    needed if any order has a `due_at`.

    `warm_start` is an earlier plan to improve on. Orders may have come and gone since.

    `policy` is how pickers walk: "shortest", or one of the rules "s-shape", "return",
    "midpoint", "largest-gap", "combined" and "aisle-by-aisle". The batches are formed for that
    rule. A rule needs a floor of two-way aisles, and lines that all have the same precedence.

    `method` is "default", or a published method to compare it with: "fcfs", "savings",
    "sbi-smd", "sbi-cog", "mbs", "ilst" or "exact". Of these, "savings", "ilst" and "exact" refuse
    a wave in which `singles_per_tote` of the singles could overfill a tote. None of them looks at
    due times while it forms the batches.

    See `help(pickwave.api)` for `seconds`, `iterations`, `seed` and `workers`. PickwaveError is
    raised if an order is listed twice, fits no cart, names an unknown bin, or lacks stock.
    """
    check_choice("method", method, Method)
    warm_up.batching(method).load()
    budget, threads = start_budget(seconds, iterations, workers)
    cart_types = [carts] if isinstance(carts, Cart) else carts
    wave = _Wave(warehouse, orders, cart_types, stock, policy, seed)
    staffing = Staffing(orders, pickers, pace, start_at)
    if not orders:
        return Plan([])

    def improve(batches: list[Batch], budget: Budget) -> list[Batch]:
        problem = staffing.applied_to(wave.problem())
        return methods.solve(method, problem, budget, batches, seed=seed, workers=threads)

    # With no budget, the search only completes the warm start into a first feasible plan.
    batches = search(wave.problem(), Budget.of(0), wave.batches_of(warm_start))
    search_budget = budget.less(wave.estimate_finishing_s(batches, budget))
    if wave.picking.has_choices:
        batching_share = 1 - _BIN_CHOICE_SHARE
        for round_budget in search_budget.split(_ALTERNATIONS if method == "default" else 1):
            batches = improve(batches, round_budget.share(batching_share))
            batches = wave.choose_bins(batches, round_budget.rest(batching_share))
    else:
        batches = improve(batches, search_budget)
    if not staffing.has_pickers:
        batches.sort(key=lambda batch: batch.orders[0])
    stop_counts = [len(batch.stops) for batch in batches]
    return Plan(staffing.timed(wave.tours(batches, budget), stop_counts))


def next_cart(
    warehouse: Warehouse,
    orders: Sequence[Order],
    cart: Cart,
    *,
    including: str | None = None,
    stock: Iterable[Stock] = (),
    policy: Policy = "shortest",
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Tour:
    """Fill one cart with the orders that give the shortest walk, and return its tour.

    A cart is full when no other order fits on it. `including` is the id of an order that must
    be on the cart, such as the most urgent.

    Calling this again and again leaves the most awkward orders to the last carts, so use
    `batch` to plan a whole wave. `stock` and `policy` are as for `batch`. See
    `help(pickwave.api)` for `seconds`, `iterations`, `seed` and `workers`.
    """
    budget, threads = start_budget(seconds, iterations, workers)
    wave = _Wave(warehouse, orders, [cart], stock, policy, seed)
    if not orders or (including is not None and including not in wave.index_of):
        raise PickwaveError(f"There is no order {including or 'to pick'}")
    required = None if including is None else wave.index_of[including]
    share = _NEXT_CART_SHARE_WITH_BIN_CHOICE if wave.picking.has_choices else _NEXT_CART_SHARE
    search_budget = budget.share(share)
    best = best_next_cart(wave.problem(), search_budget, required, seed=seed, workers=threads)
    batches = wave.choose_bins([best], budget.share(_NEXT_CART_BIN_CHOICE_SHARE))
    return wave.tours(batches, budget)[0]


class _Wave:
    """Translates the caller's orders into a batching problem, and batches back into tours.

    The solver knows an order by its index, and a stop by its row in the distance matrix.
    """

    def __init__(
        self,
        warehouse: Warehouse,
        orders: Sequence[Order],
        carts: Sequence[Cart],
        stock: Iterable[Stock],
        policy: Policy,
        seed: int,
    ) -> None:
        check_choice("policy", policy, Policy)
        check_unique("order", (order.order_id for order in orders))
        self._warehouse = warehouse
        self._policy = policy
        self._seed = seed
        self._loader = CartLoader(orders, carts)
        self._problem: Problem | None = None
        self.index_of = {order.order_id: index for index, order in enumerate(orders)}
        self.picking = Picking(
            warehouse, [(order.order_id, order.lines) for order in orders], stock
        )

    def problem(self) -> Problem:
        """Return the batching problem for the bins that are chosen at present."""
        if self._problem is None:
            matrix = self.picking.matrix
            loads, limits, packing = self._loader.loading
            rows = [self.picking.rows_of(order) for order in range(len(loads))]
            self._problem = Problem(
                matrix.distances,
                matrix.reverse(),
                rows,
                loads,
                limits,
                matrix.grid,
                self._policy,
                matrix.positions(),
                packing,
            )
        return self._problem

    def batches_of(self, plan: Plan | None) -> list[Batch]:
        """Return an earlier plan's batches, without the orders and stops that have gone."""
        if plan is None:
            return []
        row_of = self.picking.matrix.row_of
        stop_of = self._warehouse._stops
        batches = []
        for tour in plan.tours:
            orders = [self.index_of[name] for name in tour.order_ids if name in self.index_of]
            stops = [stop_of[bin_] for bin_ in tour.bins if bin_ in stop_of]
            batches.append(Batch(orders, [row_of[stop] for stop in stops if stop in row_of]))
        return batches

    def choose_bins(self, batches: list[Batch], budget: Budget) -> list[Batch]:
        """Choose each cart's bins again to suit its route. Return the batches with those stops."""
        improved = [
            self._choose_bins_of(batch, cart_budget)
            for batch, cart_budget in zip(batches, budget.split(len(batches)), strict=True)
        ]
        self._problem = None  # the orders' stops may have changed
        return improved

    def estimate_finishing_s(self, batches: list[Batch], budget: Budget) -> float:
        """Return the seconds to keep back for `tours`, by timing it on a few of the batches."""
        if budget.deadline is None:
            return 0.0
        sample = batches[:: len(batches) // _SAMPLE_CARTS + 1]
        all_stops = sum(len(batch.stops) + _OVERHEAD_STOPS for batch in batches)
        building_s = all_stops * self._seconds_per_stop(sample, Budget.of(0))
        routing_s = all_stops * self._seconds_per_stop(sample, budget.share(_SAMPLE_SHARE))
        return (
            _FINISHING_MARGIN_S
            + _BUILDING_SAFETY * building_s
            + min(_ROUTING_SAFETY * routing_s, _MAX_ROUTING_SHARE * budget.seconds_left())
        )

    def tours(self, batches: list[Batch], budget: Budget) -> list[Tour]:
        """Route each batch, and return its tour."""
        tours = []
        for done, batch in enumerate(batches):
            carts_left = len(batches) - done
            # The time to build the remaining tours is set aside before this one is routed.
            routing_budget = budget.less(_BUILDING_S_PER_STOP * len(batch.stops) * carts_left)
            cart_budget = routing_budget.share(min(1, _EVEN_SHARES_PER_CART / carts_left))
            cart, portions = self._loader.load(batch.orders)
            tours.append(
                self.picking.tour(
                    batch.orders,
                    batch.stops,
                    cart.cart,
                    self._policy,
                    cart_budget,
                    self._seed,
                    portions,
                )
            )
        return tours

    def _choose_bins_of(self, batch: Batch, budget: Budget) -> Batch:
        if budget.is_spent():
            return batch

        def choose(problem: SourcingProblem, rows: list[int]) -> list[int]:
            return choose_stops(problem, budget, rows, seed=self._seed)

        return replace(batch, stops=self.picking.choose_bins(batch.orders, batch.stops, choose))

    def _seconds_per_stop(self, sample: list[Batch], budget: Budget) -> float:
        """Time `tours` on each batch, and return the best rate.

        The best is used because a pause of the interpreter would distort a mean.
        """
        rates = []
        for batch, cart_budget in zip(sample, budget.split(len(sample)), strict=True):
            started_s = time.perf_counter()
            self.tours([batch], cart_budget)
            rates.append((time.perf_counter() - started_s) / (len(batch.stops) + _OVERHEAD_STOPS))
        return min(rates)

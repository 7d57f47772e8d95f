"""A wave of orders: all of it, or the best next cart."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from pickwave.api.inputs import Cart, Order, Stock
from pickwave.api.options import begin, check_choice
from pickwave.api.picking import Picking
from pickwave.api.results import Plan, Tour
from pickwave.api.warehouse import Warehouse
from pickwave.domain.errors import PickwaveError
from pickwave.solvers.batching import methods
from pickwave.solvers.batching.methods import Method
from pickwave.solvers.batching.model.loads import Load, excess, limits_of, order_load
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.next_cart import best_next_cart
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.scattered.problem import Sourcing
from pickwave.solvers.scattered.search import choose_stops
from pickwave.solvers.warm_up import warm_up_batching

# With stock in several bins, batching and the choice of bins take turns.
_TURNS = 4
_SHARE_FOR_BINS = 0.4
_MOST_FOR_ROUTING = 0.2
_WRITING_S = 1e-5  # for each stop


def batch(
    warehouse: Warehouse,
    orders: Sequence[Order],
    carts: Cart | Sequence[Cart],
    *,
    stock: Iterable[Stock] = (),
    warm_start: Plan | None = None,
    policy: Policy = "shortest",
    method: Method = "default",
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Plan:
    """Put every order on a cart, so that all carts together walk least.

    Each tour gets the first type of cart that can carry it. `warm_start` is an earlier
    plan to go on from; orders may have come and gone since.
    """
    check_choice("method", method, Method)
    if method != "default":
        warm_up_batching(method)
    budget, threads = begin(seconds, iterations, workers)
    wave = _Wave(
        warehouse, orders, [carts] if isinstance(carts, Cart) else carts, stock, policy, seed
    )
    if not orders:
        return Plan([])
    batches = search(wave.problem(), Budget.of(0), wave.batches_of(warm_start))
    searching = budget.less(wave.finishing_s(batches, budget))
    if not wave.picking.has_choices:
        batches = methods.solve(
            method, wave.problem(), searching, batches, seed=seed, workers=threads
        )
    else:
        for turn in searching.split(_TURNS if method == "default" else 1):
            part = turn.share(1 - _SHARE_FOR_BINS)
            batches = methods.solve(
                method, wave.problem(), part, batches, seed=seed, workers=threads
            )
            batches = wave.choose_bins(batches, turn.rest(1 - _SHARE_FOR_BINS))
    return Plan(wave.tours(batches, budget))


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
    """The full cart with the shortest walk; with `including`, the one that holds that order.

    A cart is full when no other order fits on it.
    """
    budget, threads = begin(seconds, iterations, workers)
    wave = _Wave(warehouse, orders, [cart], stock, policy, seed)
    if not orders or (including is not None and including not in wave.index):
        raise PickwaveError(f"There is no order {including or 'to pick'}")
    must_hold = None if including is None else wave.index[including]
    part = budget.share(0.7 if wave.picking.has_choices else 0.9)
    best = best_next_cart(wave.problem(), part, must_hold, seed=seed, workers=threads)
    return wave.tours(wave.choose_bins([best], budget.share(0.3)), budget)[0]


class _Wave:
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
        self.index = {order.order_id: i for i, order in enumerate(orders)}
        if len(self.index) < len(orders):
            ((repeated, _),) = Counter(order.order_id for order in orders).most_common(1)
            raise PickwaveError(f"order {repeated} is listed more than once")
        if not carts:
            raise PickwaveError("There is no cart")
        self._carts, self._limits = carts, [limits_of(cart) for cart in carts]
        loads = [self._load_of(order) for order in orders]
        self._loads = np.array(loads, np.int64).reshape(-1, len(Load._fields))
        self.picking = Picking(
            warehouse, [(order.order_id, order.lines) for order in orders], stock
        )
        self._warehouse, self._policy, self._seed = warehouse, policy, seed
        self._problem: Problem | None = None

    def problem(self) -> Problem:
        if self._problem is None:
            matrix, rows = (
                self.picking.matrix,
                [self.picking.rows_of(i) for i in range(len(self._loads))],
            )
            self._problem = Problem(
                matrix.distances,
                matrix.reverse(),
                rows,
                self._loads,
                np.array(self._limits),
                matrix.grid,
                self._policy,
                matrix.positions(),
            )
        return self._problem

    def batches_of(self, plan: Plan | None) -> list[Batch]:
        row_of, stops = self.picking.matrix.row_of, self._warehouse._stops
        return [
            Batch(
                [self.index[name] for name in tour.order_ids if name in self.index],
                [row_of[stops[b]] for b in tour.bins if b in stops and stops[b] in row_of],
            )
            for tour in (plan.tours if plan else ())
        ]

    def choose_bins(self, batches: list[Batch], budget: Budget) -> list[Batch]:
        chosen = []
        for one, part in zip(batches, budget.split(len(batches)), strict=True):

            def choose(problem: Sourcing, rows: list[int], part: Budget = part) -> list[int]:
                return choose_stops(problem, part, rows, seed=self._seed)

            rows = (
                one.stops
                if part.is_spent()
                else self.picking.choose_bins(one.orders, one.stops, choose)
            )
            chosen.append(replace(one, stops=rows))
        self._problem = None
        return chosen

    def finishing_s(self, batches: list[Batch], budget: Budget) -> float:
        """How long it will take to route the carts and write them out, judging by a few."""
        if budget.deadline is None:
            return 0.0
        sample = batches[:: len(batches) // 3 + 1]

        def seconds_for_all(routing: Budget) -> float:
            """By the quickest, since a pause of the interpreter would be taken for the rule."""
            rates = []
            for one, part in zip(sample, routing.split(len(sample)), strict=True):
                began = time.perf_counter()
                self.tours([one], part)
                rates.append((time.perf_counter() - began) / (len(one.stops) + 5))
            return min(rates) * sum(len(one.stops) + 5 for one in batches)

        writing_s, routing_s = seconds_for_all(Budget.of(0)), seconds_for_all(budget.share(0.03))
        return (
            0.003 + 2 * writing_s + min(1.5 * routing_s, _MOST_FOR_ROUTING * budget.seconds_left())
        )

    def tours(self, batches: list[Batch], budget: Budget) -> list[Tour]:
        tours = []
        for done, one in enumerate(sorted(batches, key=lambda one: one.orders[0])):
            load = Load._make(self._loads[one.orders].sum(axis=0).tolist())
            cart = next(
                c for c, limits in zip(self._carts, self._limits, strict=True) if load.fits(limits)
            )
            # Writing the rest out comes before routing this one better.
            left = len(batches) - done
            part = budget.less(_WRITING_S * len(one.stops) * left).share(min(1, 2 / left))
            tours.append(
                self.picking.tour(one.orders, one.stops, cart.cart, self._policy, part, self._seed)
            )
        return tours

    def _load_of(self, order: Order) -> Load:
        units = sum((line.quantity for line in order.lines), Decimal(0))
        load = order_load(units, order.weight_kg, order.volume_l)
        if not any(map(load.fits, self._limits)):
            causes = "; ".join(excess(load, cart) for cart in self._carts)
            raise PickwaveError(f"order {order.order_id} fits no cart: {causes}")
        return load

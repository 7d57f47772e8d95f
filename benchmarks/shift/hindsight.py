"""Improve a shift that has been picked, knowing all its orders from the start.

Each order must still leave between its arrival and the end of its wait, on carts of the same size.
Pickers are taken to be free. The plan is found by annealing, so the true best is shorter still.
"""

import math

import numba
import numpy as np

from pickwave.planner.options import PlannerOptions
from pickwave.planner.state.site import may_wait_s
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.tally import Tally
from pickwave.solvers.batching.local.changes import Change, exchange, optimise_tour
from pickwave.solvers.batching.local.detours import Detours, detour_for, new_detours, update_detours
from pickwave.solvers.batching.model.carts import Carts, batches_of, carts_of
from pickwave.solvers.batching.model.orders import Orders, orders_of
from pickwave.solvers.batching.model.plan import plan_of
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.model.tour_length import Workspace, new_workspace
from pickwave.solvers.batching.model.waiting import NO_PATIENCE
from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Floats,
    Rng,
    below,
    copy_into,
    new_rng,
    uniform,
    wide,
)
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing.route import route

# The annealing cools between these temperatures in metres, in this many stages.
_HOT_M = 6.0
_COLD_M = 0.5
_STAGES = 30
_MOVES_PER_ORDER = 40_000
# A move is measured if its estimate misses by no more than this.
_MARGIN_M = 4.0
# An order's partner is drawn from those that arrive up to this many places before or after it.
_NEIGHBOURS = 400


def metres_with_hindsight(scenario: Scenario, options: PlannerOptions, picked: Tally) -> float:
    """Return the walk of a better plan for a shift in which every order was picked on one tour."""
    arrivals = list(scenario.shifts[0])
    stop_of = {level.sku: picked.stop_of[level.bin] for level in scenario.stock}
    matrix = StopMatrix(picked.floor, stop_of.values())
    stops = [
        list({matrix.row_of[stop_of[line.sku]]: None for line in order.lines})
        for _, order in arrivals
    ]
    loads, limits = np.ones((len(stops), 1), np.int64), np.array([[scenario.cart.max_orders]])
    problem = Problem(matrix.distances, matrix.reverse(), stops, loads, limits)
    orders = orders_of(problem)
    space = new_workspace(problem, orders)
    index_of = {order.order_id: index for index, (_, order) in enumerate(arrivals)}
    tours = [Batch([index_of[name] for name in tour.order_ids], []) for tour in picked.tours]
    carts = carts_of(orders, space, plan_of(tours), spare=0)

    ready_s = np.array([at_s for at_s, _ in arrivals])
    waits_s = [may_wait_s(options, scenario.due_after_s[order.order_id]) for _, order in arrivals]
    detours = new_detours(orders, len(tours))
    for cart in range(len(tours)):
        update_detours(orders, carts, NO_PATIENCE, detours, cart)
    rng = new_rng(1)
    moves = _MOVES_PER_ORDER * len(stops) // _STAGES
    for temperature in np.geomspace(_HOT_M, _COLD_M, _STAGES):
        _anneal(orders, space, carts, detours, ready_s, ready_s + waits_s, temperature, moves, rng)

    metres = 0.0
    for batch in batches_of(carts):
        shortest = route(matrix.distances, batch.stops, matrix.grid)
        metres += picked.floor.length([matrix.stops[batch.stops[at]] for at in shortest])
    return metres


@numba.njit(_nrt=False)  # type: ignore[untyped-decorator, call-overload, unused-ignore]
def _can_share(
    carts: Carts, cart: int, out: int, new: int, ready_s: Floats, go_by_s: Floats
) -> bool:
    """Return whether an order's wait overlaps that of each order that stays on the cart."""
    last_ready_s, first_go_s = -FAR, FAR
    for order in carts.members[cart, : carts.counts[cart]]:
        if order != out:
            last_ready_s = max(last_ready_s, ready_s[order])
            first_go_s = min(first_go_s, go_by_s[order])
    return new == NONE or (ready_s[new] <= first_go_s and last_ready_s <= go_by_s[new])


@numba.njit(_nrt=False)  # type: ignore[untyped-decorator, call-overload, unused-ignore]
def _anneal(
    orders: Orders,
    space: Workspace,
    carts: Carts,
    detours: Detours,
    ready_s: Floats,
    go_by_s: Floats,
    temperature: float,
    moves: int,
    rng: Rng,
) -> None:
    """Swap orders that arrive near each other, or shift one to a cart that has room."""
    for _ in range(moves):
        u = below(rng, len(ready_s))
        v = u + below(rng, 2 * _NEIGHBOURS + 1) - _NEIGHBOURS
        if not 0 <= v < len(ready_s) or carts.cart_of[u] == carts.cart_of[v]:
            continue
        a, b = wide(carts.cart_of[u]), wide(carts.cart_of[v])
        added = detour_for(orders, detours, b, u) - detours.savings[u]
        if carts.counts[b] < orders.most_orders and below(rng, 2) == 0:
            v = NONE
        else:
            added += detour_for(orders, detours, a, v) - detours.savings[v]
        allowed = -temperature * math.log(uniform(rng))
        if added > allowed + _MARGIN_M:
            continue
        if not (
            _can_share(carts, a, u, v, ready_s, go_by_s)
            and _can_share(carts, b, v, u, ready_s, go_by_s)
        ):
            continue
        moved = orders.keys[u] ^ orders.keys[v]
        change_a = Change(a, u, NONE, v, NONE, carts.keys[a] ^ moved)
        change_b = Change(b, v, NONE, u, NONE, carts.keys[b] ^ moved)
        length_a, size_a = optimise_tour(orders, space, carts, change_a, 0, 0)
        length_b, size_b = optimise_tour(orders, space, carts, change_b, 1, 0)
        if length_a + length_b <= carts.lengths[a] + carts.lengths[b] + allowed:
            exchange(orders, carts, change_a, b)
            for trial, cart, length, size in ((0, a, length_a, size_a), (1, b, length_b, size_b)):
                copy_into(carts.tours[cart], space.tours[trial], size)
                carts.tour_sizes[cart], carts.lengths[cart] = size, length
                update_detours(orders, carts, ready_s[:0], detours, cart)

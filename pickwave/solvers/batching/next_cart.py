"""Find the best next cart: the shortest walk among full carts, on which no further order fits.

The search is ruin and recreate under simulated annealing, on plans of a single cart.
"""

import math
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.local.construct import fill_cart
from pickwave.solvers.batching.model.carts import (
    Carts,
    add_order,
    batches_of,
    copy_cart,
    empty_carts,
    has_room,
    remove_order,
    update_tour,
)
from pickwave.solvers.batching.model.orders import Orders, orders_of
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.model.tour_length import Workspace, new_workspace
from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Floats,
    Indices,
    Matrix,
    Rng,
    below,
    kernel,
    new_rng,
    shuffle,
    uniform,
    wide,
)

# A run cools between these temperatures, as shares of the best walk. A hotter start strays
# further, and a colder end leaves less to chance.
_HOT = 0.1
_COLD = 0.005
# The budget is split into this many runs, each of which starts hot again.
_RUNS = 4
# The search stops after this many tries for each order, so that a small wave is answered early.
_MOST_TRIES_PER_ORDER = 400


class _State(NamedTuple):
    """One thread's three versions of the cart, and the arrays that `fill_cart` needs."""

    trial: Carts
    accepted: Carts
    best: Carts
    unbatched: Indices
    savings: Floats
    """All 0, so that the cart takes the orders with the shortest detours."""
    detours: Matrix


def best_next_cart(
    problem: Problem,
    budget: Budget,
    must_hold: int | None = None,
    *,
    seed: int = 0,
    workers: int = 1,
) -> Batch:
    """Return the full cart with the shortest walk, among those that hold the order `must_hold`."""
    orders = orders_of(problem)
    required = NONE if must_hold is None else must_hold

    def work(worker: int) -> tuple[float, Batch]:
        space = new_workspace(problem, orders, cache_bits=0)
        rng = new_rng(seed, worker)
        state = _new_state(orders)
        _ruin_and_recreate(orders, space, state, required, 0.0, 1, rng)
        for run in budget.split(_RUNS):
            tries_left = _MOST_TRIES_PER_ORDER * orders.order_count // _RUNS
            for progress, tries in run.steps(cost=orders.order_count):
                temperature = state.best.lengths[0] * _HOT * (_COLD / _HOT) ** progress
                tries = min(tries, tries_left)
                _ruin_and_recreate(orders, space, state, required, temperature, tries, rng)
                tries_left -= tries
                if tries_left == 0:
                    break
        (batch,) = batches_of(state.best)
        return state.best.lengths[0], batch

    _, batch = min(in_parallel(work, workers), key=lambda result: result[0])
    return batch


def _new_state(orders: Orders) -> _State:
    state = _State(
        trial=empty_carts(orders, 1),
        accepted=empty_carts(orders, 1),
        best=empty_carts(orders, 1),
        unbatched=np.empty(orders.order_count, np.int32),
        savings=np.zeros(orders.order_count),
        detours=np.empty(len(orders.distances), np.float32),
    )
    state.accepted.lengths[0] = state.best.lengths[0] = FAR
    return state


@kernel
def _ruin_and_recreate(
    orders: Orders,
    space: Workspace,
    state: _State,
    required: int,
    temperature: float,
    tries: int,
    rng: Rng,
) -> None:
    """Make some tries at one temperature, and accept each by the Metropolis rule.

    A try takes the required order, perhaps a random one, and some of the accepted cart's. It then
    fills the cart with the orders that add least.
    """
    trial, accepted, unbatched = state.trial, state.accepted, state.unbatched
    for _ in range(tries):
        while trial.counts[0] > 0:
            remove_order(orders, trial, trial.members[0, 0])
        shuffle(accepted.members[0], accepted.counts[0], rng)
        # Drawing twice makes it likelier that few orders leave.
        staying = accepted.counts[0] - 1 - below(rng, 1 + below(rng, accepted.counts[0] + 1))

        if required != NONE and has_room(orders, trial, 0, required):
            add_order(orders, trial, 0, required)
        forced = below(rng, len(unbatched))
        is_forced = staying <= 0 or below(rng, 2) == 1
        if is_forced and trial.cart_of[forced] == NONE and has_room(orders, trial, 0, forced):
            add_order(orders, trial, 0, forced)
        for i in range(staying):
            order = wide(accepted.members[0, i])
            if trial.cart_of[order] == NONE and has_room(orders, trial, 0, order):
                add_order(orders, trial, 0, order)
        update_tour(orders, space, trial, 0, accepted.tours[0, 1 : accepted.tour_sizes[0] - 1])

        count = 0
        for order in range(len(unbatched)):
            if trial.cart_of[order] == NONE:
                unbatched[count] = order
                count += 1
        shuffle(unbatched, count, rng)
        fill_cart(orders, space, trial, 0, unbatched[:count], state.savings, state.detours)

        if trial.lengths[0] <= accepted.lengths[0] - temperature * math.log(uniform(rng)):
            copy_cart(accepted, trial, 0)
        if trial.lengths[0] < state.best.lengths[0]:
            copy_cart(state.best, trial, 0)

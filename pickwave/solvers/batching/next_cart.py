"""The best next cart: the shortest walk among full carts, on which no further order fits."""

import math

import numpy as np

from pickwave.solvers.batching.local.construct import fill
from pickwave.solvers.batching.model.carts import (
    Carts,
    alight,
    board,
    copy_cart,
    empty_carts,
    has_room,
    reroute,
    unload,
)
from pickwave.solvers.batching.model.orders import Orders, pack
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.batching.model.tour_length import Pricer, new_pricer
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
)

_HOT, _COLD = 0.1, 0.005  # as shares of the walk
_RUNS = 4
_MOST_TRIES_PER_ORDER = 400


def best_next_cart(
    problem: Problem,
    budget: Budget,
    must_hold: int | None = None,
    *,
    seed: int = 0,
    workers: int = 1,
) -> Batch:
    orders, count = pack(problem), len(problem.stops)
    fixed = NONE if must_hold is None else must_hold

    def work(worker: int) -> tuple[float, int, Batch]:
        pricer, rng = new_pricer(problem, orders, memo_bits=0), new_rng(seed, worker)
        carts, kept, best = (empty_carts(orders, 1) for _ in range(3))
        kept.lengths[0] = best.lengths[0] = FAR
        room = (
            np.empty(count, np.int32),
            np.zeros(count),
            np.empty(len(orders.distances), np.float32),
        )
        _try(orders, pricer, carts, kept, best, *room, fixed, 0.0, 1, rng)
        for part in budget.split(_RUNS):
            left = _MOST_TRIES_PER_ORDER * count // _RUNS
            for progress, tries in part.steps(cost=count):
                temperature = best.lengths[0] * _HOT * (_COLD / _HOT) ** progress
                _try(
                    orders,
                    pricer,
                    carts,
                    kept,
                    best,
                    *room,
                    fixed,
                    temperature,
                    min(tries, left),
                    rng,
                )
                if (left := left - tries) <= 0:
                    break
        (batch,) = unload(best)
        return best.lengths[0], worker, batch

    return min(in_parallel(work, workers))[2]


@kernel
def _try(
    orders: Orders,
    pricer: Pricer,
    carts: Carts,
    kept: Carts,
    best: Carts,
    loose: Indices,
    worth: Floats,
    detours: Matrix,
    fixed: int,
    temperature: float,
    tries: int,
    rng: Rng,
) -> None:
    """Keep some of the orders, force in a random one, and fill the cart with the nearest."""
    for _ in range(tries):
        while carts.filled[0]:
            alight(orders, carts, carts.members[0, 0])
        shuffle(kept.members[0], kept.filled[0], rng)
        staying = kept.filled[0] - 1 - below(rng, 1 + below(rng, kept.filled[0] + 1))
        for turn in range(-2, max(staying, 0)):
            order = (
                fixed
                if turn == -2
                else below(rng, len(loose))
                if turn == -1
                else kept.members[0, turn]
            )
            skipped = order == NONE or (turn == -1 and staying > 0 and below(rng, 2) == 0)
            if not skipped and carts.cart_of[order] == NONE and has_room(orders, carts, 0, order):
                board(orders, carts, 0, order)
        reroute(orders, pricer, carts, 0, kept.tours[0, 1 : kept.sizes[0] - 1])
        count = 0
        for order in range(len(loose)):
            loose[count] = order
            count += carts.cart_of[order] == NONE
        shuffle(loose, count, rng)
        fill(orders, pricer, carts, 0, loose[:count], worth, detours)
        if carts.lengths[0] <= kept.lengths[0] - temperature * math.log(uniform(rng)):
            copy_cart(kept, carts, 0)
        if carts.lengths[0] < best.lengths[0]:
            copy_cart(best, carts, 0)

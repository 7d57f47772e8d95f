"""The batching search: mend the standing plan, then anneal it for as long as allowed."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from pickwave.solvers.batching.anneal import anneal
from pickwave.solvers.batching.grow import grow
from pickwave.solvers.batching.problem import Batch, Problem
from pickwave.solvers.batching.state import NONE, Carts, empty_carts, pack, restore, unpack
from pickwave.solvers.compiled import new_rng

# Temperatures, as shares of the mean walk per order.
_HOT, _COLD = 0.06, 0.004
_STEPS = 50


def search(
    problem: Problem,
    standing: Sequence[Batch] = (),
    *,
    seconds: float = 0.0,
    moves: int | None = None,
    seed: int = 0,
) -> list[Batch]:
    """Batch every order. With `moves` in place of `seconds`, the answer is repeatable.

    `standing` may be out of date: it may lack orders or stops, or overload a cart.
    """
    began = time.perf_counter()
    if not problem.stops:
        return []
    orders = pack(problem)
    standing = [batch for batch in standing if batch.orders][: len(problem.stops)]
    carts, scratch = empty_carts(orders, problem.max_orders, len(standing))
    restore(orders, carts, scratch, standing)
    loose = np.flatnonzero(carts.cart_of == NONE).astype(np.int32)
    grow(orders, carts, scratch, loose, np.empty(len(orders.distances), np.float32))

    best, rng = _copy(carts), new_rng(seed)
    scale = carts.lengths.sum() / len(problem.stops)
    for progress, count in _timed(began + seconds) if moves is None else _counted(moves):
        anneal(orders, carts, scratch, scale * _HOT * (_COLD / _HOT) ** progress, count, rng)
        if carts.lengths.sum() < best.lengths.sum():
            best = _copy(carts)
    return unpack(best)


def _copy(carts: Carts) -> Carts:
    return Carts._make(array.copy() for array in carts)


def _counted(moves: int) -> Iterator[tuple[float, int]]:
    return ((step / _STEPS, -(-moves // _STEPS)) for step in range(_STEPS))


def _timed(deadline: float) -> Iterator[tuple[float, int]]:
    """Yield progress and a number of moves, sized so that the clock is read often enough."""
    began = now = time.perf_counter()
    step_s, moves = (deadline - began) / _STEPS, 16
    while now < deadline:
        yield (now - began) / (deadline - began), moves
        last, now = now, time.perf_counter()
        moves = max(1, min(4 * moves, int(moves * step_s / (now - last + 1e-9))))

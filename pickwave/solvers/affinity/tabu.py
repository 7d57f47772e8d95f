"""The tabu search with which PMITS improves each child."""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.affinity.problem import (
    SUM,
    Problem,
    State,
    delta_by_trial,
    fits,
    is_feasible,
    make_move,
)
from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Floats,
    Indices,
    Integers,
    Rng,
    below,
    copy_into,
    inlined,
    kernel,
    wide,
)

# The table of visited assignments has this many entries: a prime, and far more than the steps of
# a usual tabu search, so that few are overwritten.
_VISITED_SIZE = 4093
# A smaller relative gain is rounding in the running total, and no new best.
_MIN_GAIN = 1e-10

# The entries of `Memory.counters`: the step, the steps since the last new best, and the hash.
_STEP, IDLE_STEPS, _HASH = range(3)


class Memory(NamedTuple):
    """What a tabu search remembers. An assignment's hash is the xor of its items' `keys`."""

    keys: Integers
    """A random number for each item and site (Zobrist hashing)."""
    visited: Integers
    """A table of the hashes of visited assignments. One that is overwritten is forgotten."""
    tabu_until: Integers
    """By item and site, the step until which the item may not return."""
    counters: Integers
    best: Indices
    """The best assignment of this search."""
    best_cost: Floats
    own_prices: Floats
    """A buffer for each item's price at its own site."""
    deltas: Floats
    """A buffer for what each move of one item adds: swaps by item, then relocations by site."""


def new_memory(problem: Problem) -> Memory:
    """Return an empty memory. `restart` must come before each search."""
    items, sites = problem.linear.shape
    return Memory(
        keys=np.random.default_rng(0).integers(2**62, size=(items, sites)),
        visited=np.zeros(_VISITED_SIZE, np.int64),
        tabu_until=np.zeros((items, sites), np.int64),
        counters=np.zeros(3, np.int64),
        best=np.zeros(items, np.int32),
        best_cost=np.zeros(1),
        own_prices=np.zeros(items),
        deltas=np.zeros(items + sites),
    )


@kernel
def restart(memory: Memory, state: State, rng: Rng) -> None:
    """Begin a new tabu search at the state's assignment.

    No table is cleared. The step jumps past every tenure, and a new salt changes every hash.
    """
    counters = memory.counters
    counters[_STEP] += 2 * len(memory.best)
    counters[IDLE_STEPS] = 0
    counters[_HASH] = below(rng, 2**30)
    memory.visited[counters[_HASH] % len(memory.visited)] = counters[_HASH]
    memory.best_cost[0] = state.total[0]
    copy_into(memory.best, state.site_of, len(memory.best))


@inlined
def _hash_after(memory: Memory, state: State, item: int, site: int, other: int) -> int:
    """Return the hash of the assignment that a move would lead to."""
    keys, old = memory.keys, state.site_of[item]
    key = memory.counters[_HASH] ^ keys[item, old] ^ keys[item, site]
    if other != NONE:
        key ^= keys[other, site] ^ keys[other, old]
    return wide(key)


@kernel
def _is_admissible(
    problem: Problem, state: State, memory: Memory, item: int, site: int, other: int, delta: float
) -> bool:
    """Return whether a move fits, is not tabu, and leads to an assignment not yet visited.

    A move is tabu if it sends all its items back to sites that they lately left, unless it gives
    a new best (the aspiration criterion).
    """
    old, step = state.site_of[item], memory.counters[_STEP]
    if site == old or not is_feasible(problem, state, item, site, other):
        return False
    until = memory.tabu_until
    is_tabu = until[item, site] > step and (other == NONE or until[other, old] > step)
    if is_tabu and state.total[0] + delta >= memory.best_cost[0]:
        return False
    key = _hash_after(memory, state, item, site, other)
    return bool(memory.visited[key % len(memory.visited)] != key)


@inlined
def _price_moves(problem: Problem, state: State, memory: Memory, item: int, sites: int) -> float:
    """Fill `deltas` with the item's swaps with earlier items, then its relocations.

    Returns the least. It must be called for the items in order, since it fills `own_prices`.
    """
    site_of, deltas = state.site_of, memory.deltas
    least = FAR
    if problem.objective != SUM:
        for n in range(item + sites):
            site, other = (wide(site_of[n]), n) if n < item else (n - item, wide(NONE))
            if site != site_of[item] and is_feasible(problem, state, item, site, other):
                deltas[n] = delta_by_trial(problem, state, item, site, other)
            else:
                deltas[n] = FAR
            least = min(least, deltas[n])
        return least
    # This is the search's innermost loop. Unsigned indices spare Numba a test for negative ones.
    here = np.uint32(site_of[item])
    prices = state.prices[item]
    swap_flows, swap_distances = problem.swap_flows[item], problem.swap_distances[here]
    own = memory.own_prices[item] = prices[here]
    for j in range(np.uint32(item)):
        there = np.uint32(site_of[j])
        correction = swap_flows[j] * swap_distances[there]
        delta = prices[there] + state.prices[j, here] - memory.own_prices[j] + correction - own
        deltas[j] = delta
        least = delta if delta < least else least
    for site in range(sites):
        deltas[item + site] = prices[site] - own
        least = min(least, prices[site] - own)
    return least


@kernel
def tabu_search(
    problem: Problem, state: State, memory: Memory, steps: int, patience: int, sites: int, rng: Rng
) -> int:
    """Make the best admissible move, until `patience` steps in a row bring no new best.

    The first steps are a steepest descent. `sites` is 0 if only swaps can fit. Returns how many of
    the `steps` are left; with none left, another call goes on with the same search.
    """
    site_of, counters, deltas = state.site_of, memory.counters, memory.deltas
    items = len(site_of)
    while steps and counters[IDLE_STEPS] <= patience:
        least, item, site, other = FAR, wide(NONE), wide(NONE), wide(NONE)
        for i in range(items):
            if _price_moves(problem, state, memory, i, sites) >= least:
                continue
            for n in range(i + sites):
                if deltas[n] < least:
                    to, partner = (wide(site_of[n]), n) if n < i else (n - i, wide(NONE))
                    # `fits` is inlined, and spares most moves that do not fit the longer test.
                    if fits(problem, state, i, to, partner) and _is_admissible(
                        problem, state, memory, i, to, partner, deltas[n]
                    ):
                        least, item, site, other = deltas[n], i, to, partner
        steps -= 1
        if item == NONE:
            counters[IDLE_STEPS] = patience + 1
            break
        key = counters[_HASH] = _hash_after(memory, state, item, site, other)
        memory.visited[key % len(memory.visited)] = key
        memory.tabu_until[item, site_of[item]] = counters[_STEP] + 1 + below(rng, items)
        if other != NONE:
            memory.tabu_until[other, site] = counters[_STEP] + 1 + below(rng, items)
        make_move(problem, state, item, site, other, least)
        counters[_STEP] += 1
        counters[IDLE_STEPS] += 1
        if state.total[0] < memory.best_cost[0] - _MIN_GAIN * abs(memory.best_cost[0]):
            counters[IDLE_STEPS] = 0
            memory.best_cost[0] = state.total[0]
            copy_into(memory.best, site_of, items)
    return steps

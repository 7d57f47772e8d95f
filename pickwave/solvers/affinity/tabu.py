"""The kernels of PMITS: a random start, crossover, mutation and tabu search."""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.affinity.problem import (
    SUM,
    Problem,
    State,
    allows,
    fits,
    make,
    put,
    tried_delta,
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
    shuffle,
    uniform,
    wide,
)

STEP, IDLE, KEY = range(3)
_EVICTIONS_PER_ITEM = 200
_TRIES_TO_MUTATE = 20


class Memory(NamedTuple):
    """Of one tabu search. An assignment's key is the xor of `keys` over its items."""

    keys: Integers
    visited: Integers
    """A hash table of keys. One that is overwritten is forgotten."""
    barred: Integers
    """By item and site: the step until which the item may not return."""
    counts: Integers
    best: Indices
    least: Floats
    own: Floats
    """Room for each item's price at its own site."""
    deltas: Floats
    """Room for what each change of one item adds: swaps by item, then relocations by site."""


@kernel
def scatter(p: Problem, s: State, queue: Indices, rng: Rng) -> bool:
    """Place the items at random. One that fits nowhere evicts others, which queue again."""
    items, sites = len(queue), len(p.room)
    for item in range(items):
        put(p, s, item, wide(NONE))
        queue[item] = item
    shuffle(queue, items, rng)
    waiting = items
    for turn in range(_EVICTIONS_PER_ITEM * items):
        item, first = wide(queue[turn % items]), below(rng, sites)
        site = first
        while not fits(p, s, item, site, NONE):
            site = (site + 1) % sites
            if site == first:
                break
        start = below(rng, items)
        for n in range(items):
            other = (start + n) % items
            if s.site_of[other] == site and not fits(p, s, item, site, NONE):
                put(p, s, other, wide(NONE))
                queue[(turn + waiting) % items], waiting = other, waiting + 1
        if fits(p, s, item, site, NONE):
            put(p, s, item, site)
            waiting -= 1
        else:
            queue[(turn + waiting) % items] = item
        if not waiting:
            return True
    return False


@kernel
def adopt(p: Problem, s: State, site_of: Indices) -> None:
    for item in range(len(site_of)):
        put(p, s, item, wide(site_of[item]))


@kernel
def _send(p: Problem, s: State, item: int, site: int, swap_chance: float, rng: Rng) -> bool:
    """To the site if it has room, or else in exchange for one of its items."""
    old, items = wide(s.site_of[item]), len(s.site_of)
    if site == old:
        return False
    if uniform(rng) > swap_chance and fits(p, s, item, site, NONE):
        put(p, s, item, site)
        return True
    start = below(rng, items)
    for n in range(items):
        other = (start + n) % items
        if s.site_of[other] == site and allows(p, s, item, site, other):
            put(p, s, item, site)
            put(p, s, other, old)
            return True
    return False


@kernel
def breed(p: Problem, s: State, mate: Indices, loyalty: float, mutations: int, rng: Rng) -> None:
    """Each item keeps its site with the chance `loyalty`, or takes its mate's. Then mutate."""
    items = len(mate)
    start = below(rng, items)
    for n in range(items):
        if uniform(rng) > loyalty:
            item = (start + n) % items
            _send(p, s, item, wide(mate[item]), 0.0, rng)
    for _ in range(mutations):
        for _ in range(_TRIES_TO_MUTATE):
            if _send(p, s, below(rng, items), below(rng, len(p.room)), 0.5, rng):
                break


@inlined
def _key_after(m: Memory, s: State, item: int, site: int, other: int) -> int:
    old = s.site_of[item]
    key = m.counts[KEY] ^ m.keys[item, old] ^ m.keys[item, site]
    return wide(key if other == NONE else key ^ m.keys[other, site] ^ m.keys[other, old])


@kernel
def begin(m: Memory, s: State, rng: Rng) -> None:
    """A fresh salt in the key forgets all that was visited."""
    m.counts[STEP] += 2 * len(m.best)
    m.counts[IDLE], m.counts[KEY], m.least[0] = 0, below(rng, 2**30), s.total[0]
    m.visited[m.counts[KEY] % len(m.visited)] = m.counts[KEY]
    copy_into(m.best, s.site_of, len(m.best))


@kernel
def _is_open(
    p: Problem, s: State, m: Memory, item: int, site: int, other: int, delta: float
) -> bool:
    """A change that sends all its items back is barred for a while, unless it is a new best."""
    old, step = s.site_of[item], m.counts[STEP]
    if site == old or not allows(p, s, item, site, other):
        return False
    goes_back = m.barred[item, site] > step and (other == NONE or m.barred[other, old] > step)
    if goes_back and s.total[0] + delta >= m.least[0]:
        return False
    key = _key_after(m, s, item, site, other)
    return bool(m.visited[key % len(m.visited)] != key)


@inlined
def _price_changes(p: Problem, s: State, m: Memory, item: int, sites: int) -> float:
    """Fill `deltas` with the swaps with earlier items, then the relocations. Returns the least."""
    at, least = s.site_of, FAR
    if p.cost != SUM:
        for n in range(item + sites):
            site, other = (wide(at[n]), n) if n < item else (n - item, wide(NONE))
            is_allowed = site != at[item] and allows(p, s, item, site, other)
            m.deltas[n] = tried_delta(p, s, item, site, other) if is_allowed else FAR
            least = min(least, m.deltas[n])
        return least
    here = np.uint32(at[item])
    prices, mutual, apart = s.prices[item], p.mutual[item], p.apart[here]
    own = m.own[item] = prices[here]
    for j in range(np.uint32(item)):  # unsigned, so that no index is tested for its sign
        there = np.uint32(at[j])
        delta = prices[there] + s.prices[j, here] - m.own[j] + mutual[j] * apart[there] - own
        m.deltas[j], least = delta, delta if delta < least else least
    for site in range(sites):
        m.deltas[item + site] = prices[site] - own
        least = min(least, prices[site] - own)
    return least


@kernel
def walk(p: Problem, s: State, m: Memory, steps: int, patience: int, sites: int, rng: Rng) -> int:
    """Take the best change to an assignment not yet visited, until `patience` bring no new best.

    The first steps are a steepest descent. `sites` is 0 if only swaps can fit.
    Returns how many of the `steps` are left.
    """
    at, items = s.site_of, len(s.site_of)
    while steps and m.counts[IDLE] <= patience:
        least, item, site, other = FAR, wide(NONE), wide(NONE), wide(NONE)
        for i in range(items):
            for n in range(i + sites if _price_changes(p, s, m, i, sites) < least else 0):
                if m.deltas[n] < least:
                    k, j = (wide(at[n]), n) if n < i else (n - i, wide(NONE))
                    if fits(p, s, i, k, j) and _is_open(p, s, m, i, k, j, m.deltas[n]):
                        least, item, site, other = m.deltas[n], i, k, j
        steps -= 1
        if item == NONE:
            m.counts[IDLE] = patience + 1
            break
        key = m.counts[KEY] = _key_after(m, s, item, site, other)
        m.visited[key % len(m.visited)] = key
        m.barred[item, at[item]] = m.counts[STEP] + 1 + below(rng, items)
        if other != NONE:
            m.barred[other, site] = m.counts[STEP] + 1 + below(rng, items)
        make(p, s, item, site, other, least)
        m.counts[STEP] += 1
        m.counts[IDLE] += 1
        if s.total[0] < m.least[0] - 1e-10 * abs(m.least[0]):
            m.counts[IDLE], m.least[0] = 0, s.total[0]
            copy_into(m.best, at, items)
    return steps

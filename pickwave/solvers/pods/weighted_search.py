"""Local search with weights, as is used for set covering.

The visits are kept cheaper than the best plan's, so some lines lack their pod. Each step helps one
such line, and then the SKUs that are still lacking weigh more. With none lacking, it is a new best.
"""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Floats,
    Integers,
    Rng,
    below,
    inlined,
    kernel,
    uniform,
    wide,
)
from pickwave.solvers.pods.plan import (
    Plan,
    Wave,
    book,
    copy_plan,
    members,
    prune,
    update_cost,
    visit,
)

_TENURE = 8  # steps before a dismissed pod may return
_FORGETTING_STEPS, _KEPT = 500, 0.8
_DRIFTS = 4  # orders that try a move of no loss, at each step
_ELSEWHERE = 0.7  # what a line counts that a pod would serve if its order came over
_NOISE = 0.3


class Memory(NamedTuple):
    weights: Floats
    """By SKU."""
    changed: Integers
    """By wave and pod: the step at which it last came or went."""
    step: Integers


def new_memory(w: Wave, plan: Plan) -> Memory:
    return Memory(
        np.ones(plan.held.shape[1]),
        np.zeros(plan.station_of.shape, np.int64),
        np.full(1, 2 * _TENURE, np.int64),
    )


@inlined
def _lack(w: Wave, plan: Plan, m: Memory, order: int, post: int) -> float:
    weight = 0.0
    for sku in members(w.skus_of_order, order):
        weight += m.weights[sku] * (plan.held[post, sku] == 0)
    return weight


@inlined
def _worth(w: Wave, plan: Plan, m: Memory, pod: int, post: int, held: int) -> float:
    """The weight of the lines that only this pod serves (`held` 1), or that it would (0)."""
    weight = 0.0
    for sku in members(w.skus_of_pod, pod):
        weight += m.weights[sku] * plan.wanted[post, sku] * (plan.held[post, sku] == held)
    return weight


@kernel
def _keeps_balance(w: Wave, plan: Plan, giver: int, taker: int, lines: int) -> bool:
    """Whether so many lines can change posts, with neither wave growing less balanced."""
    stations = len(w.max_orders)
    for first in giver - giver % stations, taker - taker % stations:
        most, least, most_now, least_now = 0, 2**31, 0, 2**31
        for post in range(first, first + stations):
            now = wide(plan.lines[post])
            then = now + lines * (int(post == taker) - int(post == giver))
            most, least = max(most, then), min(least, then)
            most_now, least_now = max(most_now, now), min(least_now, now)
        if most - least > max(w.max_imbalance, most_now - least_now):
            return False
    return True


@kernel
def _move_order(w: Wave, plan: Plan, m: Memory, order: int, least: float, rng: Rng) -> bool:
    """Its best move or swap, if that adds less than `least` to what is lacking."""
    stations, orders, here = len(w.max_orders), len(plan.post_of), wide(plan.post_of[order])
    now, lines = _lack(w, plan, m, order, here), len(members(w.skus_of_order, order))
    best, partner = wide(NONE), wide(NONE)
    posts, first = stations if order < w.urgent else len(plan.orders), below(rng, orders)
    for n in range(posts):
        post = (first + n) % posts
        change = _lack(w, plan, m, order, post) - now
        if post == here or change >= least:
            continue
        has_room = plan.orders[post] < w.max_orders[post % stations]
        if (
            has_room
            and post // stations == here // stations
            and _keeps_balance(w, plan, here, post, lines)
        ):
            least, best, partner = change, post, wide(NONE)
        for other in range(first - orders, first):
            if plan.post_of[other] == post and (other % orders >= w.urgent or here < stations):
                them = other % orders
                both = change + _lack(w, plan, m, them, here) - _lack(w, plan, m, them, post)
                net = lines - len(members(w.skus_of_order, them))
                if both < least and (not net or _keeps_balance(w, plan, here, post, net)):
                    least, best, partner = both, post, them
    if best == NONE:
        return False
    for moved, old, new in (order, here, best), (partner, best, here):
        if moved != NONE:
            book(w, plan, moved, old, wide(-1))
            book(w, plan, moved, new, wide(1))
    return True


@kernel
def _bring_pod(w: Wave, plan: Plan, m: Memory, sku: int, post: int, rng: Rng) -> None:
    """The one that serves most for its price. It may be taken from another station."""
    wave, station = divmod(post, len(w.max_orders))
    most, best = -FAR, wide(NONE)
    for pod in members(w.pods_of_sku, sku):
        gain, there = _worth(w, plan, m, pod, post, 0), plan.station_of[wave, pod]
        if there != NONE:
            gain -= _worth(w, plan, m, pod, post - station + there, 1)
        for other in range(post - station, post - station + len(w.max_orders)):
            gain += _ELSEWHERE * _worth(w, plan, m, pod, other, 0) * (other != post)
        is_barred = m.changed[wave, pod] + _TENURE > m.step[0]
        gain = gain * (1 + _NOISE * uniform(rng)) / w.prices[station, pod] ** 2 - 1e9 * is_barred
        if gain > most:
            most, best = gain, wide(pod)
    if plan.station_of[wave, best] != NONE:
        visit(w, plan, best, post - station + plan.station_of[wave, best], wide(-1))
    visit(w, plan, best, post, wide(1))
    m.changed[wave, best] = m.step[0]


@kernel
def _dismiss_pod(w: Wave, plan: Plan, m: Memory) -> bool:
    """The one that serves least for its price, if there is any."""
    least, best, best_post, stations = FAR, wide(NONE), 0, len(w.max_orders)
    for wave in range(len(w.sizes)):
        for pod in range(plan.station_of.shape[1]):
            station = plan.station_of[wave, pod]
            if station != NONE:
                post = wave * stations + station
                loss = _worth(w, plan, m, pod, post, 1) / w.prices[station, pod]
                loss += 1e9 * (m.changed[wave, pod] == m.step[0])
                if loss < least:
                    least, best, best_post = loss, pod, post
    if best != NONE:
        visit(w, plan, best, best_post, wide(-1))
        m.changed[best_post // stations, best] = m.step[0]
    return best != NONE


@kernel
def weighted_local_search(w: Wave, plan: Plan, best: Plan, m: Memory, steps: int, rng: Rng) -> None:
    """The plan's faults never grow, and orders without a post stay so."""
    orders = len(plan.post_of)
    for _ in range(steps):
        m.step[0] += 1
        count, order, sku = 0, 0, 0
        for other in range(orders):
            for wanted in members(w.skus_of_order, other):
                if plan.post_of[other] != NONE and not plan.held[plan.post_of[other], wanted]:
                    m.weights[wanted] += 1
                    count += 1
                    if below(rng, count) == 0:
                        order, sku = other, wide(wanted)
        if not count:
            prune(w, plan, rng)
            update_cost(w, plan)
            if plan.cost[1] < best.cost[1]:
                copy_plan(best, plan)
        elif not _move_order(w, plan, m, order, 0.0, rng):
            _bring_pod(w, plan, m, sku, wide(plan.post_of[order]), rng)
        while plan.cost[0] > best.cost[0] - 1e-6 and _dismiss_pod(w, plan, m):
            pass
        for _ in range(_DRIFTS):
            order = below(rng, orders)
            if plan.post_of[order] != NONE:
                _move_order(w, plan, m, order, 1e-9, rng)
        if m.step[0] % _FORGETTING_STEPS == 0:
            for sku in range(len(m.weights)):
                m.weights[sku] = 1 + _KEPT * m.weights[sku]

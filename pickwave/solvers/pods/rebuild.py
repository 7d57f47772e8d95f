"""Ruin and rebuild: it finds a first plan, restores balance, and polishes."""

import math
from typing import NamedTuple

from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Floats,
    Indices,
    Rng,
    below,
    inlined,
    kernel,
    shuffle,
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

_BLINK = 0.06  # the chance of overlooking a pod


class Scratch(NamedTuple):
    pending: Indices
    uses: Indices
    """For each pod, how many lines of the pending orders it could serve."""
    shares: Floats
    """What part of its price a pod of so many uses is charged for one."""
    tilts: Floats


@kernel
def _count_uses(w: Wave, scratch: Scratch, order: int, sign: int) -> None:
    for sku in members(w.skus_of_order, order):
        for pod in members(w.pods_of_sku, sku):
            scratch.uses[pod] += sign


@kernel
def _ruin(w: Wave, plan: Plan, rng: Rng) -> None:
    """Take out a few orders, each perhaps with all that share one of its pods or SKUs."""
    stations, orders = len(w.max_orders), len(plan.post_of)
    for _ in range(2 + below(rng, 3)):
        order = below(rng, orders)
        post, skus = wide(plan.post_of[order]), members(w.skus_of_order, order)
        if post == NONE:
            continue
        book(w, plan, order, post, wide(-1))
        pods = members(w.pods_of_sku, skus[below(rng, len(skus))])
        # Mostly a pod that served it; else one that might serve its orders instead.
        pod, is_own = wide(pods[below(rng, len(pods))]), uniform(rng) < 0.6
        for other in pods:
            if is_own and plan.station_of[post // stations, other] == post % stations:
                pod = wide(other)
        for order in range(orders if uniform(rng) < 0.7 else 0):
            there = wide(plan.post_of[order])
            if there == post or (there != NONE and not is_own and uniform(rng) < 0.5):
                shares = False
                for sku in members(w.skus_of_order, order):
                    for held in members(w.skus_of_pod, pod):
                        shares |= sku == held and plan.held[there, sku] == 1
                if shares:
                    book(w, plan, order, there, wide(-1))


@kernel
def _supply(
    w: Wave, plan: Plan, scratch: Scratch, order: int, post: int, rng: Rng, fetches: bool
) -> float:
    """The price of the pods that the order lacks at the post; FAR if one cannot be had."""
    wave, station = divmod(post, len(w.max_orders))
    total, prices, taken = 0.0, w.prices[station], plan.station_of[wave]
    for sku in members(w.skus_of_order, order):
        if not plan.held[post, sku]:
            least, best = FAR, wide(NONE)
            for pod in members(w.pods_of_sku, sku):
                price = (
                    prices[pod] * scratch.shares[min(scratch.uses[pod], len(scratch.shares) - 1)]
                )
                if price < least and taken[pod] == NONE and (best == NONE or uniform(rng) > _BLINK):
                    least, best = price, wide(pod)
            total += least
            if fetches:
                visit(w, plan, best, post, wide(1))
    return total


@inlined
def _shortfall(w: Wave, plan: Plan, post: int, lines: int) -> int:
    """The lines that the post's wave would then need, to be in balance."""
    stations, most, short = len(w.max_orders), wide(plan.lines[post]) + lines, 0
    first = post - post % stations
    for other in range(first, first + stations):
        most = max(most, plan.lines[other])
    for other in range(first, first + stations):
        short += max(most - w.max_imbalance - plan.lines[other] - lines * (other == post), 0)
    return short


@kernel
def _rebuild(w: Wave, plan: Plan, scratch: Scratch, rng: Rng) -> None:
    """Each pending order goes where its pods cost least, if the rest can still restore balance."""
    stations, count, lines_left, sharing = len(w.max_orders), 0, 0, 1.2 * uniform(rng)
    for uses in range(1, len(scratch.shares)):
        scratch.shares[uses] = 1 / (1 + sharing * (uses - 1))
    for post in range(len(plan.orders)):
        scratch.tilts[post] = 1 + 0.25 * uniform(rng) ** 2
    for order in range(len(plan.post_of)):
        if plan.post_of[order] == NONE:
            scratch.pending[count], count = order, count + 1
            lines_left += len(members(w.skus_of_order, order))
            _count_uses(w, scratch, order, wide(1))
    shuffle(scratch.pending, count, rng)
    for n in range(2 * count):  # the urgent orders first
        order = wide(scratch.pending[n % count])
        if (order < w.urgent) != (n < count):
            continue
        lines, least, best = len(members(w.skus_of_order, order)), FAR, wide(NONE)
        lines_left -= lines
        for post in range(stations if order < w.urgent else len(plan.orders)):
            wave = post // stations
            if (
                plan.orders[post] < w.max_orders[post % stations]
                and plan.wave_orders[wave] < w.sizes[wave]
            ):
                price = (
                    _supply(w, plan, scratch, order, post, rng, count < 0) + 0.1
                ) * scratch.tilts[post]
                price += w.penalty * max(_shortfall(w, plan, post, lines) - lines_left, 0)
                if price < least:
                    least, best = price, post
        if best != NONE:
            _supply(w, plan, scratch, order, best, rng, count > 0)
            book(w, plan, order, best, wide(1))
        _count_uses(w, scratch, order, wide(-1))


@kernel
def anneal(
    w: Wave,
    plan: Plan,
    trial: Plan,
    best: Plan,
    scratch: Scratch,
    heat: float,
    tries: int,
    rng: Rng,
) -> None:
    """Every order that has a post has all its SKUs there."""
    for _ in range(tries):
        copy_plan(trial, plan)
        _ruin(w, trial, rng)
        prune(w, trial, rng)
        _rebuild(w, trial, scratch, rng)
        prune(w, trial, rng)
        update_cost(w, trial)
        if trial.cost[1] <= plan.cost[1] - heat * math.log(uniform(rng)):
            copy_plan(plan, trial)
            if plan.cost[1] < best.cost[1]:
                copy_plan(best, plan)

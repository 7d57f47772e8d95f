"""The kernel that sends orders and pods to stations, by ruin and rebuild, at a price for each visit.

It can plan several waves at once. A *post* is a station in one wave: `wave * stations + station`.
"""

import math
from typing import NamedTuple

from pickwave.solvers.compiled import (
    FAR,
    NONE,
    Floats,
    Indices,
    Rng,
    below,
    copy_into,
    inlined,
    kernel,
    shuffle,
    spliced,
    uniform,
    wide,
)

_BLINK = 0.06  # the chance of overlooking a pod
_UNSERVED_LINES = 10_000  # of imbalance, which an unserved order outweighs
_LATER_WAVES = 0.01  # how much their faults count


class Lists(NamedTuple):
    """List `i` is `values[first[i] : first[i + 1]]`."""

    first: Indices
    values: Indices


class Wave(NamedTuple):
    skus_of_order: Lists
    skus_of_pod: Lists
    pods_of_sku: Lists
    prices: Floats
    """By station and pod."""
    max_orders: Indices
    sizes: Indices
    """The orders of each wave."""
    urgent: int
    """So many orders, the first, must be in the first wave."""
    max_imbalance: int
    penalty: float
    """For a line of imbalance."""


class Plan(NamedTuple):
    """All but `cost` are views of `cells`, so that one copy saves a plan."""

    cells: Indices
    post_of: Indices
    station_of: Indices
    """By wave and pod."""
    held: Indices
    wanted: Indices
    """With `held`, by post and SKU: the pods that bring it, and the orders that want it."""
    orders: Indices
    lines: Indices
    wave_orders: Indices
    cost: Floats
    """Of the visits, and with the penalties."""


class Scratch(NamedTuple):
    pending: Indices
    uses: Indices
    """For each pod, how many lines of the pending orders it could serve."""
    shares: Floats
    """What part of its price a pod of so many uses is charged for one."""
    tilts: Floats


@spliced
def _of(lists: Lists, i: int) -> Indices:
    return lists.values[lists.first[i] : lists.first[i + 1]]


@kernel
def _visit(w: Wave, plan: Plan, pod: int, post: int, sign: int) -> None:
    wave, station = divmod(post, len(w.max_orders))
    plan.station_of[wave, pod] = station if sign > 0 else NONE
    plan.cost[0] += sign * w.prices[station, pod]
    for sku in _of(w.skus_of_pod, pod):
        plan.held[post, sku] += sign


@kernel
def _book(w: Wave, plan: Plan, order: int, post: int, sign: int) -> None:
    plan.post_of[order] = post if sign > 0 else NONE
    plan.orders[post] += sign
    plan.wave_orders[post // len(w.max_orders)] += sign
    for sku in _of(w.skus_of_order, order):
        plan.wanted[post, sku] += sign
        plan.lines[post] += sign


@kernel
def _count_uses(w: Wave, scratch: Scratch, order: int, sign: int) -> None:
    for sku in _of(w.skus_of_order, order):
        for pod in _of(w.pods_of_sku, sku):
            scratch.uses[pod] += sign


@kernel
def _prune(w: Wave, plan: Plan, rng: Rng) -> None:
    """Send home the pods that no order needs."""
    waves, pods = plan.station_of.shape
    first = below(rng, pods)
    for wave in range(waves):
        for n in range(first - pods, first):
            if plan.station_of[wave, n] != NONE:
                pod, post = n % pods, wave * len(w.max_orders) + plan.station_of[wave, n]
                is_needed = False
                for sku in _of(w.skus_of_pod, pod):
                    is_needed |= plan.held[post, sku] == 1 and plan.wanted[post, sku] > 0
                if not is_needed:
                    _visit(w, plan, pod, post, wide(-1))


@kernel
def _ruin(w: Wave, plan: Plan, rng: Rng) -> None:
    """Take out a few orders, each perhaps with all that share one of its pods or SKUs."""
    stations, orders = len(w.max_orders), len(plan.post_of)
    for _ in range(2 + below(rng, 3)):
        order = below(rng, orders)
        post, skus = wide(plan.post_of[order]), _of(w.skus_of_order, order)
        if post == NONE:
            continue
        _book(w, plan, order, post, wide(-1))
        pods = _of(w.pods_of_sku, skus[below(rng, len(skus))])
        # Mostly a pod that served it; else one that might serve its orders instead.
        pod, is_own = wide(pods[below(rng, len(pods))]), uniform(rng) < 0.6
        for other in pods:
            if is_own and plan.station_of[post // stations, other] == post % stations:
                pod = wide(other)
        for order in range(orders if uniform(rng) < 0.7 else 0):
            there = wide(plan.post_of[order])
            if there == post or (there != NONE and not is_own and uniform(rng) < 0.5):
                shares = False
                for sku in _of(w.skus_of_order, order):
                    for held in _of(w.skus_of_pod, pod):
                        shares |= sku == held and plan.held[there, sku] == 1
                if shares:
                    _book(w, plan, order, there, wide(-1))


@kernel
def _supply(
    w: Wave, plan: Plan, scratch: Scratch, order: int, post: int, rng: Rng, fetches: bool
) -> float:
    """The price of the pods that the order lacks at the post; FAR if one cannot be had."""
    wave, station = divmod(post, len(w.max_orders))
    total, prices, taken = 0.0, w.prices[station], plan.station_of[wave]
    for sku in _of(w.skus_of_order, order):
        if not plan.held[post, sku]:
            least, best = FAR, wide(NONE)
            for pod in _of(w.pods_of_sku, sku):
                price = prices[pod] * scratch.shares[min(scratch.uses[pod], len(scratch.shares) - 1)]
                if price < least and taken[pod] == NONE and (best == NONE or uniform(rng) > _BLINK):
                    least, best = price, wide(pod)
            total += least
            if fetches:
                _visit(w, plan, best, post, wide(1))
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
            lines_left += len(_of(w.skus_of_order, order))
            _count_uses(w, scratch, order, wide(1))
    shuffle(scratch.pending, count, rng)
    for n in range(2 * count):  # the urgent orders first
        order = wide(scratch.pending[n % count])
        if (order < w.urgent) != (n < count):
            continue
        lines, least, best = len(_of(w.skus_of_order, order)), FAR, wide(NONE)
        lines_left -= lines
        for post in range(stations if order < w.urgent else len(plan.orders)):
            wave = post // stations
            if plan.orders[post] < w.max_orders[post % stations] and plan.wave_orders[wave] < w.sizes[wave]:
                price = (_supply(w, plan, scratch, order, post, rng, count < 0) + 0.1) * scratch.tilts[post]
                price += w.penalty * max(_shortfall(w, plan, post, lines) - lines_left, 0)
                if price < least:
                    least, best = price, post
        if best != NONE:
            _supply(w, plan, scratch, order, best, rng, count > 0)
            _book(w, plan, order, best, wide(1))
        _count_uses(w, scratch, order, wide(-1))


@kernel
def _settle(w: Wave, plan: Plan) -> None:
    stations, faults = len(w.max_orders), 0.0
    for wave in range(len(w.sizes)):
        most = least = plan.lines[wave * stations]
        for lines in plan.lines[wave * stations : (wave + 1) * stations]:
            most, least = max(most, lines), min(least, lines)
        unserved = _UNSERVED_LINES * (w.sizes[wave] - plan.wave_orders[wave])
        excess = max(most - least - w.max_imbalance, 0)
        faults += (unserved + excess) * (_LATER_WAVES if wave else 1.0)
    for order in range(w.urgent):
        faults += _UNSERVED_LINES * (plan.post_of[order] == NONE)
    plan.cost[1] = plan.cost[0] + w.penalty * faults


@kernel
def copy_plan(target: Plan, source: Plan) -> None:
    copy_into(target.cells, source.cells, len(source.cells))
    target.cost[0], target.cost[1] = source.cost[0], source.cost[1]


@kernel
def anneal(
    w: Wave, plan: Plan, trial: Plan, best: Plan, scratch: Scratch, heat: float, tries: int, rng: Rng
) -> None:
    """Every order that has a post has all its SKUs there."""
    for _ in range(tries):
        copy_plan(trial, plan)
        _ruin(w, trial, rng)
        _prune(w, trial, rng)
        _rebuild(w, trial, scratch, rng)
        _prune(w, trial, rng)
        _settle(w, trial)
        if trial.cost[1] <= plan.cost[1] - heat * math.log(uniform(rng)):
            copy_plan(plan, trial)
            if plan.cost[1] < best.cost[1]:
                copy_plan(best, plan)

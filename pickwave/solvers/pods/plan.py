"""A plan under search, and the kernels that change it. Each visit of a pod has a price.

It can hold several waves at once. A *post* is a station in one wave: `wave * stations + station`.
"""

from typing import NamedTuple

from pickwave.solvers.compiled import (
    NONE,
    Floats,
    Indices,
    Rng,
    below,
    copy_into,
    kernel,
    spliced,
    wide,
)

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


@spliced
def members(lists: Lists, i: int) -> Indices:
    return lists.values[lists.first[i] : lists.first[i + 1]]


@kernel
def visit(w: Wave, plan: Plan, pod: int, post: int, sign: int) -> None:
    wave, station = divmod(post, len(w.max_orders))
    plan.station_of[wave, pod] = station if sign > 0 else NONE
    plan.cost[0] += sign * w.prices[station, pod]
    for sku in members(w.skus_of_pod, pod):
        plan.held[post, sku] += sign


@kernel
def book(w: Wave, plan: Plan, order: int, post: int, sign: int) -> None:
    plan.post_of[order] = post if sign > 0 else NONE
    plan.orders[post] += sign
    plan.wave_orders[post // len(w.max_orders)] += sign
    for sku in members(w.skus_of_order, order):
        plan.wanted[post, sku] += sign
        plan.lines[post] += sign


@kernel
def prune(w: Wave, plan: Plan, rng: Rng) -> None:
    """Send home the pods that no order needs."""
    waves, pods = plan.station_of.shape
    first = below(rng, pods)
    for wave in range(waves):
        for n in range(first - pods, first):
            if plan.station_of[wave, n] != NONE:
                pod, post = n % pods, wave * len(w.max_orders) + plan.station_of[wave, n]
                is_needed = False
                for sku in members(w.skus_of_pod, pod):
                    is_needed |= plan.held[post, sku] == 1 and plan.wanted[post, sku] > 0
                if not is_needed:
                    visit(w, plan, pod, post, wide(-1))


@kernel
def update_cost(w: Wave, plan: Plan) -> None:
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

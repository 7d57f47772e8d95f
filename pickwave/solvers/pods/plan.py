"""A plan under search, and the kernels that change it. Each visit of a pod has a fixed price.

A plan can hold several waves at once. A *batch* is the orders of one station in one wave, and its
number is `wave * stations + station`.
"""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import (
    FAR,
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

# An unserved order counts as this many lines of imbalance, so serving orders always comes first.
_UNSERVED_LINES = 10_000
# Violations in later waves count only this much, since those waves will be planned again.
_LATER_WAVES_WEIGHT = 0.01

# The entries of `Plan.cost`: the price of the visits, and that with the penalties added.
VISITS, TOTAL = range(2)
# The values of `sign`. Pass them through `wide`, or Numba compiles the callee once for each.
ADD, REMOVE = 1, -1


class Lists(NamedTuple):
    """Lists of numbers. List `i` is `values[first[i] : first[i + 1]]`."""

    first: Indices
    values: Indices


class Instance(NamedTuple):
    """The problem as the kernels see it."""

    skus_of_order: Lists
    skus_of_pod: Lists
    pods_of_sku: Lists
    prices: Floats
    """The price of a visit, by station and pod."""
    max_orders: Indices
    """The most orders that each station takes in a wave."""
    wave_sizes: Indices
    """The number of orders that each wave should have."""
    urgent: int
    """Orders with a number below this must be in the first wave."""
    max_imbalance: int
    penalty: float
    """The cost of one line of excess imbalance."""


class Plan(NamedTuple):
    """Where orders and pods go. All but `cost` are views of `cells`, so one copy saves a plan."""

    cells: Indices
    batch_of: Indices
    """Each order's batch, or NONE."""
    station_of: Indices
    """The station that a pod visits, or NONE, by wave and pod."""
    supply: Indices
    """The number of pods that bring a SKU, by batch and SKU."""
    demand: Indices
    """The number of orders that want a SKU, by batch and SKU."""
    batch_orders: Indices
    batch_lines: Indices
    wave_orders: Indices
    cost: Floats


def new_plan(instance: Instance) -> Plan:
    """Return a plan in which no order has a batch, and which any other plan beats."""
    stations, pods = instance.prices.shape
    orders = len(instance.skus_of_order.first) - 1
    skus = len(instance.pods_of_sku.first) - 1
    waves = len(instance.wave_sizes)
    batches = waves * stations
    shapes = {
        "batch_of": (orders,),
        "station_of": (waves, pods),
        "supply": (batches, skus),
        "demand": (batches, skus),
        "batch_orders": (batches,),
        "batch_lines": (batches,),
        "wave_orders": (waves,),
    }
    ends = np.cumsum([np.prod(shape) for shape in shapes.values()])
    cells = np.zeros(ends[-1], np.int32)
    parts = zip(shapes, np.split(cells, ends[:-1]), strict=True)
    views = {name: part.reshape(shapes[name]) for name, part in parts}
    plan = Plan(cells=cells, cost=np.array([0, FAR]), **views)
    plan.batch_of[:] = NONE
    plan.station_of[:] = NONE
    return plan


@spliced
def members(lists: Lists, i: int) -> Indices:
    """Return list `i`."""
    return lists.values[lists.first[i] : lists.first[i + 1]]


@kernel
def change_visit(instance: Instance, plan: Plan, pod: int, batch: int, sign: int) -> None:
    """Add or remove a pod's visit to a batch."""
    wave, station = divmod(batch, len(instance.max_orders))
    plan.station_of[wave, pod] = station if sign == ADD else NONE
    plan.cost[VISITS] += sign * instance.prices[station, pod]
    for sku in members(instance.skus_of_pod, pod):
        plan.supply[batch, sku] += sign


@kernel
def change_order(instance: Instance, plan: Plan, order: int, batch: int, sign: int) -> None:
    """Add an order to a batch, or remove it. No pod comes or goes."""
    plan.batch_of[order] = batch if sign == ADD else NONE
    plan.batch_orders[batch] += sign
    plan.wave_orders[batch // len(instance.max_orders)] += sign
    for sku in members(instance.skus_of_order, order):
        plan.demand[batch, sku] += sign
        plan.batch_lines[batch] += sign


@kernel
def remove_redundant_pods(instance: Instance, plan: Plan, rng: Rng) -> None:
    """Remove each visit that no order needs, going round the pods from a random one."""
    waves, pods = plan.station_of.shape
    first = below(rng, pods)
    for wave in range(waves):
        for n in range(first - pods, first):  # a negative index counts from the end
            if plan.station_of[wave, n] != NONE:
                pod = n % pods
                batch = wave * len(instance.max_orders) + plan.station_of[wave, n]
                for sku in members(instance.skus_of_pod, pod):
                    if plan.supply[batch, sku] == 1 and plan.demand[batch, sku] > 0:
                        break
                else:
                    change_visit(instance, plan, pod, batch, wide(REMOVE))


@kernel
def update_cost(instance: Instance, plan: Plan) -> None:
    """Set the total cost to the price of the visits plus the penalties for all violations."""
    stations = len(instance.max_orders)
    violations = 0.0
    for wave in range(len(instance.wave_sizes)):
        most = least = plan.batch_lines[wave * stations]
        for lines in plan.batch_lines[wave * stations : (wave + 1) * stations]:
            most, least = max(most, lines), min(least, lines)
        unserved = _UNSERVED_LINES * (instance.wave_sizes[wave] - plan.wave_orders[wave])
        excess = max(most - least - instance.max_imbalance, 0)
        violations += (unserved + excess) * (_LATER_WAVES_WEIGHT if wave else 1.0)
    for order in range(instance.urgent):
        if plan.batch_of[order] == NONE:
            violations += _UNSERVED_LINES
    plan.cost[TOTAL] = plan.cost[VISITS] + instance.penalty * violations


@kernel
def copy_plan(target: Plan, source: Plan) -> None:
    """Overwrite one plan with another."""
    copy_into(target.cells, source.cells, len(source.cells))
    target.cost[VISITS] = source.cost[VISITS]
    target.cost[TOTAL] = source.cost[TOTAL]

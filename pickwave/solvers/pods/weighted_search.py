"""Local search with constraint weighting, as is used for set covering.

A line is *covered* if a pod with its SKU visits its batch. The visits are kept cheaper than the
best plan's, so some lines are uncovered. Each step helps one of them, and the SKUs of uncovered
lines gain weight. A plan that covers every line is a new best.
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
    ADD,
    REMOVE,
    TOTAL,
    VISITS,
    Instance,
    Plan,
    change_order,
    change_visit,
    copy_plan,
    members,
    remove_redundant_pods,
    update_cost,
)

# A pod that has come or gone is tabu for this many steps, which prevents short cycles.
_TABU_TENURE = 8
# A tabu choice scores this much worse, so that it is made only if there is no other.
_TABU_PENALTY = 1e9
# The weights are smoothed once in this many steps, so that old difficulties are forgotten.
_SMOOTHING_STEPS = 500
# Smoothing keeps this share of each weight. Less forgets sooner.
_SMOOTHING_KEEPS = 0.8
# At each step this many random orders try a move that loses nothing, to cross plateaus.
_PLATEAU_MOVES = 4
# Such a move may add this much weight, which only allows for rounding.
_PLATEAU_TOLERANCE = 1e-9
# A pod's score counts an uncovered line of another batch this much: its order could come over.
_OTHER_BATCH_WEIGHT = 0.7
# A pod's score is raised by a random share up to this, to vary the choice among similar pods.
_MAX_SCORE_NOISE = 0.3
# The visits must be cheaper than the best plan's by this much, which is more than rounding.
_MIN_GAIN_KJ = 1e-6
# No batch has this many lines.
_MANY_LINES = 2**31


class Memory(NamedTuple):
    """What the search has learnt so far."""

    weights: Floats
    """The weight of an uncovered line, by SKU."""
    last_changed: Integers
    """The step at which a pod last came or went, by wave and pod."""
    step: Integers


def new_memory(plan: Plan) -> Memory:
    """Return equal weights, at a step late enough that no pod is tabu."""
    return Memory(
        weights=np.ones(plan.supply.shape[1]),
        last_changed=np.zeros(plan.station_of.shape, np.int64),
        step=np.full(1, 2 * _TABU_TENURE, np.int64),
    )


@inlined
def _uncovered(instance: Instance, plan: Plan, memory: Memory, order: int, batch: int) -> float:
    """Return the weight of the order's lines that would be uncovered in the batch."""
    total = 0.0
    for sku in members(instance.skus_of_order, order):
        weight = memory.weights[sku]
        total += weight if plan.supply[batch, sku] == 0 else 0.0
    return total


@inlined
def _coverage(
    instance: Instance, plan: Plan, memory: Memory, pod: int, batch: int, supply: int
) -> float:
    """Return the weight of the batch's lines that the pod holds and that have `supply` pods.

    With 0, that is what its visit would gain. With 1, it is what its leaving would lose.
    """
    total = 0.0
    for sku in members(instance.skus_of_pod, pod):
        weight = memory.weights[sku] * plan.demand[batch, sku]
        total += weight if plan.supply[batch, sku] == supply else 0.0
    return total


@kernel
def _keeps_balance(instance: Instance, plan: Plan, source: int, target: int, lines: int) -> bool:
    """Return whether lines can go from one batch to another without more excess imbalance."""
    stations = len(instance.max_orders)
    for first in source - source % stations, target - target % stations:
        most_before, least_before = 0, _MANY_LINES
        most_after, least_after = 0, _MANY_LINES
        for batch in range(first, first + stations):
            before = after = wide(plan.batch_lines[batch])
            if batch == target:
                after += lines
            if batch == source:
                after -= lines
            most_before, least_before = max(most_before, before), min(least_before, before)
            most_after, least_after = max(most_after, after), min(least_after, after)
        if most_after - least_after > max(instance.max_imbalance, most_before - least_before):
            return False
    return True


@kernel
def _move_order(
    instance: Instance, plan: Plan, memory: Memory, order: int, limit: float, rng: Rng
) -> bool:
    """Make the order's best move or swap, if that adds less than `limit` to the uncovered weight.

    Returns whether it did. Waves keep their sizes, and urgent orders stay in the first.
    """
    stations, orders = len(instance.max_orders), len(plan.batch_of)
    here = wide(plan.batch_of[order])
    uncovered_here = _uncovered(instance, plan, memory, order, here)
    lines = len(members(instance.skus_of_order, order))
    batches = stations if order < instance.urgent else len(plan.batch_orders)
    first = below(rng, orders)  # a random start breaks ties
    least, best, partner = limit, wide(NONE), wide(NONE)
    for n in range(batches):
        batch = (first + n) % batches
        delta = _uncovered(instance, plan, memory, order, batch) - uncovered_here
        if batch == here or delta >= least:
            continue
        has_room = plan.batch_orders[batch] < instance.max_orders[batch % stations]
        is_same_wave = batch // stations == here // stations
        if has_room and is_same_wave and _keeps_balance(instance, plan, here, batch, lines):
            least, best, partner = delta, batch, wide(NONE)
        for index in range(first - orders, first):  # a negative index counts from the end
            if plan.batch_of[index] != batch:
                continue
            other = index % orders
            if other < instance.urgent and here >= stations:
                continue
            both = delta + _uncovered(instance, plan, memory, other, here)
            both -= _uncovered(instance, plan, memory, other, batch)
            net = lines - len(members(instance.skus_of_order, other))
            if both < least and (net == 0 or _keeps_balance(instance, plan, here, batch, net)):
                least, best, partner = both, batch, other
    if best == NONE:
        return False
    for moved, old, new in (order, here, best), (partner, best, here):
        if moved != NONE:
            change_order(instance, plan, moved, old, wide(REMOVE))
            change_order(instance, plan, moved, new, wide(ADD))
    return True


@kernel
def _add_pod(
    instance: Instance, plan: Plan, memory: Memory, sku: int, batch: int, rng: Rng
) -> None:
    """Bring the pod with this SKU that covers most for its price, even from another station."""
    stations = len(instance.max_orders)
    wave, station = divmod(batch, stations)
    first = batch - station  # the wave's first batch
    best_score, best = -FAR, wide(NONE)
    for pod in members(instance.pods_of_sku, sku):
        gain = _coverage(instance, plan, memory, pod, batch, 0)
        if plan.station_of[wave, pod] != NONE:
            gain -= _coverage(instance, plan, memory, pod, first + plan.station_of[wave, pod], 1)
        for other in range(first, first + stations):
            if other != batch:
                gain += _OTHER_BATCH_WEIGHT * _coverage(instance, plan, memory, pod, other, 0)
        score = gain * (1 + _MAX_SCORE_NOISE * uniform(rng)) / instance.prices[station, pod] ** 2
        if memory.last_changed[wave, pod] + _TABU_TENURE > memory.step[0]:
            score -= _TABU_PENALTY
        if score > best_score:
            best_score, best = score, wide(pod)
    if plan.station_of[wave, best] != NONE:
        change_visit(instance, plan, best, first + plan.station_of[wave, best], wide(REMOVE))
    change_visit(instance, plan, best, batch, wide(ADD))
    memory.last_changed[wave, best] = memory.step[0]


@kernel
def _remove_pod(instance: Instance, plan: Plan, memory: Memory) -> bool:
    """Remove the visit that covers least for its price, and return whether there was one."""
    stations = len(instance.max_orders)
    least, best, best_batch = FAR, wide(NONE), 0
    for wave in range(len(instance.wave_sizes)):
        for pod in range(plan.station_of.shape[1]):
            station = plan.station_of[wave, pod]
            if station != NONE:
                batch = wave * stations + station
                loss = _coverage(instance, plan, memory, pod, batch, 1)
                loss /= instance.prices[station, pod]
                if memory.last_changed[wave, pod] == memory.step[0]:  # it has only just come
                    loss += _TABU_PENALTY
                if loss < least:
                    least, best, best_batch = loss, pod, batch
    if best == NONE:
        return False
    change_visit(instance, plan, best, best_batch, wide(REMOVE))
    memory.last_changed[best_batch // stations, best] = memory.step[0]
    return True


@kernel
def weighted_local_search(
    instance: Instance, plan: Plan, best: Plan, memory: Memory, steps: int, rng: Rng
) -> None:
    """Search from `plan`, and copy it to `best` whenever it covers every line for less.

    The plan's violations never grow, and an order without a batch stays without.
    """
    orders = len(plan.batch_of)
    for _ in range(steps):
        memory.step[0] += 1
        # Raise the weight of every uncovered line, and draw one of them by reservoir sampling.
        uncovered, order, sku = 0, 0, 0
        for other in range(orders):
            batch = plan.batch_of[other]
            if batch == NONE:
                continue
            for wanted in members(instance.skus_of_order, other):
                if not plan.supply[batch, wanted]:
                    memory.weights[wanted] += 1
                    uncovered += 1
                    if below(rng, uncovered) == 0:
                        order, sku = other, wide(wanted)
        if not uncovered:
            remove_redundant_pods(instance, plan, rng)
            update_cost(instance, plan)
            if plan.cost[TOTAL] < best.cost[TOTAL]:
                copy_plan(best, plan)
        elif not _move_order(instance, plan, memory, order, 0.0, rng):
            _add_pod(instance, plan, memory, sku, wide(plan.batch_of[order]), rng)
        while plan.cost[VISITS] > best.cost[VISITS] - _MIN_GAIN_KJ:
            if not _remove_pod(instance, plan, memory):
                break
        for _ in range(_PLATEAU_MOVES):
            order = below(rng, orders)
            if plan.batch_of[order] != NONE:
                _move_order(instance, plan, memory, order, _PLATEAU_TOLERANCE, rng)
        if memory.step[0] % _SMOOTHING_STEPS == 0:
            for sku in range(len(memory.weights)):
                memory.weights[sku] = 1 + _SMOOTHING_KEEPS * memory.weights[sku]

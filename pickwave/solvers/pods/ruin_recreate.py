"""Ruin and recreate under simulated annealing: take some orders out, and insert them greedily.

It finds the first plan, restores the stations' balance, and polishes the final plan.
"""

import math
from typing import NamedTuple

import numpy as np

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
    ADD,
    REMOVE,
    TOTAL,
    Instance,
    Plan,
    change_order,
    change_visit,
    copy_plan,
    members,
    remove_redundant_pods,
    update_cost,
)

# A ruin starts from this many random orders or more. Two can trade their batches.
_MIN_SEED_ORDERS = 2
# It starts from this many at most. A larger ruin is slower, and is accepted less often.
_MAX_SEED_ORDERS = 4
# With this chance, the orders related to a seed order go too. Only then can a shared pod leave.
_RELATED_CHANCE = 0.7
# They are related through a pod: with this chance one that served the seed order, and otherwise
# one that might serve its orders instead.
_OWN_POD_CHANCE = 0.6
# In that second case an order of another batch goes with this chance, so that it may come over.
_OTHER_BATCH_CHANCE = 0.5

# Insertion overlooks a pod with this chance (a "blink"), so that it does not always choose alike.
_BLINK_CHANCE = 0.06
# A pod that could serve n waiting lines is charged 1 / (1 + sharing * (n - 1)) of its price.
# Each trial draws `sharing` up to this: 0 charges the full price, and 1 an equal share.
_MAX_SHARING = 1.2
# Such discounts are tabulated for n below this. More lines get no further discount.
_DISCOUNT_TABLE_SIZE = 12
# Each trial raises each batch's prices by a random share up to this, to vary its choices.
_MAX_PRICE_NOISE = 0.25
# Every insertion costs this much more, so that the noise also decides among free batches.
_BASE_PRICE_KJ = 0.1


class Buffers(NamedTuple):
    """The working arrays of `_recreate`."""

    waiting: Indices
    """The orders that have no batch."""
    uses: Indices
    """For each pod, how many lines of the waiting orders it could serve."""
    discounts: Floats
    """By a pod's number of uses, the share of its price that one of them is charged."""
    noise: Floats
    """The factor on each batch's prices."""


def new_buffers(plan: Plan) -> Buffers:
    """Return working arrays for plans of this size."""
    return Buffers(
        waiting=np.zeros(len(plan.batch_of), np.int32),
        uses=np.zeros(plan.station_of.shape[1], np.int32),
        discounts=np.ones(_DISCOUNT_TABLE_SIZE),
        noise=np.ones(len(plan.batch_orders)),
    )


@kernel
def _count_uses(instance: Instance, buffers: Buffers, order: int, sign: int) -> None:
    """Add an order's lines to the uses of the pods that could serve them, or remove them."""
    for sku in members(instance.skus_of_order, order):
        for pod in members(instance.pods_of_sku, sku):
            buffers.uses[pod] += sign


@kernel
def _ruin(instance: Instance, plan: Plan, rng: Rng) -> None:
    """Take out a few orders, each perhaps with the orders that need SKUs of one related pod."""
    stations, orders = len(instance.max_orders), len(plan.batch_of)
    for _ in range(_MIN_SEED_ORDERS + below(rng, _MAX_SEED_ORDERS - _MIN_SEED_ORDERS + 1)):
        seed_order = below(rng, orders)
        batch = wide(plan.batch_of[seed_order])
        if batch == NONE:
            continue
        change_order(instance, plan, seed_order, batch, wide(REMOVE))
        skus = members(instance.skus_of_order, seed_order)
        pods = members(instance.pods_of_sku, skus[below(rng, len(skus))])
        pod = wide(pods[below(rng, len(pods))])
        is_own_pod = uniform(rng) < _OWN_POD_CHANCE
        if is_own_pod:
            for other in pods:
                if plan.station_of[batch // stations, other] == batch % stations:
                    pod = wide(other)
        if uniform(rng) >= _RELATED_CHANCE:
            continue
        for order in range(orders):
            there = wide(plan.batch_of[order])
            if there == batch or (
                there != NONE and not is_own_pod and uniform(rng) < _OTHER_BATCH_CHANCE
            ):
                is_related = False
                for sku in members(instance.skus_of_order, order):
                    for held in members(instance.skus_of_pod, pod):
                        if sku == held and plan.supply[there, sku] == 1:
                            is_related = True
                if is_related:
                    change_order(instance, plan, order, there, wide(REMOVE))


@kernel
def _cover_order(
    instance: Instance,
    plan: Plan,
    buffers: Buffers,
    order: int,
    batch: int,
    rng: Rng,
    add_visits: np.bool_,
) -> float:
    """Choose a pod for each SKU of the order that the batch lacks, and return their price.

    The price is FAR or more if a SKU has no free pod. `add_visits` is a NumPy boolean because
    Numba would compile this kernel once for a literal True and once for a literal False.
    """
    wave, station = divmod(batch, len(instance.max_orders))
    prices, station_of = instance.prices[station], plan.station_of[wave]
    total = 0.0
    for sku in members(instance.skus_of_order, order):
        if not plan.supply[batch, sku]:
            least, best = FAR, wide(NONE)
            for pod in members(instance.pods_of_sku, sku):
                uses = min(buffers.uses[pod], len(buffers.discounts) - 1)
                price = prices[pod] * buffers.discounts[uses]
                if (
                    price < least
                    and station_of[pod] == NONE
                    and (best == NONE or uniform(rng) > _BLINK_CHANCE)
                ):
                    least, best = price, wide(pod)
            total += least
            if add_visits:
                change_visit(instance, plan, best, batch, wide(ADD))
    return total


@inlined
def _lines_to_balance(instance: Instance, plan: Plan, batch: int, lines: int) -> int:
    """Return the lines that the batch's wave would need for balance, if the batch got `lines`."""
    stations = len(instance.max_orders)
    first = batch - batch % stations
    most = wide(plan.batch_lines[batch]) + lines
    for other in range(first, first + stations):
        most = max(most, plan.batch_lines[other])
    needed = 0
    for other in range(first, first + stations):
        has = plan.batch_lines[other] + (lines if other == batch else 0)
        needed += max(most - instance.max_imbalance - has, 0)
    return needed


@kernel
def _recreate(instance: Instance, plan: Plan, buffers: Buffers, rng: Rng) -> None:
    """Insert the waiting orders in random order, urgent ones first, each where its pods cost least.

    A batch is penalised if the orders still waiting could then not restore the balance.
    """
    stations, batches = len(instance.max_orders), len(plan.batch_orders)
    sharing = _MAX_SHARING * uniform(rng)
    for uses in range(1, len(buffers.discounts)):
        buffers.discounts[uses] = 1 / (1 + sharing * (uses - 1))
    for batch in range(batches):
        buffers.noise[batch] = 1 + _MAX_PRICE_NOISE * uniform(rng) ** 2
    count, lines_left = 0, 0
    for order in range(len(plan.batch_of)):
        if plan.batch_of[order] == NONE:
            buffers.waiting[count] = order
            count += 1
            lines_left += len(members(instance.skus_of_order, order))
            _count_uses(instance, buffers, order, wide(ADD))
    shuffle(buffers.waiting, count, rng)

    for n in range(2 * count):  # two passes, of which the first takes the urgent orders
        order = wide(buffers.waiting[n % count])
        is_urgent, is_first_pass = order < instance.urgent, n < count
        if is_urgent != is_first_pass:
            continue
        lines = len(members(instance.skus_of_order, order))
        lines_left -= lines
        least, best = FAR, wide(NONE)
        for batch in range(stations if is_urgent else batches):
            wave = batch // stations
            if (
                plan.batch_orders[batch] < instance.max_orders[batch % stations]
                and plan.wave_orders[wave] < instance.wave_sizes[wave]
            ):
                price = _cover_order(instance, plan, buffers, order, batch, rng, np.bool_(False))
                price = (price + _BASE_PRICE_KJ) * buffers.noise[batch]
                imbalance = _lines_to_balance(instance, plan, batch, lines) - lines_left
                price += instance.penalty * max(imbalance, 0)
                if price < least:
                    least, best = price, batch
        if best != NONE:
            _cover_order(instance, plan, buffers, order, best, rng, np.bool_(True))
            change_order(instance, plan, order, best, wide(ADD))
        _count_uses(instance, buffers, order, wide(REMOVE))


@kernel
def anneal(
    instance: Instance,
    plan: Plan,
    trial: Plan,
    best: Plan,
    buffers: Buffers,
    temperature: float,
    tries: int,
    rng: Rng,
) -> None:
    """Ruin and recreate the plan at one temperature, and keep the best plan seen in `best`.

    Before and after each try, every order that has a batch has all its SKUs there.
    """
    for _ in range(tries):
        copy_plan(trial, plan)
        _ruin(instance, trial, rng)
        remove_redundant_pods(instance, trial, rng)
        _recreate(instance, trial, buffers, rng)
        remove_redundant_pods(instance, trial, rng)
        update_cost(instance, trial)
        if trial.cost[TOTAL] <= plan.cost[TOTAL] - temperature * math.log(uniform(rng)):
            copy_plan(plan, trial)
            if plan.cost[TOTAL] < best.cost[TOTAL]:
                copy_plan(best, plan)

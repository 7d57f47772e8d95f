"""Simulated annealing over exchanges of orders between two carts.

On the way, carts may be overloaded and orders late, each under a penalty that adapts. The best
feasible plan is kept apart, and each feasible batch that the search holds goes into a pool.
"""

import math
from typing import NamedTuple

from pickwave.solvers.batching.local.changes import (
    Change,
    estimate_length,
    exchange,
    optimise_tour,
    optimistic_length,
    random_member,
)
from pickwave.solvers.batching.local.detours import Detours, has_detours, update_detours
from pickwave.solvers.batching.local.draw import overloaded_cart, promising_move, random_move
from pickwave.solvers.batching.local.lateness import (
    lateness_added,
    lateness_of_pair,
    reassign,
    retime,
)
from pickwave.solvers.batching.local.pool import Pool, add_to_pool
from pickwave.solvers.batching.model.carts import Carts, cart_overload, copy_cart
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.timing import Timetable, Timing, has_pickers
from pickwave.solvers.batching.model.tour_length import Workspace, needs_tours
from pickwave.solvers.batching.model.waiting import wasted_after
from pickwave.solvers.compiled import (
    NONE,
    Flags,
    Floats,
    Indices,
    Rng,
    below,
    copy_into,
    inlined,
    kernel,
    uniform,
    wide,
)

# The rows of `State.penalties`, in metres for an overload of 1 and for a lateness of 1.
OVERLOAD, LATENESS = range(2)
# Its columns.
_NOW, _LEAST, _MOST = range(3)
# The entries of `State.best_score`, as in `Score`.
BEST_LATENESS, BEST_COST = range(2)

# No cart may exceed its limits by more than this share, so that a feasible plan stays within reach.
_MOST_OVERLOAD = 0.25
# The penalties are adapted once in this many moves, which gives their last change time to show.
ADAPT_EVERY = 64
# As often, this many moves of carts between pickers are tried. A late plan gets more.
_PICKER_MOVES = 2
_PICKER_MOVES_IF_LATE = 12
# While too many carts are overloaded, all moves but one in this many start from such a cart. Full
# carts seldom have room for a random order, so a run would otherwise seldom be feasible.
_BLIND_ONE_IN = 4
# With tables of detours, one move in this many is still drawn blindly, as some kinds only are so.
_RANDOM_MOVE_ONE_IN = 32
# A move is measured if its estimate misses by up to this many temperatures, as estimates are rough.
_ESTIMATE_MARGIN_TEMPERATURES = 2.5
# A move is not measured if its penalty is more than it could plausibly make up for: this share of
# the two tours, plus this many temperatures.
_LARGEST_LIKELY_GAIN = 0.15
_LARGEST_LIKELY_TEMPERATURES = 5
# A move this many temperatures worse is accepted with probability e^-12,
# so it is rejected without computing the logarithm.
_REJECT_ABOVE_TEMPERATURES = 12
# A plan is a new best only if it is better by this share, since the running total drifts.
_ROUNDING = 1e-9


class State(NamedTuple):
    """What one annealing run keeps between calls of the kernel, besides its carts."""

    own_orders: Indices
    """The orders on its carts. Other threads may be annealing the rest."""
    own_pickers: Indices
    """The pickers who walk its carts."""
    overloads: Floats
    """Each cart's overload."""
    wasted: Floats
    """The patience that each cart wastes."""
    best: Carts
    """The best feasible plan so far."""
    best_pickers: Indices
    best_is_deferred: Flags
    best_score: Floats
    differs_from_best: Flags
    penalties: Floats
    rng: Rng


class Parameters(NamedTuple):
    """How the search behaves during one call of the kernel."""

    temperature: float
    target_overloaded: float
    """The penalty tends to rise while more carts than this are overloaded, and else to fall."""
    penalty_factor: float
    """The factor by which a penalty rises or falls."""
    slack: float
    """The share by which a rough length may shrink when its tour is optimised."""
    partner_draws: int
    """A partner cart is the nearest of this many."""


@kernel
def anneal(
    orders: Orders,
    space: Workspace,
    carts: Carts,
    detours: Detours,
    patience: Floats,
    timing: Timing,
    table: Timetable,
    state: State,
    pool: Pool,
    parameters: Parameters,
    moves: int,
) -> None:
    """Try some moves at one temperature, and accept each by the Metropolis rule.

    Nearly every move is rejected, so the tests go from the cheapest to the dearest, and the carts
    are changed only after the last.
    """
    rng, penalties, overloads, wasted = state.rng, state.penalties, state.overloads, state.wasted
    keys, members, counts, lengths = orders.keys, carts.members, carts.counts, carts.lengths
    temperature, slack, draws = parameters.temperature, parameters.slack, parameters.partner_draws
    cost = lateness = 0.0
    overloaded = 0
    for cart in range(len(overloads)):
        cost += lengths[cart] + wasted[cart]
        if overloads[cart] > 0:
            overloaded += 1
        else:
            add_to_pool(pool, carts.keys[cart], members[cart], counts[cart], lengths[cart])

    for step in range(moves):
        if step % ADAPT_EVERY == 0:
            # The target is drawn around its mean, so that a fraction of a cart can be aimed at.
            is_too_full = overloaded > parameters.target_overloaded * 2 * uniform(rng)
            _adapt(penalties[OVERLOAD], parameters.penalty_factor, is_too_full)
            if has_pickers(timing):
                tries = _PICKER_MOVES_IF_LATE if lateness > 0 else _PICKER_MOVES
                reassign(timing, table, members, counts, state.own_pickers, tries, rng)
                lateness = _total(table.lateness)
                _adapt(penalties[LATENESS], parameters.penalty_factor, lateness > 0)
                if overloaded == 0 and _beats_best(state, lateness, cost):
                    _keep_as_best(carts, table, state, lateness, cost)

        # Draw a move. `allowed` is what it may add to the cost, where that is drawn first.
        allowed = -1.0
        u = wide(state.own_orders[below(rng, len(state.own_orders))])
        is_relief = overloaded > parameters.target_overloaded and below(rng, _BLIND_ONE_IN) > 0
        if is_relief:
            u = random_member(carts, overloaded_cart(overloads, rng), NONE, rng)
        if has_detours(detours) and not is_relief and below(rng, _RANDOM_MOVE_ONE_IN) > 0:
            allowed = -temperature * math.log(uniform(rng))
            most = allowed + _ESTIMATE_MARGIN_TEMPERATURES * temperature
            a, b, u, u2, v, v2 = promising_move(
                orders,
                carts,
                detours,
                patience,
                u,
                draws,
                most,
                rng,
            )
        else:
            a, b, u, u2, v, v2 = random_move(orders, carts, u, state.own_orders, draws, rng)
        if a == b:
            continue

        # Test the loads.
        net_to_b = 1 + int(u2 != NONE) - int(v != NONE) - int(v2 != NONE)
        if max(counts[a] - net_to_b, counts[b] + net_to_b) > orders.most_orders:
            continue
        overload_a = cart_overload(orders, carts, a, u, u2, v, v2)
        overload_b = cart_overload(orders, carts, b, v, v2, u, u2)
        if max(overload_a, overload_b) > _MOST_OVERLOAD:
            continue
        wasted_a = wasted_after(patience, members[a, : counts[a]], u, u2, v, v2)
        wasted_b = wasted_after(patience, members[b, : counts[b]], v, v2, u, u2)
        added_waste = wasted_a + wasted_b - wasted[a] - wasted[b]
        added_overload = overload_a + overload_b - overloads[a] - overloads[b]
        added = added_waste + penalties[OVERLOAD, _NOW] * added_overload
        # The move cannot gain more by lateness than the two carts' pickers have.
        late_gain = 0.0
        if lateness > 0:
            pickers_lateness = lateness_of_pair(table, table.pickers[a], table.pickers[b])
            late_gain = penalties[LATENESS, _NOW] * pickers_lateness
        before = lengths[a] + lengths[b]
        likely_gain = _LARGEST_LIKELY_GAIN * before + _LARGEST_LIKELY_TEMPERATURES * temperature
        if added > likely_gain + late_gain:
            continue

        # Test the estimated lengths.
        moved = keys[u] ^ keys[u2] ^ keys[v] ^ keys[v2]
        change_a = Change(a, u, u2, v, v2, carts.keys[a] ^ moved)
        change_b = Change(b, v, v2, u, u2, carts.keys[b] ^ moved)
        length_a, size_a = estimate_length(orders, space, carts, change_a, 0)
        length_b, size_b = estimate_length(orders, space, carts, change_b, 1)
        length_a, length_b = optimistic_length(length_a, slack), optimistic_length(length_b, slack)
        break_even = before - added + late_gain
        if allowed < 0:
            if length_a + length_b > break_even + _REJECT_ABOVE_TEMPERATURES * temperature:
                continue
            allowed = -temperature * math.log(uniform(rng))
        threshold = break_even + allowed
        if length_a + length_b > threshold:
            continue
        late_cost = 0.0
        if has_pickers(timing):
            later = lateness_added(orders, timing, table, carts, change_a, b, length_a, length_b)
            late_cost = late_gain + penalties[LATENESS, _NOW] * later
            if length_a + length_b + late_cost > threshold:
                continue

        # Test the optimised tours. A formula's estimate was exact already.
        if needs_tours(orders):
            length_a, size_a = optimise_tour(orders, space, carts, change_a, 0, size_a)
            if length_a + length_b + late_cost > threshold:
                continue
            length_b, size_b = optimise_tour(orders, space, carts, change_b, 1, size_b)
            if length_a + length_b + late_cost > threshold:
                continue
            if has_pickers(timing):
                later = lateness_added(
                    orders, timing, table, carts, change_a, b, length_a, length_b
                )
                if length_a + length_b + late_gain + penalties[LATENESS, _NOW] * later > threshold:
                    continue
            copy_into(carts.tours[a], space.tours[0], size_a)
            copy_into(carts.tours[b], space.tours[1], size_b)
            carts.tour_sizes[a], carts.tour_sizes[b] = size_a, size_b

        # Make the move.
        exchange(orders, carts, change_a, b)
        lengths[a], lengths[b] = length_a, length_b
        wasted[a], wasted[b] = wasted_a, wasted_b
        cost += length_a + length_b - before + added_waste
        overloaded -= int(overloads[a] > 0) + int(overloads[b] > 0)
        overloads[a], overloads[b] = overload_a, overload_b
        for cart in (a, b):
            state.differs_from_best[cart] = True
            if has_detours(detours):
                update_detours(orders, carts, patience, detours, cart)
            if overloads[cart] > 0:
                overloaded += 1
            else:
                add_to_pool(pool, carts.keys[cart], members[cart], counts[cart], lengths[cart])
        if has_pickers(timing):
            retime(timing, table, carts, a, b, length_a, length_b)
            lateness = _total(table.lateness)
        if overloaded == 0 and _beats_best(state, lateness, cost):
            _keep_as_best(carts, table, state, lateness, cost)


@inlined
def _adapt(penalty: Floats, factor: float, must_rise: bool) -> None:
    changed = penalty[_NOW] * (factor if must_rise else 1 / factor)
    penalty[_NOW] = min(max(changed, penalty[_LEAST]), penalty[_MOST])


@inlined
def _total(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@inlined
def _beats_best(state: State, lateness: float, cost: float) -> bool:
    best = state.best_score
    if lateness < best[BEST_LATENESS] * (1 - _ROUNDING):
        return True
    is_as_late = lateness <= best[BEST_LATENESS] * (1 + _ROUNDING)
    return bool(is_as_late and cost < best[BEST_COST] * (1 - _ROUNDING))


@kernel
def _keep_as_best(
    carts: Carts, table: Timetable, state: State, lateness: float, cost: float
) -> None:
    state.best_score[BEST_LATENESS], state.best_score[BEST_COST] = lateness, cost
    for cart in range(len(state.differs_from_best)):
        state.best_pickers[cart] = table.pickers[cart]
        state.best_is_deferred[cart] = table.is_deferred[cart]
        if state.differs_from_best[cart]:
            state.differs_from_best[cart] = False
            copy_cart(state.best, carts, cart)

"""Put a plan's carts on the pickers, and say in which order they should start.

The search returns its batches in that order. Giving each in turn to the picker who is free first
then starts none of them later than the search planned, so callers need no timetable.
"""

import heapq
from collections.abc import Iterable, Iterator

import numpy as np

from pickwave.solvers.batching.local.lateness import reassign
from pickwave.solvers.batching.model.plan import Plan
from pickwave.solvers.batching.model.timing import (
    Timetable,
    Timing,
    cart_lateness,
    new_timetable,
    time_all,
)
from pickwave.solvers.compiled import FAR, NONE, Integers, Rng

# A plan that is late in order of due time gets this many tries for each cart at a better order.
_MOVES_PER_CART = 100
# That is cut short in a huge plan, where annealing goes on with it.
_MOST_MOVES = 5000
# Due times may matter if the pickers could still be at work then, with this factor on the work.
_WORK_SAFETY = 1.2


def in_turn(free_s: Iterable[float], durations_s: Iterable[float]) -> Iterator[tuple[int, float]]:
    """Give each tour in turn to the picker who is free first. Yield that picker and the start."""
    free = sorted((at_s, picker) for picker, at_s in enumerate(free_s))
    for duration_s in durations_s:
        start_s, picker = free[0]
        heapq.heapreplace(free, (start_s + duration_s, picker))
        yield picker, start_s


def could_be_late(timing: Timing, plan: Plan) -> bool:
    """Return whether some plan of about this one's length could make an order late."""
    if len(timing.free_s) == 0 or timing.due_s.min() == FAR:
        return False
    durations_s = _timetable(timing, plan).durations_s
    work_s = durations_s.sum() / len(timing.free_s) + 2 * durations_s.max()
    return bool(timing.free_s.mean() + _WORK_SAFETY * work_s > timing.due_s.min())


def assign_pickers(timing: Timing, plan: Plan, rng: Rng) -> Plan:
    """Return the plan with its carts on pickers: by due time, or else so as to be less late."""
    if len(timing.free_s) == 0:
        return plan
    table = _timetable(timing, plan)
    by_due_time = np.argsort(table.due_s, kind="stable")
    turns = in_turn(timing.free_s, table.durations_s[by_due_time])
    pickers = np.empty_like(plan.pickers)
    pickers[by_due_time] = [picker for picker, _ in turns]
    plan = plan._replace(pickers=pickers, is_deferred=np.zeros_like(plan.is_deferred))
    table = _timetable(timing, plan)
    if table.lateness.any():
        everyone = np.arange(len(timing.free_s), dtype=np.int32)
        moves = min(_MOVES_PER_CART * len(pickers), _MOST_MOVES)
        reassign(timing, table, plan.members, plan.counts, everyone, moves, rng)
    return plan


def lateness_of(timing: Timing, plan: Plan) -> float:
    """Return the plan's lateness, with its carts on the pickers that it names."""
    return float(_timetable(timing, plan).lateness.sum()) if len(timing.free_s) else 0.0


def starting_order(timing: Timing, plan: Plan) -> Integers:
    """Return the carts in the order in which they should start.

    That is the cart with the most urgent order first, unless the plan's own timetable is less late.
    Of orders that are equally urgent, the one that is listed first counts as more urgent.
    """
    if len(timing.free_s) == 0:
        return np.arange(len(plan.counts))
    table = _timetable(timing, plan)
    ranks = np.argsort(np.argsort(-timing.weights, kind="stable"))
    first_ranks = np.where(plan.members == NONE, len(ranks), ranks[plan.members]).min(axis=1)
    by_urgency: Integers = first_ranks.argsort()
    turns = in_turn(timing.free_s, table.durations_s[by_urgency])
    lateness = 0.0
    for cart, (_, start_s) in zip(by_urgency, turns, strict=True):
        members = plan.members[cart, : plan.counts[cart]]
        lateness += cart_lateness(timing, members, start_s + table.durations_s[cart])
    if lateness <= table.lateness.sum():
        return by_urgency

    starts_s = np.empty(len(plan.counts))
    for free_s, queue, size in zip(timing.free_s, table.queues, table.queue_sizes, strict=True):
        durations_s = table.durations_s[queue[:size]]
        starts_s[queue[:size]] = free_s + durations_s.cumsum() - durations_s
    return np.lexsort((table.due_s, starts_s))


def _timetable(timing: Timing, plan: Plan) -> Timetable:
    """Return the plan's timetable. It shares the plan's arrays of pickers and deferrals."""
    table = new_timetable(timing, plan.pickers, plan.is_deferred)
    time_all(timing, table, plan.members, plan.counts, plan.lengths)
    return table

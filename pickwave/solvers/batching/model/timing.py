"""Due times and pickers: when a plan's carts are walked, and how late that makes its orders.

An order is late if its cart's tour ends after its due time. A plan's lateness is the sum, over
its late orders, of the order's weight times how late it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import FAR, Flags, Floats, Indices, inlined, kernel

# An order that is late at all counts as this much later, since it has missed its truck. With more,
# few orders are made very late. With less, many are made a little late.
MISSED_S = 600.0
# Among orders of one priority, those due first weigh this many times as much as those due last.
_FIRST_DUE_WEIGHT = 16.0
# Each higher priority weighs this many times as much as the next lower, up to the limit, which
# keeps the lightest order's lateness above the rounding of a sum.
_PRIORITY_WEIGHT = 1000.0
_MOST_WEIGHT = 1e9
# A tour that ends less than this after a due time is on time. Distances are rounded to 32 bits.
ON_TIME_WITHIN_S = 1e-3


class Timing(NamedTuple):
    """When the orders are due, and how fast the pickers are. Build it with `timing_of`."""

    due_s: Floats
    """Each order's due time, or FAR if it has none."""
    weights: Floats
    """How much each second of each order's lateness counts."""
    handling_s: Floats
    """The time that each order takes beyond what a tour's length accounts for."""
    free_s: Floats
    """When each picker can start. With no pickers, nothing is ever late."""
    s_per_m: float


NO_TIMING = Timing(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0), 1.0)


def timing_of(
    due_s: Sequence[float],
    priorities: Sequence[int],
    handling_s: Sequence[float],
    free_s: Sequence[float],
    s_per_m: float,
) -> Timing:
    """Return the timing, with weights that put any lateness on the least urgent orders.

    A higher priority is more urgent. An order without a due time has one of infinity, and weighs
    least among those of its priority.
    """
    dues = np.minimum(np.array(due_s, float), FAR)
    levels, level_of = np.unique(priorities, return_inverse=True)
    per_level = min(_PRIORITY_WEIGHT, _MOST_WEIGHT ** (1 / max(len(levels) - 1, 1)))
    times = np.unique(dues[dues < FAR])
    earliness = 1 - times.searchsorted(dues) / max(len(times) - 1, 1)
    weights = per_level**level_of * np.where(dues < FAR, _FIRST_DUE_WEIGHT**earliness, 1 / 2)
    return Timing(dues, weights, np.array(handling_s, float), np.array(free_s, float), s_per_m)


class Timetable(NamedTuple):
    """Which picker walks each cart of a plan.

    A picker takes their carts in order of due time, but those that are deferred come last. A cart
    is deferred so that it is late in place of more urgent ones.
    """

    pickers: Indices
    is_deferred: Flags
    due_s: Floats
    """The earliest due time on each cart."""
    durations_s: Floats
    queues: Indices
    """Picker `p` has the carts `queues[p, : queue_sizes[p]]`."""
    queue_sizes: Indices
    lateness: Floats
    """The lateness of each picker's carts."""


def new_timetable(timing: Timing, pickers: Indices, is_deferred: Flags) -> Timetable:
    """Return a timetable with the carts on these pickers. `time_all` fills in the times."""
    carts, picker_count = len(pickers), len(timing.free_s)
    return Timetable(
        pickers=pickers,
        is_deferred=is_deferred,
        due_s=np.zeros(carts),
        durations_s=np.zeros(carts),
        queues=np.zeros((picker_count, carts), np.int32),
        queue_sizes=np.zeros(picker_count, np.int32),
        lateness=np.zeros(picker_count),
    )


@inlined
def has_pickers(timing: Timing) -> bool:
    """Return whether lateness has to be worked out."""
    return len(timing.free_s) > 0


@kernel
def time_all(
    timing: Timing, table: Timetable, members: Indices, counts: Indices, lengths: Floats
) -> float:
    """Fill in a timetable from each cart's orders and length, and return the plan's lateness."""
    table.queue_sizes[:] = 0
    for cart in range(len(counts)):
        time_cart(timing, table, cart, members[cart, : counts[cart]], lengths[cart])
        _enqueue(table, cart, table.pickers[cart])
    total = 0.0
    for picker in range(len(timing.free_s)):
        table.lateness[picker], _ = walk_queue(timing, table, members, counts, picker)
        total += table.lateness[picker]
    return total


@inlined
def time_cart(timing: Timing, table: Timetable, cart: int, members: Indices, length: float) -> None:
    """Set a cart's due time and duration, for these orders and this length."""
    due_s, duration_s = FAR, length * timing.s_per_m
    for order in members:
        due_s = min(due_s, timing.due_s[order])
        duration_s += timing.handling_s[order]
    table.due_s[cart], table.durations_s[cart] = due_s, duration_s


@kernel
def walk_queue(
    timing: Timing, table: Timetable, members: Indices, counts: Indices, picker: int
) -> tuple[float, float]:
    """Sort a picker's carts, and return their lateness and the least time that one has to spare."""
    queue = table.queues[picker, : table.queue_sizes[picker]]
    # Insertion sort takes one pass when only one cart is out of place.
    for i in range(1, len(queue)):
        at = i
        while at > 0 and _goes_before(table, queue[at], queue[at - 1]):
            queue[at], queue[at - 1] = queue[at - 1], queue[at]
            at -= 1
    end_s = timing.free_s[picker]
    lateness, spare_s = 0.0, FAR
    for cart in queue:
        end_s += table.durations_s[cart]
        spare_s = min(spare_s, table.due_s[cart] - end_s)
        if end_s > table.due_s[cart]:
            lateness += cart_lateness(timing, members[cart, : counts[cart]], end_s)
    return lateness, spare_s


@inlined
def cart_lateness(timing: Timing, members: Indices, end_s: float) -> float:
    """Return the lateness of these orders if their tour ends at this time."""
    lateness = 0.0
    for order in members:
        late_s = end_s - timing.due_s[order]
        if late_s > ON_TIME_WITHIN_S:
            lateness += timing.weights[order] * (MISSED_S + late_s)
    return lateness


@inlined
def hand_over(table: Timetable, cart: int, picker: int) -> None:
    """Move a cart to this picker's queue."""
    old = table.pickers[cart]
    kept = 0
    for other in table.queues[old, : table.queue_sizes[old]]:
        if other != cart:
            table.queues[old, kept] = other
            kept += 1
    table.queue_sizes[old] = kept
    _enqueue(table, cart, picker)


@inlined
def _enqueue(table: Timetable, cart: int, picker: int) -> None:
    table.pickers[cart] = picker
    table.queues[picker, table.queue_sizes[picker]] = cart
    table.queue_sizes[picker] += 1


@inlined
def _goes_before(table: Timetable, cart: int, other: int) -> bool:
    if table.is_deferred[cart] != table.is_deferred[other]:
        return bool(table.is_deferred[other])
    if table.due_s[cart] != table.due_s[other]:
        return bool(table.due_s[cart] < table.due_s[other])
    return bool(table.durations_s[cart] < table.durations_s[other])

"""What a move does to a plan's lateness, and the moves that give a cart to another picker."""

from pickwave.solvers.batching.local.changes import Change, exchange
from pickwave.solvers.batching.model.carts import Carts
from pickwave.solvers.batching.model.orders import Orders
from pickwave.solvers.batching.model.timing import (
    Timetable,
    Timing,
    hand_over,
    time_cart,
    walk_queue,
)
from pickwave.solvers.compiled import Indices, Rng, below, inlined, kernel, wide

# A picker move's kind is a random number below _KINDS. The first kind defers a cart or brings it
# back, the next give it to another picker, and the rest trade it for one of theirs.
_KINDS = 8
_DEFER = 0
_TRADE_FROM = 4


@inlined
def lateness_of_pair(table: Timetable, picker: int, other: int) -> float:
    """Return the lateness of two pickers, who may be the same one."""
    return float(table.lateness[picker] + (table.lateness[other] if other != picker else 0.0))


@kernel
def retime(
    timing: Timing, table: Timetable, carts: Carts, a: int, b: int, length_a: float, length_b: float
) -> float:
    """Update the timetable for two carts that have changed, and return the lateness added."""
    time_cart(timing, table, a, carts.members[a, : carts.counts[a]], length_a)
    time_cart(timing, table, b, carts.members[b, : carts.counts[b]], length_b)
    picker, other = wide(table.pickers[a]), wide(table.pickers[b])
    before = lateness_of_pair(table, picker, other)
    _walk_pair(timing, table, carts.members, carts.counts, picker, other)
    return lateness_of_pair(table, picker, other) - before


@kernel
def lateness_added(
    orders: Orders,
    timing: Timing,
    table: Timetable,
    carts: Carts,
    change: Change,
    other_cart: int,
    length: float,
    other_length: float,
) -> float:
    """Return the lateness that an exchange would add, if it left the two carts these lengths."""
    a, b = change.cart, other_cart
    picker, other = table.pickers[a], table.pickers[b]
    cart_times = table.due_s[a], table.durations_s[a], table.due_s[b], table.durations_s[b]
    lateness = table.lateness[picker], table.lateness[other]

    exchange(orders, carts, change, b)
    added = retime(timing, table, carts, a, b, length, other_length)

    exchange(orders, carts, Change(a, change.new, change.new2, change.out, change.out2, 0), b)
    table.due_s[a], table.durations_s[a], table.due_s[b], table.durations_s[b] = cart_times
    table.lateness[picker], table.lateness[other] = lateness
    return added


@kernel
def reassign(
    timing: Timing,
    table: Timetable,
    members: Indices,
    counts: Indices,
    pickers: Indices,
    moves: int,
    rng: Rng,
) -> None:
    """Try some moves of carts among these pickers.

    A move is kept if it makes the plan less late, or as late with no less time to spare. Time to
    spare leaves room for the moves of orders that shorten the walks.
    """
    for _ in range(moves):
        cart = below(rng, len(counts))
        picker, other = wide(table.pickers[cart]), wide(pickers[below(rng, len(pickers))])
        kind = below(rng, _KINDS)
        before = lateness_of_pair(table, picker, other)
        was_deferred = table.is_deferred[cart]
        if kind == _DEFER and before == 0 and not was_deferred:
            continue
        if kind != _DEFER and picker == other:
            continue
        spare_s = _walk_pair(timing, table, members, counts, picker, other)

        traded = cart
        if kind == _DEFER:
            table.is_deferred[cart] = not was_deferred
        elif kind >= _TRADE_FROM and table.queue_sizes[other] > 0:
            traded = wide(table.queues[other, below(rng, table.queue_sizes[other])])
            hand_over(table, traded, picker)
        hand_over(table, cart, other)
        new_spare_s = _walk_pair(timing, table, members, counts, picker, other)

        after = lateness_of_pair(table, picker, other)
        is_needless = table.is_deferred[cart] and not was_deferred
        if after > before or (after == before and (new_spare_s < spare_s or is_needless)):
            table.is_deferred[cart] = was_deferred
            hand_over(table, traded, other)
            hand_over(table, cart, picker)
            _walk_pair(timing, table, members, counts, picker, other)


@kernel
def _walk_pair(
    timing: Timing, table: Timetable, members: Indices, counts: Indices, picker: int, other: int
) -> float:
    """Update two pickers' lateness, and return the least time that one of their carts can spare."""
    table.lateness[picker], spare_s = walk_queue(timing, table, members, counts, picker)
    if other != picker:
        table.lateness[other], other_spare_s = walk_queue(timing, table, members, counts, other)
        spare_s = min(spare_s, other_spare_s)
    return spare_s

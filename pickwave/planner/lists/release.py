"""Turn the planned batches that should go now into pick lists, for those who want work.

A batch can still change here. A short search may improve it or keep it from being late, and nearby
orders fill its empty totes.
"""

from collections.abc import Callable

from pickwave.planner.allocation.bin_choice import choose_bins
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.context import CycleContext
from pickwave.planner.decisions import Release
from pickwave.planner.labour.roster import Requester
from pickwave.planner.lists.compose import compose
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.waves.conditions import Conditions
from pickwave.planner.waves.insertion import RemainingRoute
from pickwave.planner.waves.queue import CartQueue, QueuedCart
from pickwave.planner.waves.queue_set import QueueSet
from pickwave.solvers.batching.model.rack import Rack
from pickwave.solvers.floor.base import Stop

# The search before a release gets this many more iterations for each part that no search has
# batched yet. More gives shorter first walks, and keeps the picker waiting for longer.
_ITERATIONS_PER_UNSEARCHED_PART = 60
# It counts at most this many such parts, so that a flood of orders cannot hold up the first list.
_MOST_UNSEARCHED_PARTS = 600
# A wave is large if it has this many times the parts that the search before a release takes in.
# That short search then adds little to the background search, and is skipped.
_LARGE_WAVE_FACTOR = 4
# A cycle releases at most this many lists, so that it does not keep new events waiting.
_MOST_LISTS_PER_CYCLE = 20


def release_lists(
    context: CycleContext,
    picker_group: PickerGroup,
    queues: QueueSet,
    new_list_id: Callable[[], str],
) -> list[Release]:
    """Return a new list for each of the group's requesters, while the queue has a cart to go.

    A search changes the batches, so the queue is built again after each.
    """
    queue = queues.queue_of(picker_group)
    first = queue.choose()
    if first is None:
        return []
    if _needs_search(context, queue, first):
        _search_before_release(context, first, queues.conditions_of(picker_group, queue))
        queue = queues.queue_of(picker_group)

    releases = []
    for requester in queues.rosters[picker_group].requesters[:_MOST_LISTS_PER_CYCLE]:
        queued = queue.choose()
        if queued is None:
            break
        # Orders that this cycle has released stay in the wave until the next snapshot. So stop at
        # a batch that holds one of them, or that needs a search, which could pull one in.
        if not queued.batch.is_searched:
            if context.listed_orders:
                break
            return release_lists(context, picker_group, queues, new_list_id)
        if any(part.order_id in context.listed_orders for part in queued.batch.parts):
            break
        queue.dispatch(queued)
        # The search knows neither the orders to come, nor every gap in a shared tote.
        may_miss_parts = queues.orders_per_s > 0 or not queued.wave.limits.is_plain
        tops_up = context.strategy.batcher is not None and may_miss_parts
        release = _release_cart(
            context, picker_group, queued, requester, new_list_id(), tops_up=tops_up
        )
        releases.append(release)
    return releases


def _needs_search(context: CycleContext, queue: CartQueue, queued: QueuedCart) -> bool:
    """Return whether a short search is likely to improve the cart before it goes."""
    if not queued.batch.is_searched:
        return True
    if len(queued.wave.batch_of) > _LARGE_WAVE_FACTOR * context.strategy.most_parts:
        return False
    return not queued.wave.is_optimised or queue.is_late(queued, context.now_s)


def _search_before_release(
    context: CycleContext, queued: QueuedCart, conditions: Conditions
) -> None:
    """Optimise the wave around the cart, for longer if much of it has never been searched."""
    strategy = context.strategy
    unsearched = sum(len(batch.parts) for batch in queued.wave.batches if not batch.is_searched)
    unsearched = min(unsearched, _MOST_UNSEARCHED_PARTS)
    iterations = strategy.iterations + _ITERATIONS_PER_UNSEARCHED_PART * unsearched
    most_parts = max(strategy.most_parts, unsearched)
    queued.wave.optimise_around(queued.batch, conditions, iterations, most_parts)


def _release_cart(
    context: CycleContext,
    picker_group: PickerGroup,
    queued: QueuedCart,
    requester: Requester,
    list_id: str,
    *,
    tops_up: bool,
) -> Release:
    """Perhaps fill the cart's empty totes, choose its bins for good, and write its pick list."""
    parts = queued.batch.parts
    stops = queued.batch.stops
    context.listed_orders.update(part.order_id for part in parts)
    rack = Rack.of({part.order_id: part.cargo for part in parts}, queued.wave.limits)
    assert rack is not None  # every planned batch fits its cart's totes
    if tops_up:
        parts, stops = _top_up(context, queued, rack)
    if context.strategy.routes:
        parts, stops = choose_bins(
            context.site, parts, stops, picker_group, context.free, context.seed
        )
    pick_list = compose(
        context,
        parts,
        stops,
        rack,
        list_id=list_id,
        cart=picker_group.cart,
        picker=requester.picker,
    )
    return Release(pick_list, parts, requester.event)


def _top_up(
    context: CycleContext, queued: QueuedCart, rack: Rack
) -> tuple[list[OrderPart], list[Stop]]:
    """Add nearby parts from other batches while there is room, and return the parts and route.

    While orders keep coming, an empty tote on this cart is wasted, and a later cart fills again.
    """
    parts = list(queued.batch.parts)
    room = queued.batch.room
    spare_s = queued.start_by_s - context.now_s
    matrix = context.waves.matrix_with(queued.batch.stops)
    route = RemainingRoute(matrix, None, queued.batch.stops)

    def extra_s(part: OrderPart, detour_m: float) -> float:
        return context.pace.rates.picking_s(detour_m, len(part.stops), len(part.picks))

    def may_join(part: OrderPart, detour_m: float) -> bool:
        return (
            part.order_id not in context.listed_orders
            and part.cargo.load.fits(room)
            and extra_s(part, detour_m) <= spare_s
            and rack.fits(part.order_id, part.cargo)
        )

    while rack.has_room():
        part = route.best_insertion(queued.wave, context.recent_walking.m_per_stop, may_join)
        if part is None:
            break
        route, detour_m = route.with_stops(part.stops)
        room = room.less(part.cargo.load)
        rack.add(part.order_id, part.cargo)
        spare_s -= extra_s(part, detour_m)
        parts.append(part)
        context.listed_orders.add(part.order_id)
    return parts, route.stops

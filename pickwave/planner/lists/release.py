"""Give carts to those who want one."""

from collections.abc import Callable, Iterator

from pickwave.planner.allocation.bin_choice import choose_bins
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.context import CycleContext
from pickwave.planner.decisions import Release
from pickwave.planner.labour.roster import Requester, Roster
from pickwave.planner.lists.compose import compose
from pickwave.planner.state.site import PickerGroup
from pickwave.planner.waves.batches import PlannedBatch
from pickwave.planner.waves.insertion import RemainingRoute
from pickwave.planner.waves.queue import CartQueue, QueuedCart
from pickwave.solvers.floor.base import Stop

# A wave that was never searched gets this much, beyond the strategy's, for each of its jobs.
_FIRST_ITERATIONS_PER_JOB = 60
_MOST_FIRST_JOBS = 600
_LARGE = 4
_MOST_AT_ONCE = 20  # so that a long round does not keep news waiting


def release(
    context: CycleContext,
    picker_group: PickerGroup,
    roster: Roster,
    line_up: Callable[[], CartQueue],
    new_list_id: Callable[[], str],
) -> Iterator[Release]:
    queue, strategy = line_up(), context.strategy
    first = queue.choose(context.now_s, context.recent_walking.m_per_line)
    if first is None:
        return
    # In a large wave, a short search adds little to the long one that runs between lists.
    is_large = len(first.wave.cart_of) > _LARGE * strategy.most_parts
    if not (first.cart.is_planned and (first.wave.is_optimised or is_large)):
        raw = sum(len(cart.parts) for cart in first.wave.within_horizon() if not cart.is_planned)
        raw = min(raw, _MOST_FIRST_JOBS)
        iterations = strategy.iterations + _FIRST_ITERATIONS_PER_JOB * raw
        first.wave.optimise_around(first.cart, iterations, max(strategy.most_parts, raw))
        queue = line_up()
    for requester in roster.requesters[:_MOST_AT_ONCE]:
        turn = queue.choose(context.now_s, context.recent_walking.m_per_line)
        if turn and not turn.cart.is_planned and not context.given:
            turn.wave.optimise_around(turn.cart, strategy.iterations, strategy.most_parts)
            yield from release(context, picker_group, roster, line_up, new_list_id)
            return
        # The next round sees the wave without what has just gone, and mends it first.
        if (
            not turn
            or not turn.cart.is_planned
            or any(j.order_id in context.given for j in turn.cart.parts)
        ):
            return
        queue.send(turn)
        if strategy.routes and not queue.is_behind(context.now_s):
            turn = _trim_for_cut_off(context, turn)
        yield _release(context, picker_group, turn, requester, new_list_id())


def _release(
    context: CycleContext,
    picker_group: PickerGroup,
    turn: QueuedCart,
    requester: Requester,
    list_id: str,
) -> Release:
    parts, stops = turn.cart.parts, turn.cart.stops
    context.given.update(part.order_id for part in parts)
    if context.strategy.routes:
        parts, stops = _top_up(context, turn)
        parts, stops = choose_bins(
            context.site, parts, stops, picker_group, context.free, context.seed
        )
    names = {"list_id": list_id, "cart": picker_group.cart, "picker": requester.picker}
    pick_list = compose(
        context.site, context.pace, parts, stops, routes=context.strategy.routes, **names
    )
    return Release(pick_list, parts, requester.event)


def _trim_for_cut_off(context: CycleContext, turn: QueuedCart) -> QueuedCart:
    """Leave behind the orders that would make another late, if it can then be in time."""
    parts = sorted(turn.cart.parts, key=lambda part: part.urgency.due_s)
    spare_s = turn.cart.due_s - context.now_s
    for count in range(len(parts) - 1, 0, -1) if turn.duration_s > spare_s else ():
        cart = PlannedBatch.of(parts[:count], turn.cart.stops, turn.wave.builder(), is_planned=True)
        duration_s = context.pace.duration_s(cart.metres, len(cart.stops), cart.lines)
        if duration_s <= spare_s - context.margin_s * (count > 1):
            return turn._replace(cart=cart, duration_s=duration_s)
    return turn


def _top_up(context: CycleContext, turn: QueuedCart) -> tuple[list[OrderPart], list[Stop]]:
    """A gap that is left on a later cart may yet be filled; one that leaves now is lost."""
    parts, room, spare_s = list(turn.cart.parts), turn.cart.room, turn.start_by_s - context.now_s
    route = RemainingRoute(context.waves.cover(()), None, turn.cart.stops)

    def extra_s(part: OrderPart, detour_m: float) -> float:
        return context.pace.duration_s(detour_m, len(part.stops), len(part.picks))

    def allowed(part: OrderPart, detour_m: float) -> bool:
        fits = part.order_id not in context.given and part.load.fits(room)
        return fits and extra_s(part, detour_m) <= spare_s

    while room.totes and (
        part := route.best_insertion(turn.wave, context.recent_walking.m_per_stop, allowed)
    ):
        route, detour_m = route.with_stops(part.stops)
        room, spare_s = room.less(part.load), spare_s - extra_s(part, detour_m)
        parts.append(part)
        context.given.add(part.order_id)
    return parts, route.stops

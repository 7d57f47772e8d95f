"""Add work to a list that is being walked: first the rest of its own orders, then new ones."""

from pickwave.planner.allocation.bin_choice import choose_near_route
from pickwave.planner.allocation.parts import BatchKey, OrderPart
from pickwave.planner.allocation.stock import FreeStock
from pickwave.planner.context import CycleContext
from pickwave.planner.labour.roster import expected_end_s
from pickwave.planner.lists.draft import RevisionDraft
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.snapshot import LiveList
from pickwave.planner.waves.insertion import RemainingRoute
from pickwave.planner.waves.wave import Wave
from pickwave.solvers.floor.base import Stop

# New orders never use a list's last few revisions, which are kept for cancellations and for
# stock that turns out to be missing.
_RESERVED_REVISIONS = 2
# This long after the report at the last stop, the picker is taken to be on the way back, and is
# not turned round.
_AT_LAST_STOP_S = 20
# A new order joins only a list with this many stops to go, so that the revision arrives in time.
_FEWEST_STOPS_AHEAD = 2
# Two walks that differ by less than this count as equally long, whatever the rounding.
_TOLERANCE_M = 0.01


def extend(context: CycleContext, draft: RevisionDraft, add_orders: bool) -> None:
    """Add waiting parts of the list's own orders to the draft, and new orders if `add_orders`.

    An order on the list has a waiting part after a short pick, for example, or if it has grown.
    """
    site = context.site
    live = draft.live
    if draft.revisions_left() <= 0 or _is_on_way_back(live, context.now_s):
        return
    picker = site.pickers.get(live.state.picker or "")
    if picker and picker.duty != "on":
        return
    picker_group = PickerGroup(live.pick_list.cart, picker.zones if picker else None)
    key = BatchKey(site.exclusive_zone_of(live.pick_list.stops[0].bin), live.pick_list.delivery)
    wave = context.waves.by_picker_group.get(picker_group, {}).get(key)
    if wave is None:
        return

    own_parts = _waiting_parts(context, draft, wave)
    takes_new_orders = add_orders and _may_take_new_orders(draft)
    if not own_parts and not takes_new_orders:
        return
    start = draft.open_route_start()
    if start is None:
        return
    extension = _Extension(context, draft, picker_group, start)
    for part in own_parts:
        extension.add_rest_of_order(part)
    if takes_new_orders:
        extension.add_new_orders(wave)


def _stops_ahead(live: LiveList) -> int:
    return len(live.pick_list.stops) - live.stops_done


def _is_on_way_back(live: LiveList, now_s: float) -> bool:
    since_report_s = now_s - live.state.last_active_at.timestamp()
    return _stops_ahead(live) == 0 and since_report_s > _AT_LAST_STOP_S


def _may_take_new_orders(draft: RevisionDraft) -> bool:
    return (
        _stops_ahead(draft.live) >= _FEWEST_STOPS_AHEAD
        and draft.revisions_left() > _RESERVED_REVISIONS
        and draft.may_have_room()
    )


def _waiting_parts(context: CycleContext, draft: RevisionDraft, wave: Wave) -> list[OrderPart]:
    """Return the parts in the wave whose orders have a tote on the list."""
    parts: list[OrderPart] = []
    for order_id in draft.order_ids():
        if allocated := context.allocation.by_order.get(order_id):
            parts += (part for part in allocated.parts if part in wave.batch_of)
    return parts


class _Extension:
    """Adds parts to a draft one at a time, and keeps track of its route and its expected end."""

    def __init__(
        self, context: CycleContext, draft: RevisionDraft, picker_group: PickerGroup, start: Stop
    ) -> None:
        site = context.site
        self._context = context
        self._draft = draft
        self._picker_group = picker_group
        self._start = start
        stops = [site.stop_of(bin_) for bin_, _ in draft.open_lines]
        self._route = RemainingRoute(context.waves.matrix_with([start, *stops]), start, stops)
        self._end_s = expected_end_s(draft.live, context.now_s)
        # The cut-off of each order on the cart.
        self._due_s: dict[str, float] = {}
        for order_id in draft.order_ids():
            order = site.orders.get(order_id)
            if order and not order.cancelled:
                self._due_s[order_id] = site.urgency(order).due_s
        # Nothing may join that should have been picked before what is at the fixed stops.
        self._least_precedence = max(
            site.sku_specs[line.sku].precedence for stop in draft.fixed_stops for line in stop.lines
        )

    def add_rest_of_order(self, part: OrderPart) -> None:
        """Add a part of an order that is on the cart, unless a tour of its own is shorter."""
        if not self._may_join(part, detour_m=0.0):
            return
        trial = self._with_nearest_bins(part, self._context.free.draft())
        empty_route = RemainingRoute(self._context.waves.matrix_with(trial.stops), None, ())
        _, own_tour_m = empty_route.with_stops(trial.stops)
        _, detour_m = self._route.with_stops(trial.stops)
        if detour_m <= own_tour_m + _TOLERANCE_M and self._may_join(trial, detour_m):
            self._add(part)

    def add_new_orders(self, wave: Wave) -> None:
        """Fill the totes with the wave's parts that save most walking by joining."""
        usual_m_per_stop = self._context.recent_walking.m_per_stop
        while self._draft.may_have_room():
            part = self._route.best_insertion(wave, usual_m_per_stop, self._may_join_as_new)
            if part is None:
                return
            self._add(part)

    def _add(self, part: OrderPart) -> None:
        part = self._with_nearest_bins(part, self._context.free)
        self._context.waves.matrix_with(part.stops)  # the route's matrix must have the new bins
        self._route, detour_m = self._route.with_stops(part.stops)
        self._end_s = self._end_with_s(part, detour_m)
        self._due_s[part.order_id] = part.urgency.due_s
        self._draft.add(part)

    def _may_join_as_new(self, part: OrderPart, detour_m: float) -> bool:
        """Return whether the part may join, will be in time, and has never been on this list."""
        return (
            part.order_id not in self._draft.live.order_ids
            and self._end_with_s(part, detour_m) + self._context.margin_s <= part.urgency.due_s
            and self._may_join(part, detour_m)
        )

    def _may_join(self, part: OrderPart, detour_m: float) -> bool:
        """Return whether the part fits, keeps to precedence, and makes no other order late."""
        context = self._context
        if part.order_id in context.listed_orders:
            return False
        safe_end_s = self._end_with_s(part, detour_m) + context.margin_s
        for order_id, due_s in self._due_s.items():
            if order_id != part.order_id and safe_end_s > due_s:
                return False
        for pick in part.picks:
            if context.site.sku_specs[pick.line.sku].precedence < self._least_precedence:
                return False
        return self._draft.fits(part)

    def _with_nearest_bins(self, part: OrderPart, free: FreeStock) -> OrderPart:
        route = [self._start, *self._route.stops]
        return choose_near_route(self._context.site, part, self._picker_group, route, free)

    def _end_with_s(self, part: OrderPart, detour_m: float) -> float:
        """Return when the list would be finished if the part joined it."""
        extra_s = self._context.pace.rates.picking_s(detour_m, len(part.stops), len(part.picks))
        return self._end_s + extra_s

"""More work for a list that is being walked: the rest of its own orders, then new ones."""

from pickwave.planner.allocation.bin_choice import choose_near_route
from pickwave.planner.allocation.parts import BatchKey, OrderPart
from pickwave.planner.allocation.stock import FreeStock
from pickwave.planner.context import CycleContext
from pickwave.planner.labour.roster import expected_end_s
from pickwave.planner.lists.draft import RevisionDraft
from pickwave.planner.state.site import PickerGroup
from pickwave.planner.waves.insertion import RemainingRoute

_KEPT_FOR_TROUBLE = 2  # revisions that are never spent on new orders
_AT_THE_LAST_STOP_S = 20  # after which the picker is on the way home
_FEWEST_STOPS_AHEAD = 2  # for a new order: a revision must have time to arrive


def extend(context: CycleContext, draft: RevisionDraft, add_orders: bool) -> None:
    site, live = context.site, draft.live
    pick_list, stops_ahead = live.pick_list, len(live.pick_list.stops) - live.stops_done
    heard_s = (live.state.heard_at or live.state.released_at).timestamp()
    if draft.revisions_left() <= 0 or (
        not stops_ahead and context.now_s - heard_s > _AT_THE_LAST_STOP_S
    ):
        return
    picker = site.pickers.get(live.state.picker or "")
    picker_group = PickerGroup(pick_list.cart, picker.zones if picker else None)
    kind = BatchKey(site.exclusive_zone_of(pick_list.stops[0].bin), pick_list.delivery)
    wave = context.waves.by_picker_group.get(picker_group, {}).get(kind)
    if wave is None or (picker and picker.duty != "on"):
        return
    by_order = filter(None, map(context.allocation.by_order.get, draft.totes))
    own = [part for allocated in by_order for part in allocated.parts if part in wave.cart_of]
    add_orders &= stops_ahead >= _FEWEST_STOPS_AHEAD and draft.revisions_left() > _KEPT_FOR_TROUBLE
    if (own or (add_orders and draft.free_totes())) and (anchor := draft.anchor()):
        stops = [site.stop_of(bin_) for bin_, _ in draft.rest]
        joiner = _Joiner(
            context,
            draft,
            picker_group,
            RemainingRoute(context.waves.cover([anchor, *stops]), anchor, stops),
        )
        for part in own:
            joiner.complete(part)
        while add_orders and draft.free_totes():
            if not (
                other := joiner.route.best_insertion(
                    wave, context.recent_walking.m_per_stop, joiner.admits
                )
            ):
                break
            joiner.take(other)


class _Joiner:
    def __init__(
        self,
        context: CycleContext,
        draft: RevisionDraft,
        picker_group: PickerGroup,
        route: RemainingRoute,
    ) -> None:
        self.route = route
        self._context, self._draft, self._picker_group = context, draft, picker_group
        site, orders = context.site, map(context.site.orders.get, draft.totes)
        self._due_s = {o.order_id: site.urgency(o).due_s for o in orders if o and not o.cancelled}
        self._end_s = expected_end_s(draft.live, context.now_s)
        self._former = {claim.order_id for claim in draft.live.state.lines.values()}
        picked = (line.sku for stop in draft.fixed for line in stop.lines)
        self._precedence = max(site.sku_specs[sku].precedence for sku in picked)

    def complete(self, part: OrderPart) -> None:
        """The rest of an order on this cart: worth any detour short of a tour of its own."""
        if self._may_come(part, 0.0):
            trial = self._along(part, self._context.free.draft())
            alone_m = RemainingRoute(self._context.waves.cover(trial.stops), None, ()).with_stops(
                trial.stops
            )[1]
            detour_m = self.route.with_stops(trial.stops)[1]
            if detour_m <= alone_m + 0.01 and self._may_come(trial, detour_m):
                self.take(part)

    def admits(self, part: OrderPart, detour_m: float) -> bool:
        in_time = self._end_after(part, detour_m) + self._context.margin_s <= part.urgency.due_s
        return part.order_id not in self._former and in_time and self._may_come(part, detour_m)

    def take(self, part: OrderPart) -> None:
        part = self._along(part, self._context.free)
        self._context.waves.cover(part.stops)
        self.route, detour_m = self.route.with_stops(part.stops)
        self._end_s, self._due_s[part.order_id] = (
            self._end_after(part, detour_m),
            part.urgency.due_s,
        )
        self._draft.add(part)

    def _may_come(self, part: OrderPart, detour_m: float) -> bool:
        context, sku_specs = self._context, self._context.site.sku_specs
        others = (due_s for name, due_s in self._due_s.items() if name != part.order_id)
        return (
            part.order_id not in context.given
            and all(self._end_after(part, detour_m) + context.margin_s <= due_s for due_s in others)
            and all(sku_specs[pick.line.sku].precedence >= self._precedence for pick in part.picks)
            and part.load._replace(totes=0).fits(self._draft.room())
        )

    def _along(self, part: OrderPart, free: FreeStock) -> OrderPart:
        stops = [self._context.site.stop_of(self._draft.fixed[-1].bin), *self.route.stops]
        return choose_near_route(self._context.site, part, self._picker_group, stops, free)

    def _end_after(self, part: OrderPart, detour_m: float) -> float:
        return self._end_s + self._context.pace.duration_s(
            detour_m, len(part.stops), len(part.picks)
        )

"""Find the orders that will miss their cut-off as things stand."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from pickwave.domain.outgoing import HoldReason, OrderAtRisk
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.context import CycleContext
from pickwave.planner.labour.roster import expected_end_s
from pickwave.planner.reporting.forecast import as_datetime
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.waves.queue import CartQueue

# An order that nothing will pick, such as a held one, has no forecast to be late by. It is at
# risk this long before its cut-off, which leaves a supervisor time to act.
_NOTICE_S = 3600

_BACKLOG_REMEDY = "Add pickers, or expedite it."


class _LateOrder(NamedTuple):
    order_id: str
    end_s: float
    """When it is expected to be picked, or infinity if nothing will pick it."""
    cause: str
    remedy: str


def orders_at_risk(
    context: CycleContext, queues: Mapping[PickerGroup, CartQueue]
) -> Iterator[OrderAtRisk]:
    """Yield a warning for each order that will be late, once for each due time that it has."""
    site = context.site
    ends_s = _earliest_ends_s(context, queues)
    late_orders = chain(
        _late_for_a_hold(context),
        _late_in_waves(context, ends_s),
        _late_beyond_waves(context, ends_s),
        _late_on_lists(context),
    )
    warned = set()
    for late in late_orders:
        order = site.orders[late.order_id]
        due_at = site.due_at(order)
        if due_at is None or due_at == order.warned_for or late.order_id in warned:
            continue
        warned.add(late.order_id)
        yield OrderAtRisk(
            site=site.name,
            order_id=late.order_id,
            due_at=due_at,
            expected_at=as_datetime(late.end_s) if late.end_s < math.inf else None,
            cause=late.cause,
            remedy=late.remedy,
        )


def _earliest_ends_s(
    context: CycleContext, queues: Mapping[PickerGroup, CartQueue]
) -> dict[OrderPart, float]:
    """Return when each part can be picked. A part that nothing will pick has no entry."""
    if context.site.rules.paused:
        return {}
    ends_s: dict[OrderPart, float] = {}
    for queue in queues.values():
        for part, end_s in queue.earliest_ends():
            ends_s[part] = min(ends_s.get(part, math.inf), end_s)
    return ends_s


def _late_for_a_hold(context: CycleContext) -> Iterator[_LateOrder]:
    soon_s = context.now_s + _NOTICE_S
    for order_id, allocated in context.allocation.by_order.items():
        due_s = allocated.urgency.due_s
        if allocated.shortage and due_s < soon_s:
            is_only_early = allocated.shortage.reason is HoldReason.NOT_BEFORE
            if is_only_early and context.site.not_yet_s[order_id] + context.margin_s < due_s:
                continue
            remedy = f"End its hold: {allocated.shortage.status().detail}."
            yield _LateOrder(order_id, math.inf, "held", remedy)


def _late_in_waves(context: CycleContext, ends_s: dict[OrderPart, float]) -> Iterator[_LateOrder]:
    soon_s = context.now_s + _NOTICE_S
    for order_id, allocated in context.allocation.by_order.items():
        due_s = allocated.urgency.due_s
        if due_s == math.inf:
            continue
        for part in allocated.parts:
            if part in ends_s:
                if ends_s[part] > due_s:
                    yield _LateOrder(order_id, ends_s[part], "backlog", _BACKLOG_REMEDY)
            elif due_s < soon_s:
                yield _with_nobody_to_pick(context, part)


def _with_nobody_to_pick(context: CycleContext, part: OrderPart) -> _LateOrder:
    if context.site.rules.paused:
        return _LateOrder(part.order_id, math.inf, "paused", "Resume releases.")
    carts = " or ".join(dict.fromkeys(group.cart for group in part.picker_groups))
    remedy = f"Put a picker with cart {carts} on shift."
    return _LateOrder(part.order_id, math.inf, "no_picker", remedy)


def _late_beyond_waves(
    context: CycleContext, ends_s: dict[OrderPart, float]
) -> Iterator[_LateOrder]:
    """Forecast the orders that wait for room in the plan, at the rate of those that are in it."""
    if not ends_s:
        return
    per_order_s = (max(ends_s.values()) - context.now_s) / len(ends_s)
    for rank, urgency in enumerate(context.allocation.unallocated, len(ends_s) + 1):
        end_s = context.now_s + rank * per_order_s
        if end_s > urgency.due_s:
            yield _LateOrder(urgency.order_id, end_s, "backlog", _BACKLOG_REMEDY)


def _late_on_lists(context: CycleContext) -> Iterator[_LateOrder]:
    site = context.site
    for live in site.lists.values():
        end_s = expected_end_s(live, context.now_s)
        for order_id in dict.fromkeys(tote.order_id for tote in live.pick_list.totes):
            order = site.orders.get(order_id)
            if order is None or order.cancelled or not order.on_live_list:
                continue
            due_at = site.due_at(order)
            if due_at and end_s > due_at.timestamp():
                remedy = f"Have list {live.state.list_id} started or helped, or hold the truck."
                yield _LateOrder(order_id, end_s, "on_a_list", remedy)

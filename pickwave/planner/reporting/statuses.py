"""Decide each order's status, and announce the holds that begin or end."""

from collections.abc import Iterable

from pickwave.domain.outgoing import OrderHeld, OrderResumed
from pickwave.planner.allocation.allocate import Allocation
from pickwave.planner.context import CycleContext
from pickwave.planner.decisions import Decisions
from pickwave.planner.state.snapshot import Order, State, Status


def decide_statuses(context: CycleContext, order_ids: Iterable[str], decisions: Decisions) -> None:
    """Add to the decisions each status that differs from the stored one, with its notice."""
    site = context.site
    for order_id in sorted(order_ids):
        order = site.orders.get(order_id)
        if order is None:
            continue
        status = _status_of(order, context.allocation)
        if status.detail and decisions.is_shadow and status != order.status:
            # Shadow mode publishes nothing. This mark makes the hold count as new when the site
            # goes live, so that it is announced then.
            status = status._replace(detail=f"{status.detail} (in shadow mode)")
        if status == order.status:
            continue
        decisions.statuses[order_id] = status
        if status.reason and status.detail:
            held = OrderHeld(
                site=site.name, order_id=order_id, reason=status.reason, detail=status.detail
            )
            decisions.notices.append(held)
        elif order.status.state is State.HELD:
            decisions.notices.append(OrderResumed(site=site.name, order_id=order_id))


def _status_of(order: Order, allocation: Allocation) -> Status:
    if order.needed:
        # An order that is queued for a full plan has not been looked at, so its hold stands.
        if order.order_id not in allocation.by_order and order.status.state is State.HELD:
            return order.status
        return allocation.hold_of(order.order_id) or Status(State.WAITING)
    if order.on_live_list:
        return Status(State.RELEASED)
    if order.cancelled:
        return Status(State.CANCELLED)
    return Status(State.WAITING if order.awaits_wms else State.PICKED)

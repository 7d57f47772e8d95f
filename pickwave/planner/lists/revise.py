"""Revise live lists: take off what is unavailable or no longer wanted, and add nearby work."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from pickwave.domain.outgoing import Cause
from pickwave.planner.allocation.eligibility import rotation_key
from pickwave.planner.context import CycleContext
from pickwave.planner.decisions import ListChange
from pickwave.planner.lists.compose import BinLine
from pickwave.planner.lists.draft import RevisionDraft
from pickwave.planner.lists.extend import extend
from pickwave.planner.lists.put_back import Surplus, drop_incomplete, key_of, put_back
from pickwave.planner.lists.stock_check import StockCheck
from pickwave.planner.lists.unavailable import bin_lot_of, drop_unavailable
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Line, LiveList

# A cycle changes at most this many lists, so that it does not keep pickers and events waiting. The
# next cycle goes on with the others.
_MOST_CHANGES_PER_CYCLE = 50


def revise_lists(
    context: CycleContext,
    lists: list[LiveList],
    *,
    stock_check: StockCheck,
    may_extend: bool,
    add_orders: bool,
) -> list[ListChange]:
    """Return a revision or a withdrawal for each of the lists that needs one.

    `stock_check` says which stock to check, and with `everything` blocked aisles too. With
    `may_extend`, a list may get the rest of its own orders, and with `add_orders` new ones too.
    """
    site = context.site
    are_orders_waiting = any(context.waves.by_picker_group.values())
    add_orders = add_orders and may_extend and are_orders_waiting
    drafts = [
        RevisionDraft(context, live)
        for live in lists
        if stock_check.concerns(live) or _may_change(site, live, add_orders)
    ]
    if stock_check and site.floor:
        drop_unavailable(context, drafts, stock_check)
    if stock_check.everything and site.floor:
        for draft in drafts:
            if site.floor.closed_m(draft.live.pick_list.path):
                draft.add_cause(Cause.DETOUR)
    _drop_unwanted(context, drafts, stock_check)

    changes = []
    for draft in drafts:
        # A WMS that names no revision may be ignoring them, and would never pick added lines.
        if may_extend and draft.live.state.reported_revision:
            extend(context, draft, add_orders)
        if change := draft.finish():
            changes.append(change)
            if len(changes) == _MOST_CHANGES_PER_CYCLE:
                break
    return changes


def _may_change(site: Site, live: LiveList, add_orders: bool) -> bool:
    """Return whether the list is worth a draft. This quick test rules out most lists."""
    if live.pick_list.put_back:
        return True
    for order_id in live.order_ids:
        order = site.orders.get(order_id)
        if order and (order.needed or order.surplus):
            return True
    cart = site.carts[live.pick_list.cart]
    has_room = len(live.pick_list.totes) < cart.max_orders * cart.singles_per_tote
    return add_orders and has_room and live.state.reported_revision is not None


def _drop_unwanted(
    context: CycleContext, drafts: list[RevisionDraft], stock_check: StockCheck
) -> None:
    """Take the surplus of cancelled or reduced orders off the lists, the newest list first.

    As much as possible comes off the open lines. The rest has to be put back, and so have goods
    that may no longer go out.
    """
    site = context.site
    drafts = sorted(
        drafts, key=lambda draft: (draft.live.state.released_at, draft.live.state.list_id)
    )[::-1]
    surplus: Surplus = defaultdict(Decimal)
    with_surplus = []
    for draft in drafts:
        if list_surplus := _surplus_of(site, draft.live):
            surplus.update(list_surplus)
            with_surplus.append(draft)
    incomplete = [drop_incomplete(context, draft) for draft in drafts]
    for draft in with_surplus:
        _count_dropped_lines(draft, surplus)
    for draft in with_surplus:
        if draft.revisions_left() > 0:
            _reduce_open_lines(site, draft, surplus)
    for draft, lines in zip(drafts, incomplete, strict=True):
        if (
            stock_check.concerns(draft.live)
            or lines
            or draft in with_surplus
            or draft.live.pick_list.put_back
        ):
            put_back(site, draft, surplus, lines, stock_check)
    # A list that nobody has taken is withdrawn if none of it is wanted, even with no revision left.
    for draft in with_surplus:
        is_wanted = any(surplus[key_of(line)] < line.quantity for _, line in draft.open_lines)
        if not draft.fixed_stops and not is_wanted:
            draft.open_lines = []


def _surplus_of(site: Site, live: LiveList) -> dict[tuple[str, Line], Decimal]:
    """Return the surplus of the orders that have been on the list."""
    return {
        (order_id, line): quantity
        for order_id in live.order_ids
        if order_id in site.orders
        for line, quantity in site.orders[order_id].surplus.items()
    }


def _count_dropped_lines(draft: RevisionDraft, surplus: Surplus) -> None:
    """Take off the surplus what the draft has already dropped as unavailable."""
    left = {line.line_id: line.quantity for _, line in draft.open_lines}
    for stop in draft.open_stops:
        for line in stop.lines:
            dropped = line.quantity - left.get(line.line_id, 0)
            surplus[key_of(line)] -= min(surplus[key_of(line)], dropped)


def _reduce_open_lines(site: Site, draft: RevisionDraft, surplus: Surplus) -> None:
    """Take surplus off the open lines: the stock that rotation uses last, then the last stop."""

    def rotation(bin_line: BinLine) -> tuple[date, date]:
        return rotation_key(site, bin_line.line.sku, bin_lot_of(site, *bin_line))

    for _, line in sorted(draft.open_lines, key=rotation)[::-1]:
        if quantity := min(surplus[key_of(line)], line.quantity):
            draft.reduce(line.line_id, quantity, Cause.NOT_WANTED)
            surplus[key_of(line)] -= quantity

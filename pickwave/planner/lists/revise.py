"""Revise live lists: take off what is unavailable or no longer wanted, and add nearby work."""

from collections import defaultdict
from decimal import Decimal

from pickwave.domain.outgoing import Cause, ListLine, PutBack
from pickwave.planner.allocation.eligibility import is_still_eligible
from pickwave.planner.context import CycleContext
from pickwave.planner.decisions import ListChange
from pickwave.planner.lists.draft import RevisionDraft
from pickwave.planner.lists.extend import extend
from pickwave.planner.state.list_state import LineState
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, LiveList

# By order id and line, what is picked or on a list beyond what the order asks for.
_Surplus = defaultdict[tuple[str, Line], Decimal]


def revise_lists(
    context: CycleContext,
    lists: list[LiveList],
    *,
    check_stock: bool,
    may_extend: bool,
    add_orders: bool,
) -> list[ListChange]:
    """Return a revision or a withdrawal for each of the lists that needs one.

    With `check_stock`, every list is checked for unavailable stock and blocked aisles. With
    `may_extend`, a list may get the rest of its own orders, and with `add_orders` new ones too.
    """
    site = context.site
    are_orders_waiting = any(context.waves.by_picker_group.values())
    add_orders = add_orders and may_extend and are_orders_waiting
    drafts = [
        RevisionDraft(context, live)
        for live in lists
        if check_stock or _may_change(site, live, add_orders)
    ]
    if check_stock and site.floor:
        for draft in drafts:
            _drop_unavailable(site, draft)
            if site.floor.closed_m(draft.live.pick_list.path):
                draft.add_cause(Cause.DETOUR)
    _drop_unwanted(site, drafts)

    changes = []
    for draft in drafts:
        # A WMS that names no revision may be ignoring them, and would never pick added lines.
        if may_extend and draft.live.state.reported_revision:
            extend(context, draft, add_orders)
        if change := draft.finish():
            changes.append(change)
    return changes


def _may_change(site: Site, live: LiveList, add_orders: bool) -> bool:
    """Return whether the list is worth a draft. This quick test rules out most lists."""
    if live.pick_list.put_back:
        return True
    for order_id in live.order_ids:
        order = site.orders.get(order_id)
        if order and (order.needed or order.surplus):
            return True
    has_room = len(live.pick_list.totes) < site.carts[live.pick_list.cart].max_orders
    return add_orders and has_room and live.state.reported_revision is not None


def _drop_unavailable(site: Site, draft: RevisionDraft) -> None:
    """Take off the open lines whose stock may no longer be picked, or has run out."""
    for bin_, line in list(draft.open_lines):
        for bin_lot in site.stock.get(line.sku, ()):
            if bin_lot.bin != bin_ or bin_lot.lot != line.lot:
                continue
            if not is_still_eligible(site, line.sku, bin_lot) or _is_empty(site, line.sku, bin_lot):
                draft.reduce(line.line_id, line.quantity, Cause.UNAVAILABLE)


def _is_empty(site: Site, sku: str, bin_lot: BinLot) -> bool:
    """Return whether a bin has none of a lot left, although live lists ask for some."""
    available = site.stock[sku][bin_lot]
    if available >= 0:
        return False
    # What is available excludes what live lists will pick, so that is added back.
    on_lists = Decimal(0)
    for live in site.lists.values():
        for line in live.state.lines.values():
            if line.sku == sku and line.bin == bin_lot.bin and line.lot == bin_lot.lot:
                quantities = live.line_quantities[line.line_id]
                on_lists += quantities.promised + quantities.doubtful
    return available + on_lists <= 0


def _drop_unwanted(site: Site, drafts: list[RevisionDraft]) -> None:
    """Take the surplus of cancelled or reduced orders off the lists, the newest list first.

    As much as possible comes off the open lines. The rest has to be put back.
    """
    surplus: _Surplus = defaultdict(Decimal)
    affected = []
    for draft in drafts:
        if list_surplus := _surplus_of(site, draft.live):
            surplus.update(list_surplus)
            affected.append(draft)
    affected.sort(
        key=lambda draft: (draft.live.state.released_at, draft.live.state.list_id), reverse=True
    )
    for draft in affected:
        if draft.revisions_left() > 0:
            _reduce_open_lines(draft, surplus)
    for draft in affected:
        _put_back(draft, surplus)
    # A list that nobody has taken is withdrawn if none of it is wanted, even with no revision left.
    for draft in affected:
        is_wanted = any(surplus[_key(line)] < line.quantity for _, line in draft.open_lines)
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


def _reduce_open_lines(draft: RevisionDraft, surplus: _Surplus) -> None:
    """Take surplus off the open lines, from the end of the list backwards."""
    for _, line in draft.open_lines[::-1]:
        if quantity := min(surplus[_key(line)], line.quantity):
            draft.reduce(line.line_id, quantity, Cause.NOT_WANTED)
            surplus[_key(line)] -= quantity


def _put_back(draft: RevisionDraft, surplus: _Surplus) -> None:
    """Ask the picker to put back surplus from the lines that can no longer be changed."""
    open_ids = {line.line_id for stop in draft.open_stops for line in stop.lines}
    for line in draft.live.state.lines.values():
        if line.line_id in open_ids:
            continue
        quantities = draft.live.line_quantities[line.line_id]
        if quantity := min(surplus[_key(line)], quantities.taken + quantities.promised):
            put_back = PutBack(
                line_id=line.line_id,
                tote=line.tote,
                order_id=line.order_id,
                sku=line.sku,
                bin=line.bin,
                quantity=quantity,
            )
            draft.put_back.append(put_back)
            surplus[_key(line)] -= quantity


def _key(line: ListLine | LineState) -> tuple[str, Line]:
    return line.order_id, Line(line.order_line_id, line.sku)

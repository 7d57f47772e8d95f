"""Change lists that are out: take off what is not wanted or not there, and add what is near."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from pickwave.domain.outgoing import Cause, PutBack
from pickwave.planner.context import CycleContext
from pickwave.planner.decisions import ListChange
from pickwave.planner.lists.draft import RevisionDraft
from pickwave.planner.lists.extend import extend
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Line, LiveList
from pickwave.solvers.floor.base import Unreachable


def revise(
    context: CycleContext,
    lists: list[LiveList],
    *,
    check_stock: bool,
    may_extend: bool,
    add_orders: bool,
) -> Iterator[ListChange]:
    site = context.site
    add_orders &= may_extend and any(context.waves.by_picker_group.values())
    drafts = [
        RevisionDraft(context, live)
        for live in lists
        if check_stock or _may_change(site, live, add_orders)
    ]
    for draft in drafts if check_stock else ():
        _drop_unavailable(site, draft)
        if site.floor and site.floor.closed_m(draft.live.pick_list.path):
            draft.causes[Cause.DETOUR] = None
    _drop_unwanted(site, drafts)
    for draft in drafts:
        # A WMS that names no revision may be ignoring them, and would never pick the lines.
        if may_extend and draft.live.state.reported_revision:
            extend(context, draft, add_orders)
        if list_change := draft.list_change():
            yield list_change


def _may_change(site: Site, live: LiveList, add_orders: bool) -> bool:
    has_room = len(live.pick_list.totes) < site.carts[live.pick_list.cart].max_orders
    orders = filter(None, map(site.orders.get, live.order_ids))
    is_off = bool(live.pick_list.put_back) or any(order.needed or order.surplus for order in orders)
    return is_off or (add_orders and has_room and live.state.reported_revision is not None)


def _drop_unavailable(site: Site, draft: RevisionDraft) -> None:
    for bin_, line in draft.rest if site.floor else ():
        for place, available in site.stock.get(line.sku, {}).items():
            if place[:2] != (bin_, line.lot):
                continue
            try:
                site.stop_for(line.sku, place)
                if available >= 0 or available + _held(site, line.sku, bin_, line.lot) > 0:
                    continue
            except Unreachable:
                pass
            draft.cut(line.line_id, line.quantity, Cause.UNAVAILABLE)


def _held(site: Site, sku: str, bin_: str, lot: str) -> Decimal:
    """What all live lists still want of this stock."""
    line_quantities = (
        live.line_quantities[claim.line_id]
        for live in site.lists.values()
        for claim in live.state.lines.values()
        if claim.sku == sku and claim.bin == bin_ and claim.lot == lot
    )
    return sum((share.promised + share.doubtful for share in line_quantities), Decimal(0))


def _drop_unwanted(site: Site, drafts: list[RevisionDraft]) -> None:
    """An order's surplus comes off stops that are still ahead; the rest has to be put back."""
    surplus: dict[tuple[str, Line], Decimal] = defaultdict(Decimal)
    concerned = []
    for draft in drafts:
        for order_id in draft.live.order_ids:
            if (order := site.orders.get(order_id)) and order.surplus:
                surplus.update(((order_id, line), n) for line, n in order.surplus.items())
                concerned += [draft] * (draft not in concerned)
    concerned.sort(key=lambda d: (d.live.state.released_at, d.live.state.list_id), reverse=True)
    for draft in concerned:
        for _, line in reversed(draft.rest) if draft.revisions_left() > 0 else ():
            key = line.order_id, Line(line.order_line_id, line.sku)
            if quantity := min(surplus[key], line.quantity):
                draft.cut(line.line_id, quantity, Cause.NOT_WANTED)
                surplus[key] -= quantity
    for draft in concerned:
        ahead = {
            line.line_id
            for stop in draft.live.pick_list.stops[len(draft.fixed) :]
            for line in stop.lines
        }
        for claim in draft.live.state.lines.values():
            key = claim.order_id, Line(claim.order_line_id, claim.sku)
            taken, promised, _ = draft.live.line_quantities[claim.line_id]
            if claim.line_id not in ahead and (quantity := min(surplus[key], taken + promised)):
                names = {
                    name: getattr(claim, name)
                    for name in PutBack.model_fields
                    if name != "quantity"
                }
                draft.put_back.append(PutBack(**names, quantity=quantity))
                surplus[key] -= quantity
    for draft in concerned:
        wanted = (
            x
            for _, x in draft.rest
            if surplus[x.order_id, Line(x.order_line_id, x.sku)] < x.quantity
        )
        if not draft.fixed and not any(wanted):
            draft.rest = []

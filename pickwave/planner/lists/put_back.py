"""Work out what must come out of the totes, or be left at the picker's next stop."""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal

from pickwave.domain.outgoing import Cause, ListLine, PutBack
from pickwave.planner.allocation.draw import totals_by_lot
from pickwave.planner.allocation.eligibility import (
    eligible_stock,
    rotation_key,
    why_not_ordered,
    why_spoilt,
)
from pickwave.planner.context import CycleContext
from pickwave.planner.lists.draft import RevisionDraft
from pickwave.planner.lists.stock_check import StockCheck
from pickwave.planner.state.line_state import LineState, Place
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, LiveList, Order

# By order id and line, what is picked or on a list beyond what the order asks for.
Surplus = defaultdict[tuple[str, Line], Decimal]

_ZERO = Decimal(0)


def key_of(line: ListLine | LineState) -> tuple[str, Line]:
    """Return the order and the order line that a list's line is for."""
    return line.order_id, Line(line.order_line_id, line.sku)


def drop_incomplete(context: CycleContext, draft: RevisionDraft) -> set[tuple[str, Line]]:
    """Take off the open lines of kits and single lots whose rest is missing, and return those."""
    incomplete = {
        (order_id, line)
        for order_id in draft.live.order_ids
        for line in incomplete_lines(context, order_id)
    }
    if incomplete:
        for _, line in list(draft.open_lines):
            if key_of(line) in incomplete:
                draft.reduce(line.line_id, line.quantity, Cause.UNAVAILABLE)
    return incomplete


def incomplete_lines(context: CycleContext, order_id: str) -> set[Line]:
    """Return the order's lines that must not go out, because what belongs with them is missing.

    What the WMS has reserved, or what is coming from reserve, is waited for instead.
    """
    allocated = context.allocation.by_order.get(order_id)
    if allocated is None or allocated.shortage is None or not allocated.order.terms:
        return set()
    order = allocated.order
    lines: set[Line] = set()
    for line in allocated.shortage.missing.keys() - allocated.shortage.refillable:
        terms = order.terms_of(line)
        if terms.bin:
            continue
        if terms.kit:
            lines.update(other for other in order.terms if order.terms[other].kit == terms.kit)
        elif terms.begun_lot is not None and _has_another_lot(context, order, line):
            lines.add(line)
    return lines


def put_back(
    site: Site,
    draft: RevisionDraft,
    surplus: Surplus,
    incomplete: set[tuple[str, Line]],
    stock_check: StockCheck,
) -> None:
    """Fill in the draft's `put_back`, from the lines that can no longer be changed."""
    live = draft.live
    open_ids = {line.line_id for stop in draft.open_stops for line in stop.lines}
    may_be_surplus = []
    entries = []
    for line in live.state.lines.values():
        may_be_unfit = stock_check.covers(line.sku) or line.reports or line.recalls
        may_be_unwanted = key_of(line) in incomplete or surplus.get(key_of(line))
        if line.line_id in open_ids or not (may_be_unfit or may_be_unwanted):
            continue
        for place, quantity in _goods_of(live, line).items():
            recall = line.recall_of(place)
            if recall:
                reason = recall.reason
            elif key_of(line) in incomplete:
                reason = "incomplete"
            elif _is_unfit(site, live, line, place):
                reason = "unavailable"
            else:
                may_be_surplus.append((line, place, quantity))
                continue
            entries.append(_entry(line, place, quantity, reason))
            if reason == "unavailable" and not recall:
                draft.is_recall = True
            if recall is None or recall.revision > live.state.seen_revision():
                surplus[key_of(line)] -= min(surplus[key_of(line)], quantity)

    def going_back(goods: tuple[LineState, Place, Decimal]) -> tuple[object, ...]:
        """What rotation would use last goes back first, but a picker's own choice stays."""
        line, place, _ = goods
        return place == line.place, rotation_key(site, place.sku, _bin_lot(site, line, place))

    may_be_surplus.sort(key=going_back, reverse=True)
    for line, place, most in may_be_surplus:
        if quantity := min(surplus[key_of(line)], most):
            entries.append(_entry(line, place, quantity, "not_wanted"))
            surplus[key_of(line)] -= quantity
    draft.put_back = sorted(entries, key=lambda entry: (entry.line_id, entry.bin, entry.lot))


def _goods_of(live: LiveList, line: LineState) -> dict[Place, Decimal]:
    """Return what the picker has taken for a line, or has yet to take, by place."""
    goods: dict[Place, Decimal] = defaultdict(Decimal)
    if not line.short and not line.unpicked:
        goods[line.place] = max(line.latest_quantity - (line.confirmed or _ZERO), _ZERO)
    for place, quantity, _ in line.takings():
        goods[place] += quantity
    return {place: quantity for place, quantity in goods.items() if quantity}


def _is_unfit(site: Site, live: LiveList, line: LineState, place: Place) -> bool:
    """Return whether a line's goods are recalled or too old, or are no longer what was ordered."""
    order = site.orders.get(line.order_id)
    if order is None or order.cancelled:
        return False
    bin_lot = _bin_lot(site, line, place)
    # Midnight does not spoil what is already on its way.
    day = live.state.released_at.astimezone(site.options.zone).date()
    if any(why_spoilt(site, order, place.sku, goods, day) for goods in _may_be(site, line, place)):
        return True
    # A picker's own choice of stock stands, and so does a pick from what had been reserved.
    _, order_line = key_of(line)
    is_reserved = order.terms_of(order_line).bin is not None
    if place != line.place or (is_reserved and line.confirmed is not None):
        return False
    return why_not_ordered(_with_any_lot(order, order_line), order_line, bin_lot) is not None


def _may_be(site: Site, line: LineState, place: Place) -> list[BinLot]:
    """Return the stock that goods are of. A report that names only a bin may mean any lot in it."""
    assumed = _bin_lot(site, line, place)
    reports = (report for taken_from, _, report in line.takings() if taken_from == place)
    if place == line.place or all(report.lot is not None for report in reports):
        return [assumed]
    in_bin = [
        known
        for known in site.places_of(place.sku)
        if (known.bin, known.owner) == (place.bin, line.owner)
    ]
    return [assumed] if assumed in in_bin or not in_bin else in_bin


def _has_another_lot(context: CycleContext, order: Order, line: Line) -> bool:
    """Return whether all that the line has begun is on one live list, and another lot would do."""
    site = context.site
    if order.released_parts - order.restocked_parts != 1:
        return False
    whole = order.needed[line]
    for live in site.lists.values():
        for state in live.state.lines.values():
            if key_of(state) == (order.order_id, line):
                whole += sum(live.line_quantities[state.line_id])
    stock = context.allocation.free.of(line.sku)
    offers, _ = eligible_stock(site, _with_any_lot(order, line), line, stock, site.picker_groups)
    return any(quantity >= whole for quantity in totals_by_lot(offers).values())


def _with_any_lot(order: Order, line: Line) -> Order:
    """Return the order as if the line had not been begun with some lot."""
    terms = order.terms_of(line)
    if terms.begun_lot is None:
        return order
    return replace(order, terms={**order.terms, line: terms._replace(begun_lot=None)})


def _bin_lot(site: Site, line: LineState, place: Place) -> BinLot:
    return site.bin_lot(place.sku, place.bin, place.lot, line.owner, place.container)


def _entry(line: LineState, place: Place, quantity: Decimal, reason: str) -> PutBack:
    return PutBack(
        line_id=line.line_id,
        tote=line.tote,
        order_id=line.order_id,
        sku=place.sku,
        bin=place.bin,
        quantity=quantity,
        lot=place.lot,
        container=place.container or None,
        reason=reason,
    )

"""Take off live lists the open lines whose stock may no longer be picked, or has run out."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal

from pickwave.domain.outgoing import Cause, ListLine
from pickwave.planner.allocation.eligibility import why_ineligible, why_unfit
from pickwave.planner.context import CycleContext
from pickwave.planner.lists.draft import RevisionDraft
from pickwave.planner.lists.stock_check import StockCheck
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, LiveList, Order


def drop_unavailable(
    context: CycleContext, drafts: list[RevisionDraft], stock_check: StockCheck
) -> None:
    """Take off the open lines that break a rule, and what overdrawn bins no longer hold."""
    site = context.site
    overdrawn: dict[tuple[str, BinLot], list[tuple[RevisionDraft, ListLine]]] = defaultdict(list)
    for draft in drafts:
        for bin_, line in list(draft.open_lines):
            if not stock_check.covers(line.sku):
                continue
            order = site.orders.get(line.order_id)
            if order is None:
                continue
            order_line = Line(line.order_line_id, line.sku)
            bin_lot = bin_lot_of(site, bin_, line)
            if order.order_id in site.not_yet_s:
                draft.reduce(line.line_id, line.quantity, Cause.NOT_WANTED)
            elif why_ineligible(site, order, order_line, bin_lot):
                draft.reduce(line.line_id, line.quantity, Cause.UNAVAILABLE)
                if why_unfit(site, order, order_line, bin_lot):
                    draft.is_recall = True
            elif not order.terms_of(order_line).bin and _unreserved(context, line.sku, bin_lot) < 0:
                overdrawn[line.sku, bin_lot].append((draft, line))
    if not overdrawn:
        return
    in_doubt = _in_doubt(site)
    for (sku, bin_lot), lines in overdrawn.items():
        # What an earlier revision took off is still held, but is not to be taken off again.
        deficit = -_unreserved(context, sku, bin_lot) - in_doubt[sku, *bin_lot.key]
        _drop_deficit(site, sku, bin_lot, deficit, lines)


def bin_lot_of(site: Site, bin_: str, line: ListLine) -> BinLot:
    """Return the stock that a list's line is to be picked from."""
    return site.bin_lot(line.sku, bin_, line.lot, line.owner or "", line.container or "")


def _unreserved(context: CycleContext, sku: str, bin_lot: BinLot) -> Decimal:
    """Return what is left in a place after live lists and the WMS's reservations."""
    return (context.allocation.reservations.unreserved(sku) or {}).get(bin_lot, Decimal(0))


def _drop_deficit(
    site: Site,
    sku: str,
    bin_lot: BinLot,
    deficit: Decimal,
    lines: list[tuple[RevisionDraft, ListLine]],
) -> None:
    """Reduce the lines, the least urgent first, until the bin holds all that lists ask of it."""
    listed = site.notes_on(sku).listed.get(bin_lot)

    def urgency(entry: tuple[RevisionDraft, ListLine]) -> tuple[object, ...]:
        draft, line = entry
        order: Order = site.orders[line.order_id]
        return draft.revisions_left() > 0, site.urgency(order), line.line_id

    for draft, line in sorted(lines, key=urgency, reverse=True):
        if deficit <= 0:
            return
        if listed and _may_be_picked_by(draft.live, listed.counted_at):
            continue
        keeps = max(line.quantity - deficit, Decimal(0))
        if line.pack_size > 1:
            keeps -= keeps % line.pack_size
        draft.reduce(line.line_id, line.quantity - keeps, Cause.UNAVAILABLE)
        deficit -= line.quantity - keeps


def _in_doubt(site: Site) -> defaultdict[tuple[str, ...], Decimal]:
    """Return what revisions have taken off but may yet be picked, by SKU and place."""
    in_doubt = defaultdict[tuple[str, ...], Decimal](Decimal)
    for live in site.lists.values():
        if live.state.revision > 1:
            for line_id, line in live.state.lines.items():
                key = line.sku, line.bin, line.lot, line.owner, line.container
                in_doubt[key] += live.line_quantities[line_id].doubtful
    return in_doubt


def _may_be_picked_by(live: LiveList, counted_at: datetime) -> bool:
    """Return whether a level of that time may be low because the list's picker has been there.

    A WMS may report only exceptions, while its levels follow each scan. To take the line off would
    then have it picked twice. One plain report shows that this picker reports every line.
    """
    state = live.state
    started_at = state.started_at or state.released_at  # the two are by different clocks
    if not state.is_taken or counted_at < min(state.released_at, started_at):
        return False
    return not any(
        line.confirmed and line.confirmed == line.latest_quantity and not line.reports
        for line in state.lines.values()
        if not line.short
    )

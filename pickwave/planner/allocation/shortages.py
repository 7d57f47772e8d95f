"""Say why a line gets too little stock, naming the rule that keeps it from the rest."""

from collections.abc import Iterator

from pickwave.domain.outgoing import HoldReason
from pickwave.domain.values import format_quantity
from pickwave.planner.allocation.draw import as_offers, in_whole_packs, total_of, totals_by_lot
from pickwave.planner.allocation.eligibility import UnavailableStock, in_reserve
from pickwave.planner.allocation.holds import Held
from pickwave.planner.allocation.pick_bins import PickBins
from pickwave.planner.allocation.stock import Pick, pack_size_of
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Line, Order
from pickwave.solvers.scattered.picks import Offer

# An explanation knows these causes by their words, and gives the remedy that goes with each.
RESERVED_FOR_OTHERS = "the WMS has reserved some for other lines"
KEPT_BY_ANOTHER = "keeps its stock (keep_stock)"


def describe_shortage(
    site: Site,
    order: Order,
    line: Line,
    drawn: list[Pick],
    unavailable: list[UnavailableStock],
    is_reserved_for_others: bool,
) -> Held:
    """Say why a line got too little. Unavailable stock is blamed if it would have been enough."""
    terms = order.terms_of(line)
    missing = order.needed[line] - total_of(drawn)
    # Another owner's stock, or another lot, is no use however it is unblocked.
    obstructed = [s for s in unavailable if s.obstacle.reason is not HoldReason.OUT_OF_STOCK]
    if terms.awaits_reservation:
        reason = HoldReason.AWAITING_RESERVATION
        causes = [f"bin {terms.bin}, in which the WMS reserved it, was short"]
    elif terms.bin and not drawn and not unavailable:
        reason = HoldReason.AWAITING_RESERVATION
        causes = [f"bin {terms.bin}, in which the WMS reserved it, was short and is still empty"]
    elif not terms.bin and _reserve_is_enough(order, line, drawn, unavailable):
        reason = HoldReason.AWAITING_REPLENISHMENT
        bins = ", ".join(dict.fromkeys(place.bin for place in in_reserve(unavailable)))
        causes = [f"the pick bins have too little, and there is more in reserve ({bins})"]
    elif sum(stock.quantity for stock in obstructed) >= missing:
        reasons = (stock.obstacle.reason for stock in obstructed)
        blocks = (reason for reason in reasons if reason is not HoldReason.AWAITING_REPLENISHMENT)
        reason = next(
            blocks, HoldReason.UNREACHABLE_STOCK if terms.bin else HoldReason.OUT_OF_STOCK
        )
        causes = [stock.obstacle.cause for stock in obstructed]
        if reason is HoldReason.OUT_OF_STOCK:
            causes.insert(0, _too_few(order, line))
    else:
        reason = HoldReason.OUT_OF_STOCK
        causes = [_too_few(order, line)]
        causes += (stock.obstacle.cause for stock in unavailable if stock not in obstructed)
        causes += _claims_of_others(site, order, line, is_reserved_for_others)
    if terms.kit:
        causes.append(f"the rest of kit {terms.kit} waits for it")
    refillable = [line] if reason is HoldReason.AWAITING_REPLENISHMENT else []
    return Held(
        reason, (f"SKU {line.sku}: {cause}" for cause in causes), {line: missing}, refillable
    )


def outgrows_pick_bins(site: Site, order: Order, picks: list[Pick], shortage: Held) -> bool:
    """Return whether the order has to go in parts, because it needs more than full pick bins hold.

    The rest is in reserve, and can come down only when the first part has made room.
    """
    if shortage.refillable != shortage.missing.keys():
        return False
    pick_bins = PickBins(site)
    for line in shortage.missing:
        own = [pick for pick in picks if pick.line == line]
        if not own:
            return False
        place = own[0].bin_lot
        bins = pick_bins.of(line.sku, place)
        if any(pick_bins.room(line.sku, bin_) >= pack_size_of(order, line) for bin_ in bins):
            return False
        stock = site.on_hand(line.sku)
        in_bins = sum(stock[other] for other in stock if other.bin in bins)
        if order.needed[line] <= in_bins and in_bins > total_of(own):
            return False  # other orders will make room
    return True


def _reserve_is_enough(
    order: Order, line: Line, drawn: list[Pick], unavailable: list[UnavailableStock]
) -> bool:
    """Return whether the line would be complete with what is in reserve."""
    reserve = in_whole_packs(order, line, as_offers(in_reserve(unavailable)))
    if not reserve:
        return False
    terms = order.terms_of(line)
    offers = [*reserve, *(Offer(pick.bin_lot, pick.stop, pick.quantity) for pick in drawn)]
    most = max(totals_by_lot(offers).values()) if terms.single_lot else total_of(offers)
    return most >= order.needed[line] - terms.slack


def _too_few(order: Order, line: Line) -> str:
    cause = f"fewer than {format_quantity(order.needed[line])} free"
    pack_size = pack_size_of(order, line)
    if pack_size > 1:
        cause += f" in whole packs of {pack_size}"
    if order.terms_of(line).single_lot:
        cause += " in a single lot"
    return cause


def _claims_of_others(site: Site, order: Order, line: Line, is_reserved: bool) -> Iterator[str]:
    """Yield the rules by which other orders have the SKU's stock, however urgent this one is."""
    if not any(quantity > 0 for quantity in site.stock.get(line.sku, {}).values()):
        return
    if is_reserved:
        yield RESERVED_FOR_OTHERS
    earlier = [
        (other.placed_at, other.order_id)
        for other in map(site.orders.__getitem__, site.keeping_stock.get(line.sku, ()))
        if other.placed_at < order.placed_at and other.owner == order.owner
    ]
    if earlier:
        _, order_id = min(earlier)
        yield f"order {order_id} was placed earlier, and {KEPT_BY_ANOTHER}"

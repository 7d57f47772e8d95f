"""Draw a line's quantity from the stock that it may have, in the order of rotation."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from itertools import groupby

from pickwave.planner.allocation.eligibility import in_name_order, rotation_key
from pickwave.planner.allocation.stock import Pick, pack_size_of
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, Order
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.scattered.picks import Offer, draw

# A function that returns the cost, in metres, of picking from each of some offers of stock.
PickCost = Callable[[Sequence[Offer[BinLot]]], Matrix]

_ZERO = Decimal(0)
# This stands for the stop of stock that is drawn without regard to the walk.
_NOWHERE: Stop = ()


def draw_line(
    site: Site,
    order: Order,
    line: Line,
    quantity: Decimal,
    offers: Sequence[Offer[BinLot]],
    cost: PickCost | None = None,
) -> list[Pick]:
    """Return picks for as much of the quantity as the offers have, in whole packs.

    Rotation comes first. Among stock that it ranks alike, as few bins as possible are used, and
    those that cost least. A line of a single lot gets the first lot that has enough.
    """
    offers = in_whole_packs(order, line, offers)
    if len(offers) <= 1:
        return [
            Pick(line, place, min(n, quantity), stop) for place, stop, n in offers if n and quantity
        ]
    if cost:
        offers = [offers[index] for index in cost(offers).argsort(kind="stable")]
    offers = sorted(offers, key=lambda offer: rotation_key(site, line.sku, offer.place))
    terms = order.terms_of(line)
    if terms.single_lot:
        lot = first_lot_with(quantity - terms.slack, offers)
        offers = [offer for offer in offers if offer.place.lot == lot]
    picks: list[Pick] = []
    for _, group in groupby(offers, lambda offer: rotation_key(site, line.sku, offer.place)):
        if picks and quantity <= terms.slack:
            break  # a weighed line is complete, and needs no second lot
        ranked_alike = list(group)
        wanted = min(quantity, sum((offer.quantity for offer in ranked_alike), _ZERO))
        for bin_lot, stop, drawn in draw(ranked_alike, wanted) or ():
            picks.append(Pick(line, bin_lot, drawn, stop))
        quantity -= wanted
    return picks


def draw_quantities(
    site: Site, order: Order, line: Line, quantity: Decimal, stock: Mapping[BinLot, Decimal]
) -> dict[BinLot, Decimal]:
    """Return how much `draw_line` takes from each place, of stock that need not be on the floor."""
    picks = draw_line(site, order, line, quantity, as_offers(stock))
    return {pick.bin_lot: pick.quantity for pick in picks}


def as_offers(stock: Mapping[BinLot, Decimal]) -> list[Offer[BinLot]]:
    """Return offers of the stock that have no stop."""
    return [
        Offer(place, _NOWHERE, stock[place]) for place in in_name_order(stock) if stock[place] > 0
    ]


def in_whole_packs(
    order: Order, line: Line, offers: Sequence[Offer[BinLot]]
) -> Sequence[Offer[BinLot]]:
    """Return the offers, each rounded down to the packs that the line is picked in."""
    pack_size = pack_size_of(order, line)
    if pack_size == 1:
        return offers
    return [offer._replace(quantity=offer.quantity // pack_size * pack_size) for offer in offers]


def first_lot_with(quantity: Decimal, offers: Sequence[Offer[BinLot]]) -> str:
    """Return the first lot of which the offers have that much, or else the one with the most."""
    by_lot = totals_by_lot(offers)
    return max(by_lot, key=lambda lot: min(by_lot[lot], quantity))


def totals_by_lot(offers: Sequence[Offer[BinLot]]) -> dict[str, Decimal]:
    """Return how much of each lot the offers have, with the lots in the order of the offers."""
    by_lot: dict[str, Decimal] = defaultdict(Decimal)
    for offer in offers:
        by_lot[offer.place.lot] += offer.quantity
    return by_lot


def total_of(picks: Sequence[Pick] | Sequence[Offer[BinLot]]) -> Decimal:
    """Return the sum of the quantities."""
    return sum((pick.quantity for pick in picks), _ZERO)

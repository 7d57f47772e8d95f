"""Choose the bins of order parts again, once the route of their cart is known.

A part's first bins were chosen for its order alone. A SKU that is in several bins can often be
picked from one that the cart passes anyway.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from decimal import Decimal

import structlog

from pickwave.planner.allocation.draw import draw_line, total_of
from pickwave.planner.allocation.eligibility import eligible_stock, rotation_key
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.allocation.stock import FreeStock, Pick, pack_size_of
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.scattered.picks import Offer, choose_for_cart
from pickwave.solvers.scattered.search import choose_stops

log = structlog.get_logger()

# The length of the search for a cart's bins. A picker is waiting for its result.
_ITERATIONS_PER_PICK = 200
# For each SKU, the search considers the bins in use and this many of the fullest. More would give
# it more choice, but its distance matrix grows with the square of their number.
_MOST_OFFERS = 30

# What each pick needs, as a key and a quantity. Picks with the same key can share stock.
_Demand = list[tuple[Hashable, Decimal]]
_Offers = dict[Hashable, list[Offer[BinLot]]]


def choose_bins(
    site: Site,
    parts: list[OrderPart],
    stops: list[Stop],
    picker_group: PickerGroup,
    free: FreeStock,
    seed: int,
) -> tuple[list[OrderPart], list[Stop]]:
    """Choose the bins that make a cart's walk shortest, and return its parts and its route.

    `stops` is the route so far. Only the cart's own stock and what is free can be chosen, and
    `free` is updated to match.
    """
    if all(
        pick.is_reserved or len(free.of(pick.line.sku)) == 1
        for part in parts
        for pick in part.picks
    ):
        return parts, stops
    # Stock that rotation uses sooner may have become free since the parts were allocated.
    parts = [
        choose_near_route(site, part, picker_group, stops, free, only_dated=True) for part in parts
    ]
    needed = dict.fromkeys(stop for part in parts for stop in part.stops)
    old_then_new = dict.fromkeys(stops) | needed
    stops = [stop for stop in old_then_new if stop in needed]
    try:
        return _search_bins(site, parts, stops, picker_group, free, seed)
    except Exception:
        log.exception("Choosing bins failed; the list keeps those that it had")
        return parts, stops


def choose_near_route(
    site: Site,
    part: OrderPart,
    picker_group: PickerGroup,
    route: Sequence[Stop],
    free: FreeStock,
    *,
    only_dated: bool = False,
) -> OrderPart:
    """Return the part with its picks drawn anew: by rotation first, then nearest the route.

    `free` is updated to match. With `only_dated`, SKUs whose stock has no dates keep their picks.
    """
    floor = site.floor
    assert floor is not None

    def distance_from_route(offers: Sequence[Offer[BinLot]]) -> Matrix:
        metres: Matrix = floor.distances(route, [offer.stop for offer in offers]).min(axis=0)
        return metres

    def may_change(line: Line) -> bool:
        bin_lots = free.of(line.sku)
        terms = part.order.terms_of(line)
        # The order's other parts may have more of a single lot.
        if len(bin_lots) <= 1 or terms.bin or (terms.single_lot and part.more):
            return False
        return not only_dated or any(place.expires_on or place.received_on for place in bin_lots)

    picks = []
    for line in dict.fromkeys(pick.line for pick in part.picks):
        line_picks = [pick for pick in part.picks if pick.line == line]
        if may_change(line):
            free.give_back(line_picks)
            offers = _offers_for(site, part, picker_group, line, free)
            quantity = total_of(line_picks)
            drawn = draw_line(site, part.order, line, quantity, offers, distance_from_route)
            if total_of(drawn) == quantity:
                line_picks = drawn
            free.take(line_picks)
        picks += line_picks
    return part if picks == part.picks else _with_picks(part, picks)


def _search_bins(
    site: Site,
    parts: list[OrderPart],
    stops: list[Stop],
    picker_group: PickerGroup,
    free: FreeStock,
    seed: int,
) -> tuple[list[OrderPart], list[Stop]]:
    """Search for the bins and the route together."""
    assert site.floor is not None
    old_picks = [(part, pick) for part in parts for pick in part.picks]
    demand, offers = _demand_and_offers(site, old_picks, picker_group, free)
    matrix = StopMatrix(site.floor, (offer.stop for key in offers for offer in offers[key]))
    budget = Budget.of(iterations=_ITERATIONS_PER_PICK * len(old_picks))
    chosen, stops = choose_for_cart(
        matrix,
        demand,
        offers,
        stops,
        lambda problem, rows: choose_stops(problem, budget, rows, seed=seed),
    )

    new_picks: dict[OrderPart, list[Pick]] = {part: [] for part in parts}
    for (part, pick), sources in zip(old_picks, chosen, strict=True):
        for bin_lot, stop, quantity in sources:
            new_picks[part].append(Pick(pick.line, bin_lot, quantity, stop, pick.is_reserved))
    free.give_back(pick for _, pick in old_picks)
    free.take([pick for picks in new_picks.values() for pick in picks])
    return [_with_picks(part, new_picks[part]) for part in parts], stops


def _demand_and_offers(
    site: Site, picks: list[tuple[OrderPart, Pick]], picker_group: PickerGroup, free: FreeStock
) -> tuple[_Demand, _Offers]:
    """Return what each pick needs, and the stock that it may be moved to.

    A pick may move among the owner's stock that rotation ranks as its own, which has the same
    shelf life too. But it stays if it is of whole packs, or its line asks for a bin or a lot.
    """
    with_own_stock = free.draft()
    with_own_stock.give_back(pick for part, pick in picks if _may_move(part, pick))
    in_use = {(pick.line.sku, pick.bin_lot) for _, pick in picks}
    demand: _Demand = []
    offers: _Offers = {}
    for index, (part, pick) in enumerate(picks):
        if not _may_move(part, pick):
            demand.append((index, pick.quantity))
            offers[index] = [Offer(pick.bin_lot, pick.stop, pick.quantity)]
            continue
        sku = pick.line.sku
        rotation = rotation_key(site, sku, pick.bin_lot)
        key = sku, pick.bin_lot.owner, rotation
        demand.append((key, pick.quantity))
        if key not in offers:
            eligible = _offers_for(site, part, picker_group, pick.line, with_own_stock)
            alike = [o for o in eligible if rotation_key(site, sku, o.place) == rotation]
            fullest_first = sorted(alike, key=lambda offer: -offer.quantity)
            offers[key] = [
                offer
                for rank, offer in enumerate(fullest_first)
                if rank < _MOST_OFFERS or (sku, offer.place) in in_use
            ]
    return demand, offers


def _may_move(part: OrderPart, pick: Pick) -> bool:
    terms = part.order.terms_of(pick.line)
    is_tied = terms.bin or terms.lot or terms.single_lot
    return not is_tied and pack_size_of(part.order, pick.line) == 1


def _offers_for(
    site: Site, part: OrderPart, picker_group: PickerGroup, line: Line, free: FreeStock
) -> list[Offer[BinLot]]:
    """Return the stock that the group may pick for the part, within the part's exclusive zone."""
    offers, _ = eligible_stock(site, part.order, line, free.of(line.sku), [picker_group])
    zone = part.batch_key.exclusive_zone
    return [offer for offer in offers if site.exclusive_zone_of(offer.place.bin) == zone]


def _with_picks(part: OrderPart, picks: list[Pick]) -> OrderPart:
    """Return a copy of the part with these picks, merging those of one line, bin and lot."""
    merged: dict[tuple[Line, BinLot], Pick] = {}
    for pick in picks:
        key = pick.line, pick.bin_lot
        if key in merged:
            pick = pick._replace(quantity=pick.quantity + merged[key].quantity)
        merged[key] = pick
    stops = list(dict.fromkeys(pick.stop for pick in picks))
    return replace(part, picks=list(merged.values()), stops=stops)

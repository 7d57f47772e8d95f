"""Choose the bins of order parts again, once the route of their cart is known.

A part's first bins were chosen for its order alone. A SKU that is in several bins can often be
picked from one that the cart passes anyway.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from decimal import Decimal

import structlog

from pickwave.planner.allocation.eligibility import eligible_stock
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.allocation.stock import FreeStock, Pick, draw_line, pack_size_of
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
    if all(len(free.of(pick.line.sku)) == 1 for part in parts for pick in part.picks):
        return parts, stops
    # A lot that expires sooner may have become free since the parts were allocated.
    parts = [
        choose_near_route(site, part, picker_group, stops, free, only_expiring=True)
        for part in parts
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
    only_expiring: bool = False,
) -> OrderPart:
    """Return the part with its picks drawn anew: earliest expiry first, then nearest the route.

    `free` is updated to match. With `only_expiring`, SKUs that do not expire keep their picks.
    """
    floor = site.floor
    assert floor is not None

    def distance_from_route(offers: Sequence[Offer[BinLot]]) -> Matrix:
        metres: Matrix = floor.distances(route, [offer.stop for offer in offers]).min(axis=0)
        return metres

    def may_change(sku: str) -> bool:
        bin_lots = free.of(sku)
        if len(bin_lots) <= 1:
            return False
        return not only_expiring or any(bin_lot.expires_on for bin_lot in bin_lots)

    picks = []
    for line in dict.fromkeys(pick.line for pick in part.picks):
        line_picks = [pick for pick in part.picks if pick.line == line]
        if may_change(line.sku):
            free.give_back(line_picks)
            offers = _offers_for(site, part, picker_group, line.sku, free)
            quantity = sum((pick.quantity for pick in line_picks), Decimal(0))
            pack_size = pack_size_of(part.order, line)
            line_picks = draw_line(line, quantity, pack_size, offers, distance_from_route)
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
            new_picks[part].append(Pick(pick.line, bin_lot, quantity, stop))
    free.give_back(pick for _, pick in old_picks)
    free.take([pick for picks in new_picks.values() for pick in picks])
    return [_with_picks(part, new_picks[part]) for part in parts], stops


def _demand_and_offers(
    site: Site, picks: list[tuple[OrderPart, Pick]], picker_group: PickerGroup, free: FreeStock
) -> tuple[_Demand, _Offers]:
    """Return what each pick needs, and the stock that it may be moved to.

    A pick of loose units may move among the lots that expire on the same day as its own. A pick
    of whole packs stays where it is.
    """
    with_own_stock = free.draft()
    with_own_stock.give_back(
        pick for part, pick in picks if pack_size_of(part.order, pick.line) == 1
    )
    in_use = {(pick.line.sku, pick.bin_lot) for _, pick in picks}
    demand: _Demand = []
    offers: _Offers = {}
    for index, (part, pick) in enumerate(picks):
        if pack_size_of(part.order, pick.line) > 1:
            demand.append((index, pick.quantity))
            offers[index] = [Offer(pick.bin_lot, pick.stop, pick.quantity)]
            continue
        sku = pick.line.sku
        expires_on = pick.bin_lot.expires_on
        key = sku, expires_on
        demand.append((key, pick.quantity))
        if key not in offers:
            eligible = _offers_for(site, part, picker_group, sku, with_own_stock)
            same_expiry = [offer for offer in eligible if offer.place.expires_on == expires_on]
            fullest_first = sorted(same_expiry, key=lambda offer: -offer.quantity)
            offers[key] = [
                offer
                for rank, offer in enumerate(fullest_first)
                if rank < _MOST_OFFERS or (sku, offer.place) in in_use
            ]
    return demand, offers


def _offers_for(
    site: Site, part: OrderPart, picker_group: PickerGroup, sku: str, free: FreeStock
) -> list[Offer[BinLot]]:
    """Return the stock that the group may pick for the part, within the part's exclusive zone."""
    offers, _ = eligible_stock(site, sku, free.of(sku), [picker_group])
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

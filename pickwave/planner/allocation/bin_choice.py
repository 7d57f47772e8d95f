"""The last word on a cart's bins, as it is about to go out."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import structlog

from pickwave.planner.allocation.parts import OrderPart, pack_size_of
from pickwave.planner.allocation.stock import FreeStock, Pick, choose, eligible_stock
from pickwave.planner.state.site import PickerGroup, Site
from pickwave.planner.state.snapshot import BinLot
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.scattered.picks import Offer, choose_for_cart
from pickwave.solvers.scattered.search import choose_stops

log = structlog.get_logger()

_ITERATIONS_PER_PICK = 200
_MOST_OFFERS = 30  # for each SKU, besides those in use


def offers_for(
    site: Site, part: OrderPart, picker_group: PickerGroup, sku: str, free: FreeStock
) -> list[Offer[BinLot]]:
    """What the job could be picked from, on this crew's cart."""
    offers, _ = eligible_stock(site, sku, free.of(sku), [picker_group])
    return [o for o in offers if site.exclusive_zone_of(o.place.bin) == part.kind.exclusive_zone]


def choose_near_route(
    site: Site,
    part: OrderPart,
    picker_group: PickerGroup,
    route: Sequence[Stop],
    free: FreeStock,
    *,
    everything: bool = True,
) -> OrderPart:
    """Draw the picks anew: of the earliest expiry that is free now, and nearest the route.

    Unless `everything`, only those of SKUs that expire.
    """
    floor = site.floor
    assert floor is not None

    def effort(offers: Sequence[Offer[BinLot]]) -> Matrix:
        metres: Matrix = floor.distances(route, [offer.stop for offer in offers]).min(axis=0)
        return metres

    picks = []
    for line in dict.fromkeys(pick.line for pick in part.picks):
        own = [pick for pick in part.picks if pick.line == line]
        if len(places := free.of(line.sku)) > 1 and (
            everything or any(p.expires_on for p in places)
        ):
            free.give_back(own)
            offers = offers_for(site, part, picker_group, line.sku, free)
            quantity = sum((pick.quantity for pick in own[1:]), own[0].quantity)
            own = choose(line, quantity, pack_size_of(part.order, line), offers, effort)
            free.take(own)
        picks += own
    return part if picks == part.picks else _with_picks(part, picks)


def choose_bins(
    site: Site,
    parts: list[OrderPart],
    stops: list[Stop],
    picker_group: PickerGroup,
    free: FreeStock,
    seed: int,
) -> tuple[list[OrderPart], list[Stop]]:
    """`stops` is the standing route. Bins may change to any that no other job counts on."""
    if all(len(free.of(pick.line.sku)) == 1 for part in parts for pick in part.picks):
        return parts, stops
    parts = [
        choose_near_route(site, part, picker_group, stops, free, everything=False) for part in parts
    ]
    wanted = dict.fromkeys(stop for part in parts for stop in part.stops)
    stops = [stop for stop in dict.fromkeys(stops) | wanted if stop in wanted]
    try:
        return _search_bins(site, parts, stops, picker_group, free, seed)
    except Exception:
        log.exception("Choosing bins failed; the list keeps those that it had")
        return parts, stops


def _search_bins(
    site: Site,
    parts: list[OrderPart],
    stops: list[Stop],
    picker_group: PickerGroup,
    free: FreeStock,
    seed: int,
) -> tuple[list[OrderPart], list[Stop]]:
    """A pick may move only among lots that expire alike. Whole packs stay where they are."""
    held = [(part, pick) for part in parts for pick in part.picks]
    own, offers = free.draft(), dict[Hashable, list[Offer[BinLot]]]()
    own.give_back(pick for part, pick in held if pack_size_of(part.order, pick.line) == 1)
    in_use, lines = {(pick.line.sku, pick.bin_lot) for _, pick in held}, []
    for number, (part, (line, place, quantity, stop)) in enumerate(held):
        is_loose = pack_size_of(part.order, line) == 1
        key = (line.sku, place.expires_on) if is_loose else number
        lines.append((key, quantity))
        if not is_loose:
            offers[key] = [Offer(place, stop, quantity)]
        elif key not in offers:
            found = offers_for(site, part, picker_group, line.sku, own)
            alike = [offer for offer in found if offer.place.expires_on == place.expires_on]
            alike.sort(key=lambda offer: -offer.quantity)
            offers[key] = [
                o for i, o in enumerate(alike) if i < _MOST_OFFERS or (line.sku, o.place) in in_use
            ]

    assert site.floor is not None
    matrix = StopMatrix(site.floor, (offer.stop for places in offers.values() for offer in places))
    budget = Budget.of(iterations=_ITERATIONS_PER_PICK * len(held))
    drawn, stops = choose_for_cart(
        matrix,
        lines,
        offers,
        stops,
        lambda problem, rows: choose_stops(problem, budget, rows, seed=seed),
    )
    picks: dict[OrderPart, list[Pick]] = {part: [] for part in parts}
    for (part, pick), sources in zip(held, drawn, strict=True):
        picks[part] += (Pick(pick.line, place, n, stop) for place, stop, n in sources)
    free.give_back(pick for _, pick in held)
    free.take([pick for some in picks.values() for pick in some])
    return [_with_picks(part, picks[part]) for part in parts], stops


def _with_picks(part: OrderPart, picks: list[Pick]) -> OrderPart:
    """One pick for each line and place."""
    merged: dict[object, Pick] = {}
    for pick in picks:
        if other := merged.get(pick[:2]):
            pick = pick._replace(quantity=pick.quantity + other.quantity)
        merged[pick[:2]] = pick
    stops = list(dict.fromkeys(pick.stop for pick in picks))
    return replace(part, picks=list(merged.values()), stops=stops)

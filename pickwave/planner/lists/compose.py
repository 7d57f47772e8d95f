"""Write order parts as a pick list: totes, lines, stops in walking order, and the path.

A `Stop` here is a place on the floor where a picker stands, from which several bins may be in
reach. An `outgoing.Stop` is an entry of the published list: one bin, with its lines.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import Any, NamedTuple

import structlog

from pickwave.domain import outgoing
from pickwave.domain.outgoing import ListLine, ListReleased, Tote
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.allocation.stock import Pick, pack_size_of
from pickwave.planner.context import CycleContext
from pickwave.planner.labour.pace import Pace
from pickwave.planner.state.site import Site
from pickwave.solvers.batching.model.cargo import divide
from pickwave.solvers.batching.model.rack import Rack
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Floor, Point, Stop, Unreachable, without_repeats
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing.stop_order import Visit, group_by_visit, in_bin_order, route_visits

log = structlog.get_logger()

# The longest search for a route that no exact method covers. A picker is waiting for its result.
_ROUTE_ITERATIONS = 1000
# A new line has this id until it is routed, so that lines are numbered in walking order.
_UNNUMBERED = 0


class BinLine(NamedTuple):
    """A line of a pick list, with the bin that it is picked from."""

    bin: str
    line: ListLine


def compose(
    context: CycleContext,
    parts: list[OrderPart],
    stops: list[Stop],
    rack: Rack,
    *,
    list_id: str,
    cart: str,
    picker: str | None,
) -> ListReleased:
    """Return the first revision of a pick list, with each part in the totes that `rack` gives it.

    `stops` is the route so far. It is improved once more, unless the strategy does not route.
    """
    site = context.site
    assert site.floor is not None
    lines = [line for part in parts for line in lines_of(part, rack)]
    totes = [tote for part in parts for tote in totes_of(part, rack)]
    rank_of = {stop: rank for rank, stop in enumerate(stops)}
    lines.sort(key=lambda line: rank_of[site.stop_of(line.bin)])
    start = site.floor.start if context.strategy.routes else None
    list_stops = route_lines(site, lines, start, first_id=1)
    return ListReleased(
        site=site.name,
        list_id=list_id,
        revision=1,
        cart=cart,
        picker=picker,
        totes=sorted(totes, key=lambda tote: tote.tote),
        delivery=parts[0].batch_key.delivery,
        **path_and_duration(site, context.pace, list_stops),
    )


def lines_of(part: OrderPart, rack: Rack) -> Iterator[BinLine]:
    """Yield a line for each of the part's picks and each tote of the rack that the pick goes in."""
    for pick, tote in _picks_by_tote(part, rack):
        line = ListLine.model_construct(
            line_id=_UNNUMBERED,
            sku=pick.line.sku,
            lot=pick.bin_lot.lot,
            quantity=pick.quantity,
            tote=tote,
            order_id=part.order_id,
            order_line_id=pick.line.line_id,
            pack_size=pack_size_of(part.order, pick.line),
            owner=pick.bin_lot.owner or None,
            container=pick.bin_lot.container or None,
            expires_on=pick.bin_lot.expires_on,
        )
        yield BinLine(pick.bin_lot.bin, line)


def totes_of(part: OrderPart, rack: Rack) -> list[Tote]:
    """Return the list's entry for each tote of the rack that carries some of the part."""
    number = part.order.released_parts - part.order.restocked_parts + 1
    positions = sorted({portion.tote for portion in rack.portions[part.order_id]})
    return [Tote(tote=at, order_id=part.order_id, part=number, more=part.more) for at in positions]


def route_lines(
    site: Site, lines: list[BinLine], start: Stop | None, first_id: int
) -> list[outgoing.Stop]:
    """Put the lines in walking order from `start`, and number the new ones from `first_id`.

    With `start` None, the stops keep their order as far as the SKUs' precedence allows.
    """
    assert site.floor is not None
    lines_at = group_by_visit((_visit_for(site, line), line) for line in lines)
    visits = list(lines_at)
    if start is not None:
        visits = _shortest_order(site.floor, visits, start)
    new_ids = count(first_id)
    stops = []
    for visit in visits:
        position = site.floor.position(visit.stop)
        for bin_, bin_lines in _by_bin(lines_at[visit]).items():
            bin_lines.sort(key=lambda line: (line.sku, line.lot, line.container or "", line.tote))
            numbered = [_numbered(line, new_ids) for line in bin_lines]
            stops.append(outgoing.Stop(bin=bin_, at=position, lines=numbered))
    return stops


def path_and_duration(site: Site, pace: Pace, stops: Sequence[outgoing.Stop]) -> dict[str, Any]:
    """Return the fields of a pick list that follow from its stops, or raise Unreachable."""
    assert site.floor is not None
    bins = [stop.bin for stop in stops]
    try:
        route = [site.stop_of(bin_) for bin_ in bins]
        path = site.floor.path(route)
        distance_m = site.floor.length(route)
    except Unreachable:
        path, distance_m = _path_through_blocked_aisles(site, bins)
    duration_s = pace.rates.tour_s(distance_m, len(stops), sum(len(stop.lines) for stop in stops))
    return {
        "stops": stops,
        "path": path,
        "distance_m": round(distance_m, 2),
        "duration_s": round(duration_s, 1),
        "zones": sorted(site.zones_of(bins)),
    }


def _picks_by_tote(part: OrderPart, rack: Rack) -> Iterator[tuple[Pick, int]]:
    """Yield the part's picks with their totes. A pick that fills several totes is divided."""
    portions_of = defaultdict(list)
    for portion in rack.portions[part.order_id]:
        portions_of[portion.line].append(portion)
    picks_of = defaultdict(list)
    for pick in part.picks:
        picks_of[pick.line].append(pick)
    for line, picks in picks_of.items():
        for index, tote, quantity in divide((pick.quantity for pick in picks), portions_of[line]):
            yield picks[index]._replace(quantity=quantity), tote


def _visit_for(site: Site, bin_line: BinLine) -> Visit:
    return Visit(site.sku_specs[bin_line.line.sku].precedence, site.stop_of(bin_line.bin))


def _shortest_order(floor: Floor, visits: list[Visit], start: Stop) -> list[Visit]:
    try:
        matrix = StopMatrix(floor, (visit.stop for visit in visits), start)
        return route_visits(matrix, visits, Budget.of(iterations=_ROUTE_ITERATIONS))
    except Exception:
        log.exception("Routing failed; the list keeps the order that its stops had")
        return visits


def _by_bin(lines: list[BinLine]) -> dict[str, list[ListLine]]:
    """Group the lines of one visit by bin, with the bins in the order in which they are picked."""
    by_bin = defaultdict(list)
    for bin_, line in in_bin_order(lines, lambda line: line.bin):
        by_bin[bin_].append(line)
    return by_bin


def _numbered(line: ListLine, new_ids: Iterator[int]) -> ListLine:
    if line.line_id == _UNNUMBERED:
        return line.model_copy(update={"line_id": next(new_ids)})
    return line


def _path_through_blocked_aisles(site: Site, bins: list[str]) -> tuple[list[Point], float]:
    """Return the path and length of a walk that has a stop in a blocked aisle.

    A picker who is in an aisle when it is blocked still has to walk out of it.
    """
    legs = [_leg(site, here, there) for here, there in pairwise([None, *bins, None])]
    path = [point for floor, start, end in legs for point in floor.path([], start, end)]
    return without_repeats(path), sum(floor.length([], start, end) for floor, start, end in legs)


def _leg(site: Site, here: str | None, there: str | None) -> tuple[Floor, Stop, Stop]:
    """Return a floor on which one can walk between two bins, and their stops on it.

    None stands for the start or the end of the walk. The floor without blocks is the last resort.
    """
    last_error = Unreachable(f"no way from {here} to {there}")
    for floor in site.floor, site.unblocked_floor:
        if floor is None:
            continue
        try:
            start = floor.locate(site.bins[here]) if here else floor.start
            end = floor.locate(site.bins[there]) if there else floor.end
        except Unreachable as error:
            last_error = error
        else:
            return floor, start, end
    raise last_error

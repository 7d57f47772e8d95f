"""Write jobs as a pick list: lines, stops in walking order, and the path."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import Any

import structlog

from pickwave.domain import outgoing
from pickwave.domain.outgoing import ListLine, ListReleased, Tote
from pickwave.domain.values import natural_key
from pickwave.planner.allocation.parts import OrderPart, pack_size_of
from pickwave.planner.labour.pace import Pace
from pickwave.planner.state.site import Site
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Floor, Stop, Unreachable, without_repeats
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing.route import route

log = structlog.get_logger()

_ROUTE_ITERATIONS = 1000
UNNUMBERED = 0

Entry = tuple[str, ListLine]  # a line, with its bin


def entries_of(part: OrderPart, tote: int) -> Iterator[Entry]:
    for line, place, quantity, _ in part.picks:
        yield (
            place.bin,
            ListLine.model_construct(
                line_id=UNNUMBERED,
                sku=line.sku,
                lot=place.lot,
                quantity=quantity,
                tote=tote,
                order_id=part.order_id,
                order_line_id=line.line_id,
                pack_size=pack_size_of(part.order, line),
            ),
        )


def tote_of(part: OrderPart, position: int) -> Tote:
    return Tote(tote=position, order_id=part.order_id, part=part.order.parts + 1, more=part.more)


def compose(
    site: Site, pace: Pace, parts: list[OrderPart], stops: list[Stop], *, routes: bool, **names: Any
) -> ListReleased:
    """`stops` is the standing route, which is kept unless `routes`."""
    turn = {stop: i for i, stop in enumerate(stops)}
    entries = [entry for tote, part in enumerate(parts, 1) for entry in entries_of(part, tote)]
    entries.sort(key=lambda entry: turn[site.stop_of(entry[0])])
    assert site.floor is not None
    arranged = route_lines(site, entries, site.floor.start if routes else None, first_id=1)
    return ListReleased(
        site=site.name,
        revision=1,
        totes=[tote_of(part, position) for position, part in enumerate(parts, 1)],
        delivery=parts[0].kind.delivery,
        **names,
        **path_and_duration(site, pace, arranged),
    )


def route_lines(
    site: Site, entries: list[Entry], start: Stop | None, first_id: int
) -> list[outgoing.Stop]:
    """Route the lines from `start`, or else keep their order; and number those that are new."""
    assert site.floor is not None
    lines_at: dict[tuple[int, Stop], dict[str, list[ListLine]]] = defaultdict(dict)
    for bin_, line in entries:
        visit = site.sku_specs[line.sku].precedence, site.stop_of(bin_)
        lines_at[visit].setdefault(bin_, []).append(line)
    visits = sorted(lines_at, key=lambda visit: visit[0])
    if start is not None:
        visits = _routed(site.floor, visits, start)
    line_ids, stops = count(first_id), []
    for visit in visits:
        for bin_ in sorted(lines_at[visit], key=natural_key):
            lines = [
                line if line.line_id else line.model_copy(update={"line_id": next(line_ids)})
                for line in sorted(lines_at[visit][bin_], key=lambda x: (x.sku, x.lot, x.tote))
            ]
            stops.append(outgoing.Stop(bin=bin_, at=site.floor.position(visit[1]), lines=lines))
    return stops


def path_and_duration(site: Site, pace: Pace, stops: Sequence[outgoing.Stop]) -> dict[str, Any]:
    """The fields of a list that follow from its stops. Raises Unreachable."""
    bins = [stop.bin for stop in stops]
    assert site.floor is not None
    try:
        places = [site.stop_of(bin_) for bin_ in bins]
        path, distance_m = site.floor.path(places), site.floor.length(places)
    except Unreachable:
        legs = [_leg(site, here, there) for here, there in pairwise([None, *bins, None])]
        path = without_repeats([point for floor, ends in legs for point in floor.path([], *ends)])
        distance_m = sum(floor.length([], *ends) for floor, ends in legs)
    duration_s = pace.duration_s(distance_m, len(stops), sum(len(stop.lines) for stop in stops))
    return {
        "stops": stops,
        "path": path,
        "distance_m": round(distance_m, 2),
        "duration_s": round(duration_s, 1),
        "zones": sorted(site.zones_of(bins)),
    }


def _leg(site: Site, here: str | None, there: str | None) -> tuple[Floor, tuple[Stop, Stop]]:
    """A picker who is in an aisle as it is blocked has to walk out of it. None is the depot."""
    fault = Unreachable(f"no way from {here} to {there}")
    for floor in filter(None, (site.floor, site.open_floor)):
        try:
            return floor, (
                floor.locate(site.bins[here]) if here else floor.start,
                floor.locate(site.bins[there]) if there else floor.end,
            )
        except Unreachable as error:
            fault = error
    raise fault


def _routed(floor: Floor, visits: list[tuple[int, Stop]], start: Stop) -> list[tuple[int, Stop]]:
    try:
        matrix = StopMatrix(floor, (stop for _, stop in visits), start)
        classes, rows = [rank for rank, _ in visits], [matrix.row_of[stop] for _, stop in visits]
        budget = Budget.of(iterations=_ROUTE_ITERATIONS)
        turns = route(matrix.distances, rows, matrix.grid, classes=classes, budget=budget)
    except Exception:
        log.exception("Routing failed; the list keeps the order that its stops had")
        return visits
    return [visits[i] for i in turns]

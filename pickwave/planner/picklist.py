"""Write a tour as a pick list, and trim a list whose orders have shrunk."""

from collections import defaultdict
from contextlib import suppress
from itertools import count
from typing import Any

from pickwave.domain.outgoing import (
    ListLine,
    ListReleased,
    ListRevised,
    ListWithdrawn,
    PickList,
    Stop,
    Tote,
)
from pickwave.domain.values import natural_key
from pickwave.planner.allocate import Pick
from pickwave.planner.options import PlannerOptions
from pickwave.planner.site import Site
from pickwave.planner.snapshot import Line
from pickwave.planner.touring import Tour
from pickwave.solvers.floor.base import Unreachable


def compose(
    tour: Tour,
    site: Site,
    options: PlannerOptions,
    *,
    name: str,
    list_id: str,
    cart: str,
    picker: str | None,
) -> ListReleased:
    totes: list[Tote] = []
    assert site.floor is not None
    turn = {visit: i for i, visit in enumerate(tour.visits)}
    visits: dict[tuple[int, str], list[tuple[Pick, Tote]]] = defaultdict(list)
    for position, job in enumerate(tour.jobs, 1):
        totes.append(Tote(tote=position, order_id=job.order.order_id, part=job.order.parts + 1))
        for pick in job.picks:
            when = turn[site.articles[pick.line.sku].precedence, pick.stop]
            visits[when, pick.place.bin].append((pick, totes[-1]))

    line_ids, stops = count(1), []
    for when, bin_ in sorted(visits, key=lambda visit: (visit[0], natural_key(visit[1]))):
        picks = sorted(visits[when, bin_], key=lambda p: (p[0].line.sku, p[0].place.lot, p[1].tote))
        lines = [
            ListLine(
                line_id=next(line_ids),
                sku=pick.line.sku,
                lot=pick.place.lot,
                quantity=pick.quantity,
                tote=tote.tote,
                order_id=tote.order_id,
                order_line_id=pick.line.line_id,
            )
            for pick, tote in picks
        ]
        stops.append(Stop(bin=bin_, at=site.floor.position(picks[0][0].stop), lines=lines))
    walk = _walk(stops, site, options)
    return ListReleased(
        site=name, list_id=list_id, revision=1, cart=cart, picker=picker, totes=totes, **walk
    )


def trim(
    pick_list: PickList, site: Site, options: PlannerOptions
) -> ListRevised | ListWithdrawn | None:
    """Take off what is no longer ordered; None if that is nothing.

    Nothing that comes off is planned again, so no line is picked twice
    even if someone starts the list before the revision reaches them.
    """
    on_list = (site.orders.get(tote.order_id) for tote in pick_list.totes)
    surplus = {
        (order.order_id, line): quantity
        for order in on_list
        if order
        for line, quantity in order.surplus.items()
    }
    if not surplus:
        return None
    stops = []
    for stop in pick_list.stops:
        lines = []
        for line in stop.lines:
            key = line.order_id, Line(line.order_line_id, line.sku)
            if key in surplus:
                cut = min(surplus[key], line.quantity)
                surplus[key] -= cut
                line = line.model_copy(update={"quantity": line.quantity - cut})
            if line.quantity:
                lines.append(line)
        if lines:
            stops.append(stop.model_copy(update={"lines": lines}))
    if stops == pick_list.stops:
        return None
    revision = pick_list.revision + 1
    if not stops:
        return ListWithdrawn(site=pick_list.site, list_id=pick_list.list_id, revision=revision)
    used = {line.tote for stop in stops for line in stop.lines}
    totes = [tote for tote in pick_list.totes if tote.tote in used]
    changes = {"revision": revision, "totes": totes, "stops": stops}
    # If the floor has changed under the list, its old path still passes every stop.
    with suppress(Unreachable):
        changes |= _walk(stops, site, options) if site.floor else {}
    return ListRevised(**dict(pick_list) | changes)


def _walk(stops: list[Stop], site: Site, options: PlannerOptions) -> dict[str, Any]:
    assert site.floor is not None
    places = [site.stop_of(stop.bin) for stop in stops]
    path, distance_m = site.floor.path(places), site.floor.length(places)
    duration_s = (
        distance_m / options.walking_speed_m_s
        + len(stops) * options.seconds_per_stop
        + sum(len(stop.lines) for stop in stops) * options.seconds_per_line
    )
    return {
        "stops": stops,
        "path": path,
        "distance_m": round(distance_m, 2),
        "duration_s": round(duration_s, 1),
    }

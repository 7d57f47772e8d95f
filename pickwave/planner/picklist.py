"""Write a tour as a pick list, and trim a list whose orders have shrunk."""

from collections import defaultdict
from collections.abc import Mapping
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
from pickwave.planner.snapshot import Line, Order
from pickwave.planner.wave import Tour
from pickwave.solvers.floor.aisles import AisleFloor, length_of


def compose(
    tour: Tour,
    floor: AisleFloor,
    options: PlannerOptions,
    *,
    site: str,
    list_id: str,
    cart: str,
    picker: str | None,
) -> ListReleased:
    totes: list[Tote] = []
    by_bin: dict[str, list[tuple[Pick, Tote]]] = defaultdict(list)
    for position, job in enumerate(tour.jobs, 1):
        totes.append(Tote(tote=position, order_id=job.order.order_id, part=job.order.parts + 1))
        for pick in job.picks:
            by_bin[pick.place.bin].append((pick, totes[-1]))

    turn = {stop: i for i, stop in enumerate(tour.stops)}
    line_ids, stops = count(1), []
    for bin_ in sorted(by_bin, key=lambda b: (turn[by_bin[b][0][0].stop], natural_key(b))):
        picks = sorted(by_bin[bin_], key=lambda p: (p[0].line.sku, p[0].place.lot, p[1].tote))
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
        stops.append(Stop(bin=bin_, at=picks[0][0].stop, lines=lines))
    walk = _walk(stops, floor, options)
    return ListReleased(
        site=site, list_id=list_id, revision=1, cart=cart, picker=picker, totes=totes, **walk
    )


def trim(
    pick_list: PickList, orders: Mapping[str, Order], floor: AisleFloor, options: PlannerOptions
) -> ListRevised | ListWithdrawn | None:
    """Take off what is no longer ordered; None if that is nothing.

    Nothing that comes off is planned again, so no line is picked twice
    even if someone starts the list before the revision reaches them.
    """
    on_list = (orders.get(tote.order_id) for tote in pick_list.totes)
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
    changes = {"revision": revision, "totes": totes, **_walk(stops, floor, options)}
    return ListRevised(**dict(pick_list) | changes)


def _walk(stops: list[Stop], floor: AisleFloor, options: PlannerOptions) -> dict[str, Any]:
    path = floor.path([stop.at for stop in stops])
    distance_m = length_of(path)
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

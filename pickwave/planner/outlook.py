"""What the planner expects of the waiting orders: for warnings, and for whoever asks why."""

import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel

from pickwave.domain.outgoing import OrderAtRisk
from pickwave.planner.desk import Desk
from pickwave.planner.site import Crew
from pickwave.planner.staff import Roster, expected_end_s
from pickwave.planner.timing import Lineup

# Nothing moves a held order or an empty floor by itself, so they are at risk this long ahead.
_NOTICE_S = 3600

Wait = Literal["paused", "no_picker", "backlog", "partners"]


class PlannedCart(BaseModel):
    cart: str
    zones: list[str] | None
    order_ids: list[str]
    distance_m: float
    duration_s: float
    waits_for: Wait
    ahead: int
    """Carts that are more urgent."""
    pickers: int
    earliest_at: datetime | None
    """When a picker could start it; None if none is on shift."""
    go_by: datetime
    """When it stops waiting for better partners."""


class Outlook(BaseModel):
    at: datetime
    mode: str
    paused: bool
    pickers_waiting: int
    walking_speed_m_s: float
    seconds_per_stop: float
    seconds_per_line: float
    carts: list[PlannedCart]
    beyond_the_wave: int


def look_out(desk: Desk, lineups: Mapping[Crew, Lineup], rosters: Mapping[Crew, Roster]) -> Outlook:
    carts, site = [], desk.site
    for crew, lineup in lineups.items():
        starts = {turn.cart: start_s for turn, start_s in lineup.forecast()}
        for ahead, turn in enumerate(lineup.turns):
            start_s = starts.get(turn.cart)
            wait: Wait = "partners" if start_s and start_s < turn.go_by_s else "backlog"
            carts.append(
                PlannedCart.model_construct(
                    cart=crew.cart,
                    zones=sorted(crew.zones) if crew.zones else None,
                    order_ids=[job.order_id for job in turn.cart.jobs],
                    distance_m=round(turn.cart.metres, 1),
                    duration_s=round(turn.duration_s),
                    waits_for="paused" if site.rules.paused else wait if start_s else "no_picker",
                    ahead=ahead,
                    pickers=len(rosters[crew].free_s),
                    earliest_at=_time(start_s) if start_s else None,
                    go_by=_time(max(turn.go_by_s, 0)),
                )
            )
    per_metre, per_stop, per_line = desk.pace.rates
    return Outlook.model_construct(
        at=desk.now,
        mode=site.options.mode,
        paused=site.rules.paused,
        pickers_waiting=sum(bool(a.event) for roster in rosters.values() for a in roster.askers),
        walking_speed_m_s=round(1 / max(per_metre, 0.01), 2),
        seconds_per_stop=round(per_stop, 1),
        seconds_per_line=round(per_line, 1),
        carts=carts,
        beyond_the_wave=len(desk.allocation.queue),
    )


def at_risk(desk: Desk, lineups: Mapping[Crew, Lineup]) -> Iterator[OrderAtRisk]:
    """Orders that will miss their cut-off and have not been announced."""
    site, announced = desk.site, set()
    for order_id, end_s, cause, remedy in _late(desk, lineups):
        order = site.orders[order_id]
        if (
            (due_at := site.due_at(order))
            and due_at != order.warned_for
            and order_id not in announced
        ):
            announced.add(order_id)
            yield OrderAtRisk(
                site=site.name,
                order_id=order_id,
                due_at=due_at,
                expected_at=_time(end_s) if end_s < math.inf else None,
                cause=cause,
                remedy=remedy,
            )


def _late(desk: Desk, lineups: Mapping[Crew, Lineup]) -> Iterator[tuple[str, float, str, str]]:
    site, soon_s = desk.site, desk.now_s + _NOTICE_S
    for order_id, grant in desk.allocation.grants.items():
        if grant.lack and grant.urgency.due_s < soon_s:
            yield order_id, math.inf, "held", f"End its hold: {grant.lack.status().detail}."
    yield from _late_in_the_wave(desk, lineups, soon_s)
    for live in site.lists.values():
        end_s = expected_end_s(live, desk.now_s)
        for tote in live.pick_list.totes:
            order = site.orders.get(tote.order_id)
            if order and not order.cancelled and order.on_live_list:
                due_at = site.due_at(order)
                if due_at and due_at.timestamp() < end_s:
                    remedy = f"Have list {live.walk.list_id} started or helped, or hold the truck."
                    yield tote.order_id, end_s, "on_a_list", remedy


def _late_in_the_wave(
    desk: Desk, lineups: Mapping[Crew, Lineup], soon_s: float
) -> Iterator[tuple[str, float, str, str]]:
    ends: dict[object, float] = {}
    for lineup in lineups.values():
        for job, end_s in lineup.ends() if not desk.site.rules.paused else ():
            ends[job] = min(ends.get(job, math.inf), end_s)
    for order_id, grant in desk.allocation.grants.items():
        due_s = grant.urgency.due_s
        for job in grant.jobs if due_s < math.inf else ():
            end_s = ends.get(job, math.inf)
            if due_s < end_s < math.inf:
                yield order_id, end_s, "backlog", "Add pickers, or expedite it."
            elif end_s == math.inf and due_s < soon_s and desk.site.rules.paused:
                yield order_id, end_s, "paused", "Resume releases."
            elif end_s == math.inf and due_s < soon_s:
                carts = " or ".join(dict.fromkeys(crew.cart for crew in job.crews))
                yield order_id, end_s, "no_picker", f"Put a picker with cart {carts} on shift."
    per_order_s = max(ends.values(), default=desk.now_s) - desk.now_s
    per_order_s /= max(len(ends), 1)
    for place, urgency in enumerate(desk.allocation.queue if ends else (), len(ends) + 1):
        if urgency.due_s < (end_s := desk.now_s + place * per_order_s):
            yield urgency.order_id, end_s, "backlog", "Add pickers, or expedite it."


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds), UTC)

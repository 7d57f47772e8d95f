"""Who wants a list now, and when the others will."""

import heapq
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from pickwave.planner.state.site import PickerGroup, Site
from pickwave.planner.state.snapshot import LiveList, Picker

_LINGERING_S = 600  # so long after their last list, a silent picker still counts as on shift


class Requester(NamedTuple):
    """With no picker it is the WMS in push mode; with no event, a picker in shadow mode."""

    picker: str | None
    event: str | None


@dataclass
class Roster:
    requesters: list[Requester] = field(default_factory=list)
    """The longest waiting first."""
    free_s: list[float] = field(default_factory=list)
    """When each picker on shift can begin another list."""


def expected_end_s(live: LiveList, now_s: float) -> float:
    stops, walk = len(live.pick_list.stops), live.state
    left_s = live.pick_list.duration_s * (stops - live.stops_done + 1) / (stops + 1)
    since_s = (walk.heard_at or walk.released_at).timestamp() if walk.is_taken else now_s
    # A list that is overdue is not about to end for that reason.
    return max(min(since_s, now_s) + left_s, now_s + left_s / 4)


def lists_by_picker(site: Site) -> dict[str, LiveList]:
    return {
        name: live
        for live in site.lists.values()
        for name in (live.state.requested_by, live.state.started_by)
        if name
    }


def rosters(site: Site, now_s: float, shadow_busy_s: dict[str, float]) -> dict[PickerGroup, Roster]:
    found = {picker_group: Roster() for picker_group in site.picker_groups}
    walking, mode = lists_by_picker(site), site.options.mode
    for picker in sorted(site.pickers.values(), key=_waiting_since):
        roster = found.get(PickerGroup(picker.cart, picker.zones))
        if roster is None or picker.duty != "on":
            continue
        if mode == "shadow":
            roster.free_s.append(max(shadow_busy_s.get(picker.name, now_s), now_s))
            roster.requesters += [Requester(picker.name, None)] * (roster.free_s[-1] == now_s)
        elif picker.name in walking:
            roster.free_s.append(expected_end_s(walking[picker.name], now_s))
        elif picker.is_asking and picker.request:
            roster.free_s.append(now_s)
            roster.requesters.append(Requester(picker.name, picker.request.event))
        elif any(_is_recent(at, now_s) for at in (picker.finished_at, picker.status_at)):
            roster.free_s.append(now_s)
    for cart in site.carts if mode == "push" else ():
        _add_pushed(site, cart, found[PickerGroup(cart, None)], now_s)
    return found


def _add_pushed(site: Site, cart: str, roster: Roster, now_s: float) -> None:
    """Whoever walks a list is a picker, named or not; unstarted lists are work ahead of all."""
    lists = [live for live in site.lists.values() if live.pick_list.cart == cart]
    strangers = (x for x in lists if x.state.is_taken and x.state.picker not in site.pickers)
    roster.free_s += (expected_end_s(live, now_s) for live in strangers)
    roster.free_s = sorted(roster.free_s) or [now_s]
    unstarted = [live for live in lists if not live.state.is_taken]
    for live in unstarted:
        heapq.heapreplace(roster.free_s, roster.free_s[0] + live.pick_list.duration_s)
    roster.requesters += [Requester(None, None)] * (site.options.unstarted_lists - len(unstarted))


def _waiting_since(picker: Picker) -> tuple[float, str]:
    return picker.request.at.timestamp() if picker.request else 0.0, picker.name


def _is_recent(at: datetime | None, now_s: float) -> bool:
    return at is not None and now_s - at.timestamp() < _LINGERING_S

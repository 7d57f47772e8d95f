"""Work out which pickers want a list now, and when the others will."""

import heapq
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import LiveList, Picker

# A picker who has not asked for work still counts as on shift for this long after they finish a
# list or report that they are on. That covers unloading a cart, but not a long absence.
_STILL_ON_SHIFT_S = 600
# A list that is overdue is not about to end for that reason. It is expected to need at least
# this share of the time that its remaining stops should take.
_LEAST_SHARE_LEFT = 1 / 4


class Requester(NamedTuple):
    """Someone who wants a list now."""

    picker: str | None
    """The picker's name, or None for the WMS in push mode."""
    event: str | None
    """The id of their request for work. Nobody makes one in shadow mode, nor does the WMS."""


@dataclass
class Roster:
    """The pickers of one picker group who are on shift."""

    requesters: list[Requester] = field(default_factory=list)
    """Those who want a list now, the longest waiting first."""
    free_s: list[float] = field(default_factory=list)
    """For each picker on shift, when they can begin another list."""


Rosters = dict[PickerGroup, Roster]


def build_rosters(site: Site, now_s: float, shadow_busy_until_s: dict[str, float]) -> Rosters:
    """Return the roster of each picker group.

    In shadow mode nobody asks for lists or reports on them. There, each picker on duty wants a
    list as soon as their time in `shadow_busy_until_s` has come.
    """
    rosters = {group: Roster() for group in site.picker_groups}
    list_of = lists_by_picker(site)
    for picker in sorted(site.pickers.values(), key=_waiting_since):
        roster = rosters.get(PickerGroup.of(picker))
        if roster is None or picker.duty != "on":
            continue
        if site.options.mode == "shadow":
            free_s = max(shadow_busy_until_s.get(picker.name, now_s), now_s)
            roster.free_s.append(free_s)
            if free_s == now_s:
                roster.requesters.append(Requester(picker.name, None))
        elif picker.name in list_of:
            roster.free_s.append(expected_end_s(list_of[picker.name], now_s))
        elif picker.is_asking and picker.request:
            roster.free_s.append(now_s)
            roster.requesters.append(Requester(picker.name, picker.request.event))
        elif _is_recent(picker.finished_at, now_s) or _is_recent(picker.status_at, now_s):
            roster.free_s.append(now_s)
    if site.options.mode == "push":
        for cart in site.carts:
            _add_pushed_lists(site, cart, rosters[PickerGroup(cart, None)], now_s)
    return rosters


def expected_end_s(live: LiveList, now_s: float) -> float:
    """Return when a live list is likely to be finished. One that nobody has taken starts now."""
    legs = len(live.pick_list.stops) + 1  # the last leg is the way back
    left_s = live.pick_list.duration_s * (legs - live.stops_done) / legs
    since_s = now_s
    if live.state.is_taken:
        since_s = min(live.state.last_active_at.timestamp(), now_s)
    return max(since_s + left_s, now_s + left_s * _LEAST_SHARE_LEFT)


def lists_by_picker(site: Site) -> dict[str, LiveList]:
    """Return the live list of each picker who has one, or the one that they took up last."""
    by_picker: dict[str, LiveList] = {}
    for live in site.lists.values():
        if picker := live.state.picker:
            other = by_picker.setdefault(picker, live)
            if other is not live:
                by_picker[picker] = max(other, live, key=_when_taken_up)
    return by_picker


def _when_taken_up(live: LiveList) -> tuple[datetime, str]:
    return live.state.claimed_at or live.state.released_at, live.state.list_id


def _add_pushed_lists(site: Site, cart: str, roster: Roster, now_s: float) -> None:
    """Add what push mode's lists show about the pickers, and ask for the lists that are missing.

    Whoever walks a list counts as a picker, even if they are not defined, and there is taken to
    be at least one. The unstarted lists will be picked before any new one.
    """
    lists = [live for live in site.lists.values() if live.pick_list.cart == cart]
    for live in lists:
        if live.state.is_taken and live.state.picker not in site.pickers:
            roster.free_s.append(expected_end_s(live, now_s))
    roster.free_s = sorted(roster.free_s) or [now_s]
    unstarted = [live for live in lists if not live.state.is_taken]
    for live in unstarted:
        heapq.heapreplace(roster.free_s, roster.free_s[0] + live.pick_list.duration_s)
    for _ in range(site.options.unstarted_lists - len(unstarted)):
        roster.requesters.append(Requester(None, None))


def _waiting_since(picker: Picker) -> tuple[float, str]:
    asked_s = picker.request.at.timestamp() if picker.request else 0.0
    return asked_s, picker.name


def _is_recent(at: datetime | None, now_s: float) -> bool:
    return at is not None and now_s - at.timestamp() < _STILL_ON_SHIFT_S

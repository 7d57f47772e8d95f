"""Lists whose pickers have gone, or have come back."""

from collections.abc import Iterator

from pickwave.domain.outgoing import ListResumed, ListWithdrawn, Reported
from pickwave.planner.decisions import ListChange, Resumption
from pickwave.planner.labour.roster import lists_by_picker
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import LiveList

LEAVING_S = 30
_PAUSED = 4  # a paused picker's list times out this many times later
_OVERRUN = 2  # a WMS may report nothing until the finish, so a list has twice its duration first


def abandoned(site: Site, now_s: float, listening_since_s: float) -> Iterator[ListChange]:
    """Silence counts only while pickwave could have heard."""
    timeout_s = 60 * site.options.list_timeout_minutes
    for live in site.lists.values():
        walk, picker = live.state, site.pickers.get(live.state.picker or "")
        if not walk.is_taken:
            continue
        name = {"site": site.name, "list_id": walk.list_id, "revision": walk.revision + 1}
        left_at = picker.status_at if picker and picker.duty == "off" else None
        if left_at and left_at >= (walk.heard_at or left_at):
            # Their finish may be just behind, on another partition.
            if now_s - max(left_at.timestamp(), listening_since_s) >= LEAVING_S:
                yield ListChange(ListWithdrawn(**name, reason="picker_left"), [])
            continue
        signs = [walk.heard_at or walk.released_at]
        signs += filter(None, (picker.asked_at, picker.status_at) if picker else ())
        silent_s = now_s - max(max(signs).timestamp(), listening_since_s)
        allowed_s = timeout_s * (_PAUSED if picker and picker.duty == "paused" else 1)
        if timeout_s and silent_s > allowed_s + _OVERRUN * _left_s(live):
            yield ListChange(ListWithdrawn(**name, reason="timed_out"), [])


def resumed(site: Site) -> Iterator[Resumption]:
    for name, live in lists_by_picker(site).items():
        picker = site.pickers.get(name)
        if picker and picker.request and picker.is_asking and not picker.request.resumed:
            yield Resumption(as_resumed(live), name, picker.request.event)


def as_resumed(live: LiveList) -> ListResumed:
    reported = [
        Reported(line_id=claim.line_id, quantity=claim.confirmed, short=claim.short)
        for claim in live.state.lines.values()
        if claim.confirmed is not None
    ]
    return ListResumed(**live.pick_list.content(), reported=reported)


def _left_s(live: LiveList) -> float:
    return live.pick_list.duration_s * (1 - live.stops_done / len(live.pick_list.stops))

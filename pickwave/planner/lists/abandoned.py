"""Withdraw lists whose picker has gone, and send a list again to a picker who has come back."""

from collections.abc import Iterator
from typing import Literal

from pickwave.domain.outgoing import ListResumed, ListWithdrawn, Reported
from pickwave.planner.decisions import ListChange, Resumption
from pickwave.planner.labour.roster import lists_by_picker
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import LiveList, Picker

# A list is withdrawn this long after its picker goes off duty. The delay is for their report of
# finishing it, which may be just behind on another Kafka partition.
_LEAVING_GRACE_S = 30
# The timeout is this many times as long while the picker is paused, to outlast a meal break.
_PAUSED_TIMEOUT_FACTOR = 4
# A WMS may report nothing until a list is finished. So the timeout starts only after this many
# times what is left of the list's forecast duration.
_DURATION_FACTOR = 2


def withdraw_abandoned(site: Site, now_s: float, listening_since_s: float) -> Iterator[ListChange]:
    """Withdraw lists whose picker has left or stopped reporting.

    Time before `listening_since_s` does not count, because reports could not have arrived then.
    """
    for live in site.lists.values():
        if reason := _reason_to_withdraw(site, live, now_s, listening_since_s):
            state = live.state
            withdrawn = ListWithdrawn(
                site=site.name, list_id=state.list_id, revision=state.revision + 1, reason=reason
            )
            yield ListChange(withdrawn, parts=[])


def resume_lists(site: Site) -> Iterator[Resumption]:
    """Send their list again to pickers who ask for work while they have one, once a request."""
    for name, live in lists_by_picker(site).items():
        picker = site.pickers.get(name)
        if picker and picker.request and picker.is_asking and not picker.request.resumed:
            yield Resumption(as_resumed(live), name, picker.request.event)


def as_resumed(live: LiveList) -> ListResumed:
    """Return the list's latest revision, with what has been reported on it so far."""
    reported = [
        Reported(line_id=line.line_id, quantity=line.confirmed, short=line.short)
        for line in live.state.lines.values()
        if line.confirmed is not None
    ]
    content = live.pick_list.content() | {"picker": live.state.picker}
    return ListResumed(**content, reported=reported)


def _reason_to_withdraw(
    site: Site, live: LiveList, now_s: float, listening_since_s: float
) -> Literal["picker_left", "timed_out"] | None:
    if not live.state.is_taken:
        return None
    picker = site.pickers.get(live.state.picker or "")
    left_s = _when_picker_left_s(live, picker)
    if left_s is not None:
        gone_s = now_s - max(left_s, listening_since_s)
        return "picker_left" if gone_s >= _LEAVING_GRACE_S else None

    timeout_s = 60 * site.options.list_timeout_minutes
    if not timeout_s:
        return None
    if picker and picker.duty == "paused":
        timeout_s *= _PAUSED_TIMEOUT_FACTOR
    silent_s = now_s - max(_last_activity_s(live, picker), listening_since_s)
    return "timed_out" if silent_s > timeout_s + _DURATION_FACTOR * _duration_left_s(live) else None


def _when_picker_left_s(live: LiveList, picker: Picker | None) -> float | None:
    """Return when the picker went off duty, or None if they did not or have reported since."""
    if picker is None or picker.duty != "off" or picker.status_at is None:
        return None
    if live.state.heard_at and live.state.heard_at > picker.status_at:
        return None
    return picker.status_at.timestamp()


def _last_activity_s(live: LiveList, picker: Picker | None) -> float:
    """Return the time of the latest event about the list or from its picker."""
    latest = live.state.last_active_at
    if picker and picker.asked_at:
        latest = max(latest, picker.asked_at)
    if picker and picker.status_at:
        latest = max(latest, picker.status_at)
    return latest.timestamp()


def _duration_left_s(live: LiveList) -> float:
    return live.pick_list.duration_s * (1 - live.stops_done / len(live.pick_list.stops))

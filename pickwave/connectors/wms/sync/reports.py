"""Report on a pick list for a picker who confirms in the WMS.

The reports name no revision. Such a picker may be walking with a printed batch, so pickwave must
add nothing to the list once it is started.
"""

from collections.abc import Sequence

from pickwave.connectors.wms.model import ZERO, Place, Quantities, Transfer
from pickwave.connectors.wms.sync.journal import Journal, is_from_wms
from pickwave.connectors.wms.sync.picks import lines_of, place_of
from pickwave.domain import stamps
from pickwave.domain.incoming import LinePicked, ListFinished, ListProgress, ListStarted
from pickwave.planner.state.line_state import LineState
from pickwave.planner.state.snapshot import LiveList


def has_handheld_picks(live: LiveList) -> bool:
    """Return whether a line of the list has been reported other than through the WMS."""
    lines = live.state.lines.values()
    return any(line.confirmed_by and not is_from_wms(line.confirmed_by) for line in lines)


def takes_reports(live: LiveList, transfer: Transfer) -> bool:
    """Return whether picks that are made in the WMS count as the list's own.

    A picker with a handheld would not hear of them, and would pick the same lines again. The order
    is then reduced instead, which revises the list.
    """
    state = live.state
    if state.closed_at or state.reported_revision is not None or has_handheld_picks(live):
        return False
    if transfer.is_open or any(is_from_wms(line.confirmed_by) for line in state.lines.values()):
        return True
    # Somebody has finished a transfer unseen, and the picker may have a device that is offline.
    was_started_elsewhere = state.claimed_by is not None and not is_from_wms(state.claimed_by)
    return state.requested_by is None and not was_started_elsewhere


def report_picks(
    journal: Journal, order_id: str, new_picks: Quantities, lists: Sequence[LiveList]
) -> set[str]:
    """Report picks on the lists' open lines for the same SKU, and return their order lines' ids.

    A pick that no line is waiting for is not reported. It only lessens what the order needs.
    """
    left = dict(new_picks)
    reported = set()
    pairs = [
        (place, live, line)
        for place in new_picks
        for live, line in lines_of(order_id, lists)
        if line.sku == place.sku and not line.recalls
    ]
    for place, live, line in sorted(pairs, key=lambda pair: pair[0] != place_of(pair[2])):
        so_far = line.confirmed or ZERO
        if (quantity := min(left[place], line.latest_quantity - so_far)) > 0:
            left[place] -= quantity
            reported.add(line.order_line_id)
            report = LinePicked(
                site=journal.site,
                list_id=live.state.list_id,
                line_id=line.line_id,
                quantity=so_far + quantity,
            )
            _send(journal, live, report.model_copy(update=_what_differs(place, line)))
    return reported


def report_start(journal: Journal, live: LiveList, picker: str) -> None:
    """Report that a picker has taken the list's batch."""
    _send(journal, live, ListStarted(site=journal.site, list_id=live.state.list_id, picker=picker))


def report_finish(journal: Journal, live: LiveList) -> None:
    """Report that the list is over, and that its lines without a report were not picked."""
    unpicked = [line_id for line_id, line in live.state.lines.items() if line.confirmed is None]
    report = ListFinished(site=journal.site, list_id=live.state.list_id, unpicked_line_ids=unpicked)
    _send(journal, live, report)


def _what_differs(place: Place, line: LineState) -> dict[str, str]:
    if place == place_of(line):
        return {}
    return {"bin": place.bin, "lot": place.lot, "container": place.container}


def _send(journal: Journal, live: LiveList, report: ListProgress) -> None:
    """Send a report, and apply it to the list as it was loaded."""
    # A handheld's clock may be ahead, and this report must still be the later one.
    event = journal.send(report, journal.next_time(after=live.state.heard_at))
    live.state.apply_report(report, event.time, stamps.name_of(event))
    vars(live).pop("line_quantities", None)

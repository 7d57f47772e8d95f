"""Tell the WMS of the reports that were made on pickwave's own handheld."""

from pickwave.domain.incoming import LineConfirmation, ListFinished, ListProgress
from pickwave.domain.outgoing import ListCompleted, PickConfirmed, TakenStock
from pickwave.planner.state.line_state import LineState, Taking
from pickwave.planner.state.list_state import PickListState


def wms_confirmation(
    state: PickListState, report: ListProgress
) -> PickConfirmed | ListCompleted | None:
    """Return the event, if any, that tells the WMS of a report which the state already has."""
    if isinstance(report, LineConfirmation):
        return _pick_confirmed(report.site, state, state.lines[report.line_id])
    if isinstance(report, ListFinished):
        quantities = state.line_quantities()
        return ListCompleted(
            site=report.site,
            list_id=state.list_id,
            picker=state.picker,
            unpicked_line_ids=[line_id for line_id in quantities if not quantities[line_id].taken],
        )
    return None


def _pick_confirmed(site: str, state: PickListState, line: LineState) -> PickConfirmed:
    takings = line.takings()
    last = takings[-1].place if takings else line.place
    return PickConfirmed(
        site=site,
        list_id=state.list_id,
        line_id=line.line_id,
        picker=state.picker,
        order_id=line.order_id,
        order_line_id=line.order_line_id,
        sku=last.sku,
        bin=last.bin,
        lot=last.lot,
        tote=line.tote,
        quantity=line.confirmed,
        short_reason=line.short_reason,
        picked_at=line.confirmed_at,
        owner=line.owner or None,
        container=last.container or None,
        serials=line.serials(),
        taken=[_as_published(taking) for taking in takings],
    )


def _as_published(taking: Taking) -> TakenStock:
    sku, bin_, lot, container = taking.place
    return TakenStock(
        sku=sku, bin=bin_, lot=lot, container=container or None, quantity=taking.quantity
    )

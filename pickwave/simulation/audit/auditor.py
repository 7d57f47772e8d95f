"""Go through a record of events, and report every broken promise."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from pickwave.domain import incoming, outgoing, slotting
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.list_checks import check_new_lines, check_new_totes, falls_short
from pickwave.simulation.audit.lists import ListHistory, StockKey
from pickwave.simulation.audit.record import Kind, RecordedEvent, Violation, in_causal_order
from pickwave.simulation.audit.revision_checks import check_list_change


def audit(record: Sequence[RecordedEvent], *, drained: bool, lag_s: float = 5.0) -> list[Violation]:
    """Check all that the service published, and return the promises that it broke.

    `drained` says that pickers went on until no more work came, so nothing may be waiting.
    `lag_s` is how long the service may take to learn of an event and publish a decision.
    """
    ledgers: dict[str, Ledger] = defaultdict(Ledger)
    first_copies: dict[tuple[str, str], Event[Message]] = {}
    violations: list[Violation] = []
    for seen in in_causal_order(record):
        event = seen.event
        key = event.source, event.id
        if key in first_copies:
            if isinstance(event.data, outgoing.OUTGOING) and first_copies[key] != event:
                violations.append(Violation(Kind.CHANGED_REPEAT, f"event {event.id}"))
            continue
        first_copies[key] = event
        if isinstance(event.data, SiteMessage):
            violations += _check_event(ledgers[event.data.site], seen, seen.at_s - lag_s)
    if drained:
        for ledger in ledgers.values():
            violations += _lost_orders(ledger)
    return violations


def _check_event(ledger: Ledger, seen: RecordedEvent, known_by_s: float) -> Iterator[Violation]:
    """Take one event into its site's ledger, and yield each promise that it breaks."""
    ledger.now = seen.event.time
    match data := seen.event.data:
        case outgoing.ListReleased():
            yield from _check_release(ledger, data, known_by_s)
        case outgoing.ListRevised() | outgoing.ListWithdrawn():
            yield from check_list_change(ledger, data, known_by_s)
        case slotting.MovesReleased():
            yield from _check_moves(ledger, data)
        case slotting.MovesWithdrawn():
            for move_id in data.move_ids:
                ledger.moving.pop(move_id, None)
        case outgoing.PickConfirmed() | outgoing.ListCompleted():
            report = seen.event.model_copy(update={"data": _as_report(data)})
            ledger.apply(seen._replace(event=report))
        case outgoing.OrderHeld():
            ledger.held.add(data.order_id)
        case outgoing.OrderResumed():
            ledger.held.discard(data.order_id)
        case _:
            ledger.apply(seen)


def _as_report(
    confirmation: outgoing.PickConfirmed | outgoing.ListCompleted,
) -> incoming.ListProgress:
    """Return the handheld's report that a confirmation to the WMS stands for."""
    fields = dict(confirmation)
    if isinstance(confirmation, outgoing.ListCompleted):
        return incoming.ListFinished(**fields)
    if confirmation.short_reason is None:
        return incoming.LinePicked(**fields)
    return incoming.LineShort(**fields)


def _check_release(ledger: Ledger, new: PickList, known_by_s: float) -> Iterator[Violation]:
    if new.list_id in ledger.lists:
        yield Violation(Kind.NOT_WANTED, f"list {new.list_id} was released again")
        return
    live_lists = (history.current for history in ledger.lists.values() if history.is_live)
    if new.picker and any(other.picker == new.picker for other in live_lists):
        yield Violation(Kind.TWO_LISTS, f"picker {new.picker}, list {new.list_id}")
    history = ledger.lists[new.list_id] = ListHistory([new])
    for bin_, line in new.lines():
        ledger.add_line(history, bin_, line)
    yield from check_new_totes(ledger, new, new.totes, known_by_s)
    yield from check_new_lines(ledger, new, [line for _, line in new.lines()], known_by_s)


def _check_moves(ledger: Ledger, released: slotting.MovesReleased) -> Iterator[Violation]:
    """Check that no move takes away stock that a list has still to pick."""
    for move in released.moves:
        ledger.moves[move.move_id] = move
        ledger.moving[move.move_id] = move.sku, move.from_bin
        lines = (
            listed
            for moved in move.lots
            for listed in ledger.lines_at[StockKey(move.sku, move.from_bin, moved.lot)]
        )
        if any(listed.is_open and (listed.picked or 0) < listed.quantity for listed in lines):
            yield Violation(Kind.MOVED_AWAY, f"move {move.move_id}")


def _lost_orders(ledger: Ledger) -> Iterator[Violation]:
    for order_id in ledger.orders.keys() - ledger.held - ledger.picked_by_wms:
        if falls_short(ledger.accounted_for(order_id), ledger.order_versions(order_id, math.inf)):
            yield Violation(Kind.LOST, f"order {order_id} is neither listed, cancelled nor held")

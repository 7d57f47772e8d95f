"""Go through a record of events, and report every broken promise."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from pickwave.domain import incoming, outgoing, slotting
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lines import StockKey
from pickwave.simulation.audit.list_checks import check_new_lines
from pickwave.simulation.audit.lists import ListHistory
from pickwave.simulation.audit.record import Kind, RecordedEvent, Violation, in_causal_order
from pickwave.simulation.audit.request_checks import check_request
from pickwave.simulation.audit.revision_checks import check_list_change, check_resumption
from pickwave.simulation.audit.split_checks import check_new_orders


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
            yield from _check_release(ledger, seen, data, known_by_s)
        case outgoing.ListRevised() | outgoing.ListWithdrawn():
            yield from check_list_change(ledger, seen, data, known_by_s)
        case outgoing.ListResumed():
            yield from check_resumption(ledger, data, known_by_s)
        case outgoing.ReplenishmentRequested():
            yield from check_request(ledger, seen, data, known_by_s)
        case slotting.MovesReleased():
            yield from _check_moves(ledger, data)
        case slotting.MovesWithdrawn():
            for move_id in data.move_ids:
                ledger.moving.pop(move_id, None)
        case outgoing.PickConfirmed() | outgoing.ListCompleted():
            for report in _as_reports(data):
                ledger.apply(seen._replace(event=seen.event.model_copy(update={"data": report})))
        case outgoing.OrderHeld():
            ledger.orders.held.add(data.order_id)
        case outgoing.OrderResumed():
            ledger.orders.held.discard(data.order_id)
        case _:
            ledger.apply(seen)


def _as_reports(
    confirmation: outgoing.PickConfirmed | outgoing.ListCompleted,
) -> Iterator[incoming.ListProgress]:
    """Yield the handheld's reports that a confirmation to the WMS stands for."""
    fields = dict(confirmation)
    yield incoming.ListStarted(**fields)
    if isinstance(confirmation, outgoing.ListCompleted):
        yield incoming.ListFinished(**fields)
        return
    kind = incoming.LinePicked if confirmation.short_reason is None else incoming.LineShort
    yield kind(**fields | {"container": confirmation.container or "", "serials": ()})


def _check_release(
    ledger: Ledger, seen: RecordedEvent, new: PickList, known_by_s: float
) -> Iterator[Violation]:
    if new.list_id in ledger.lists:
        yield Violation(Kind.NOT_WANTED, f"list {new.list_id} was released again")
        return
    live_lists = (history for history in ledger.lists.values() if history.ended is None)
    if new.picker and any(other.pickers(known_by_s) == {new.picker} for other in live_lists):
        yield Violation(Kind.TWO_LISTS, f"picker {new.picker}, list {new.list_id}")
    history = ledger.lists[new.list_id] = ListHistory([new], seen)
    added = [ledger.add_line(history, bin_, line) for bin_, line in new.lines()]
    yield from check_new_orders(ledger, history, new.totes, known_by_s)
    yield from check_new_lines(ledger, history, added, known_by_s)


def _check_moves(ledger: Ledger, released: slotting.MovesReleased) -> Iterator[Violation]:
    """Check that no move takes away stock that a list has still to pick."""
    for move in released.moves:
        ledger.moves[move.move_id] = move
        ledger.moving[move.move_id] = move.sku, move.from_bin
        moved = (
            StockKey(move.sku, move.from_bin, each.lot, move.owner or "", each.container or "")
            for each in move.lots
        )
        if any(map(ledger.stock.is_asked_for, moved)):
            yield Violation(Kind.MOVED_AWAY, f"move {move.move_id}")


def _lost_orders(ledger: Ledger) -> Iterator[Violation]:
    orders = ledger.orders
    for order_id in sorted(orders.ids - orders.held - orders.picked_by_wms):
        counted = orders.most_counted(order_id)
        versions = orders.versions(order_id, math.inf)
        # An order stays complete when its SKU is defined anew, so any definition will do.
        if versions and all(orders.missing(each, counted, -math.inf) for each in versions):
            yield Violation(Kind.LOST, f"order {order_id} is neither listed, cancelled nor held")

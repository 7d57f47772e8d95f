"""Replay a record of events, and report every broken promise."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from pickwave.domain import incoming, outgoing, slotting
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.ledger import Claim, Ledger, ListState, add_up
from pickwave.simulation.audit.promises import promises
from pickwave.simulation.audit.record import Kind, Seen, Violation, in_causal_order

Found = Iterator[Violation]


def audit(record: Sequence[Seen], *, drained: bool, lag_s: float = 5.0) -> list[Violation]:
    """Check all that the service published.

    `drained` says that pickers went on until no more work came, so nothing may be waiting.
    `lag_s` is how long the service may take to learn of an event and publish a decision.
    """
    ledgers: dict[str, Ledger] = defaultdict(Ledger)
    first: dict[tuple[str, str], Event[Message]] = {}
    violations: list[Violation] = []
    for seen in in_causal_order(record):
        event, data = seen.event, seen.event.data
        if (event.source, event.id) in first:
            if isinstance(data, outgoing.OUTGOING) and first[event.source, event.id] != event:
                violations.append(Violation(Kind.CHANGED_REPEAT, f"event {event.id}"))
            continue
        first[event.source, event.id] = event
        if isinstance(data, SiteMessage):
            violations += _replay(ledgers[data.site], seen, seen.at_s - lag_s)
    for ledger in ledgers.values() if drained else ():
        violations += _lost(ledger)
    return violations


def _replay(ledger: Ledger, seen: Seen, horizon: float) -> Found:
    ledger.now = seen.event.time
    match data := seen.event.data:
        case outgoing.ListReleased():
            yield from _released(ledger, data, horizon)
        case outgoing.ListRevised() | outgoing.ListWithdrawn():
            yield from _amended(ledger, data, horizon)
        case slotting.MovesReleased():
            yield from _moves_released(ledger, data)
        case slotting.MovesWithdrawn():
            ledger.moving = {k: v for k, v in ledger.moving.items() if k not in data.move_ids}
        case outgoing.PickConfirmed() | outgoing.ListCompleted():
            report = seen.event.model_copy(update={"data": _as_report(data)})
            ledger.note(seen._replace(event=report))
        case outgoing.OrderHeld():
            ledger.held.add(data.order_id)
        case outgoing.OrderResumed():
            ledger.held.discard(data.order_id)
        case _:
            ledger.note(seen)


def _as_report(echo: outgoing.PickConfirmed | outgoing.ListCompleted) -> incoming.ListProgress:
    if isinstance(echo, outgoing.ListCompleted):
        return incoming.ListFinished(**dict(echo))
    return (incoming.LinePicked if echo.short_reason is None else incoming.LineShort)(**dict(echo))


def _released(ledger: Ledger, new: PickList, horizon: float) -> Found:
    if new.list_id in ledger.lists:
        yield Violation(Kind.NOT_WANTED, f"list {new.list_id} was released again")
        return
    walking = (state.current for state in ledger.lists.values() if state.is_live)
    if new.picker and any(other.picker == new.picker for other in walking):
        yield Violation(Kind.TWO_LISTS, f"picker {new.picker}, list {new.list_id}")
    state = ledger.lists[new.list_id] = ListState([new])
    for bin_, line in new.lines():
        ledger.claim(state, bin_, line)
    yield from _parts(ledger, new, new.totes, horizon)
    yield from promises(ledger, new, [line for _, line in new.lines()], horizon)


def _parts(ledger: Ledger, new: PickList, totes: list[outgoing.Tote], horizon: float) -> Found:
    for tote in totes:
        ledger.held.discard(tote.order_id)
        ledger.parts[tote.order_id] += 1
        carried = add_up((x, x.quantity) for _, x in new.lines() if x.order_id == tote.order_id)
        versions = ledger.contents(tote.order_id, horizon)
        lacking = [any(carried.get(key, 0) < n for key, n in v.items()) for v in versions]
        if tote.part != ledger.parts[tote.order_id] or (
            tote.part == 1 and not tote.more and versions and all(lacking)
        ):
            yield Violation(Kind.SPLIT, f"order {tote.order_id} on list {new.list_id}")


def _amended(
    ledger: Ledger, change: outgoing.ListRevised | outgoing.ListWithdrawn, horizon: float
) -> Found:
    def broken(rule: str) -> Violation:
        return Violation(Kind.BAD_REVISION, f"list {change.list_id}: {rule}")

    state = ledger.lists.get(change.list_id)
    if state is None:
        yield broken("it was never released")
        return
    old = state.current
    new = (
        change
        if isinstance(change, PickList)
        else old.model_copy(update={"stops": [], "totes": []})
    )
    if change.revision != old.revision + 1:
        yield broken(f"revision {change.revision} follows {old.revision}")
    is_abandoned = isinstance(change, outgoing.ListWithdrawn) and change.reason != "emptied"
    is_taken = old.picker or (state.started_s is not None and state.started_s <= horizon)
    if is_taken and not is_abandoned:
        reported = {
            i
            for i, c in state.claims.items()
            if c.reported_s is not None and c.reported_s <= horizon
        }
        done = [
            i
            for i, stop in enumerate(old.stops, 1)
            if any(x.line_id in reported for x in stop.lines)
        ]
        fixed = min(max(done, default=0) + 1, len(old.stops))
        if new.stops[:fixed] != old.stops[:fixed]:
            yield broken("a finished stop, or the next one, changed")
    positions = {tote.order_id: tote.tote for tote in old.totes}
    if any(positions.get(tote.order_id, tote.tote) != tote.tote for tote in new.totes):
        yield broken("an order changed totes")

    holders = {c.line.tote: c.line.order_id for c in state.claims.values() if c.picked}
    if any(holders.get(tote.tote, tote.order_id) != tote.order_id for tote in new.totes):
        yield broken("a tote holds another order's goods")

    carried = {claim.line.order_id for claim in state.claims.values()}
    lines, grown = {line.line_id: line for _, line in new.lines()}, []
    dropped = [c for line_id, c in state.claims.items() if line_id not in lines and c.quantity]
    for bin_, line in new.lines():
        claim = state.claims.get(line.line_id)
        if claim is None:
            if any(_same_work(gone, bin_, line) for gone in dropped):
                yield broken(f"line {line.line_id} had another id")
            ledger.claim(state, bin_, line)
        elif not _same_work(claim, bin_, line):
            yield broken(f"line {line.line_id} became another line")
        if claim is None or line.quantity > claim.quantity:
            grown.append(line)
    if isinstance(change, PickList):
        for line_id, claim in state.claims.items():
            claim.quantity = lines[line_id].quantity if line_id in lines else claim.quantity * 0
        state.revisions.append(change)
        state.taken_with = state.taken_with if is_taken else change.revision
        yield from _parts(ledger, new, [t for t in new.totes if t.order_id not in carried], horizon)
        yield from promises(ledger, change, grown, horizon)
    else:
        state.is_live = False
    # A revision that crossed the list's finish on its way was seen by nobody.
    if not state.is_live:
        for claim in state.claims.values():
            claim.is_open = False


def _same_work(claim: Claim, bin_: str, line: outgoing.ListLine) -> bool:
    blank = {"line_id": 0, "quantity": 0}
    return (claim.place[1], claim.line.model_copy(update=blank)) == (
        bin_,
        line.model_copy(update=blank),
    )


def _moves_released(ledger: Ledger, chain: slotting.MovesReleased) -> Found:
    for move in chain.moves:
        ledger.moves[move.move_id], ledger.moving[move.move_id] = move, (move.sku, move.from_bin)
        claims = (c for x in move.lots for c in ledger.claims_at[move.sku, move.from_bin, x.lot])
        if any(c.is_open and (c.picked or 0) < c.quantity for c in claims):
            yield Violation(Kind.MOVED_AWAY, f"move {move.move_id}")


def _lost(ledger: Ledger) -> Found:
    for order_id in ledger.orders.keys() - ledger.held - ledger.walked_by_wms:
        covered, versions = ledger.accounted_for(order_id), ledger.contents(order_id, math.inf)
        if versions and all(any(covered[key] < n for key, n in v.items()) for v in versions):
            yield Violation(Kind.LOST, f"order {order_id} is neither listed, cancelled nor held")
